"""The Python twin of native/tangent.c, which explains each step."""

from .arithmetic import inverse_root, log2_fixed
from .step import Step

_ONE = 1 << 30
_SWEEPS = 8


def _round(value: int) -> int:
    return value + _ONE // 2 >> 30


def _unit(x: int, y: int) -> "tuple[int, int]":
    while abs(x) | abs(y) < _ONE // 2:
        x, y = 2 * x, 2 * y
    gain = inverse_root(x * x + y * y >> 31)
    return x * gain >> 29, y * gain >> 29


def _turn_columns(matrix: "list[list[int]]", p: int, q: int, c: int, s: int) -> None:
    for row in matrix:
        a, b = row[p], row[q]
        row[p], row[q] = c * a - s * b + 0x20000000 >> 30, s * a + c * b + 0x20000000 >> 30


def _diagonalise(matrices: "list[list[list[int]]]", basis: "list[list[int]]") -> None:
    matrix = matrices[0]
    for _ in range(_SWEEPS):
        for p in range(len(basis)):
            for q in range(p + 1, len(basis)):
                off, gap = matrix[p][q], (matrix[q][q] >> 1) - (matrix[p][p] >> 1)
                if abs(off) <= 4:
                    continue
                c, s = _unit(abs(gap), -off if gap < 0 else off)
                c, s = _unit((c >> 2) + _ONE // 4, s >> 2)
                _turn_columns(basis, p, q, c, s)
                for turned in matrices:
                    _turn_columns(turned, p, q, c, s)
                    pairs = list(zip(turned[p], turned[q]))
                    turned[p] = [c * a - s * b + 0x20000000 >> 30 for a, b in pairs]
                    turned[q] = [s * a + c * b + 0x20000000 >> 30 for a, b in pairs]


def _normalise(matrix: "list[list[int]]") -> int:
    total = 1 + sum(abs(value) for row in matrix for value in row)
    exponent = 0
    while total >= _ONE // 2:
        total >>= 1
        exponent -= 1
    while total < _ONE // 4:
        total *= 2
        exponent += 1
    matrix[:] = [
        [value >> -exponent if exponent < 0 else value << exponent for value in row] for row in matrix
    ]
    return exponent


def _unpack(upper: "list[int]", ridge: int, n: int) -> "list[list[int]]":
    matrix = [[0] * n for _ in range(n)]
    values = iter(upper)
    for row in range(n):
        for column in range(row, n):
            matrix[row][column] = matrix[column][row] = next(values) >> 1
        matrix[row][row] += ridge
    return matrix


def _whiten(matrix: "list[list[int]]", reference: "list[list[int]]") -> int:
    roots = []
    doublings = []
    for index in range(len(matrix)):
        value = max(reference[index][index], 1)
        count = 0
        while value < _ONE // 4:
            value *= 4
            count += 1
        roots.append(inverse_root(value >> 1))
        doublings.append(count)
    gains = [root >> max(doublings) - count for root, count in zip(roots, doublings)]
    matrix[:] = [
        [_round(value * _round(a * b)) for value, b in zip(row, gains)] for row, a in zip(matrix, gains)
    ]
    return 28 - 2 * max(doublings) + _normalise(matrix)


def logarithm(upper: "list[int]", n: int, ridge: int, reference_ridge: int, bias: int) -> "list[int]":
    """`upper` is one upper triangle, or that and the reference's. Gives the base-2 logarithm's, in Q24."""
    size = n * (n + 1) // 2
    matrix = _unpack(upper, ridge, n)
    exponent = _normalise(matrix)
    basis = [[_ONE if row == column else 0 for column in range(n)] for row in range(n)]
    if len(upper) > size:
        reference = _unpack(upper[size:], reference_ridge, n)
        exponent -= _normalise(reference)
        _diagonalise([reference, matrix], basis)
        exponent += _whiten(matrix, reference)
    _diagonalise([matrix], basis)
    logs = [log2_fixed(max(matrix[index][index], 1)) - (exponent << 24) + bias for index in range(n)]
    values = [max(-_ONE // 2, min(_ONE // 2, value)) for value in logs]
    return [
        _round(sum(_round(a * b) * value for a, b, value in zip(basis[row], basis[column], values)))
        for row in range(n)
        for column in range(row, n)
    ]


def tangent(step: Step) -> None:
    upper = list(step.memory[step.source : step.source + step.width])
    for index, value in enumerate(logarithm(upper, step.count, step.ridge, step.reference_ridge, step.bias)):
        step.memory[step.target + index] = value
