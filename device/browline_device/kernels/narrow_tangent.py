"""The Python twin of native/narrow_tangent.c, which explains each step."""

from .matrices import SWEEPS, log_eigenvalues, round_q30
from .step import Step

_UNIT_BITS = 15
_UNIT = 1 << _UNIT_BITS
_NEGLIGIBLE_BITS = 12


def _rotation_for(off: int, gap: int) -> "tuple[int, int]":
    o, g = abs(off), abs(gap)
    while o | g >= _UNIT:
        o, g = o >> 1, g >> 1
    half = (o << 16) // max(309 * o + 154 * g >> 7, 2 * g + (3 * o >> 2))
    secant_squared = (1 << 16) + (half * half >> 16)
    sine = ((half << 16) + secant_squared // 2) // secant_squared
    cosine = _UNIT - (half * sine + (1 << 15) >> 16)
    return cosine, -sine if off ^ gap < 0 else sine


def _turned(a: int, b: int, c: int, s: int, half: int = 0) -> "tuple[int, int]":
    return c * a - s * b + half >> _UNIT_BITS, s * a + c * b + half >> _UNIT_BITS


def _turn_rows(matrix: "list[list[int]]", p: int, q: int, c: int, s: int, half: int = 0) -> None:
    first, second = matrix[p], matrix[q]
    for at in range(len(matrix)):
        first[at], second[at] = _turned(first[at], second[at], c, s, half)


def _turn_both_ways(matrix: "list[list[int]]", p: int, q: int, c: int, s: int) -> None:
    for row in matrix[p], matrix[q]:
        row[p], row[q] = _turned(row[p], row[q], c, s)
    _turn_rows(matrix, p, q, c, s)
    for at, row in enumerate(matrix):
        row[p], row[q] = matrix[p][at], matrix[q][at]


def _diagonalise(matrices: "list[list[list[int]]]", basis: "list[list[int]]") -> None:
    matrix = matrices[0]
    for _ in range(SWEEPS):
        for p in range(len(basis)):
            for q in range(p + 1, len(basis)):
                off, first, second = matrix[p][q], matrix[p][p], matrix[q][q]
                if abs(off) > (abs(first + second) >> _NEGLIGIBLE_BITS) + 4:
                    c, s = _rotation_for(off, second - first)
                    _turn_rows(basis, p, q, c, s, _UNIT // 2)
                    for turned in matrices:
                        _turn_both_ways(turned, p, q, c, s)


def narrow_tangent(step: Step) -> None:
    values, basis = log_eigenvalues(step, _diagonalise, _UNIT)
    target = step.target
    for row in range(step.count):
        for column in range(row, step.count):
            total = sum(vector[row] * vector[column] * value for vector, value in zip(basis, values))
            step.memory[target] = round_q30(total)
            target += 1
