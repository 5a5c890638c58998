"""The Python twin of native/matrices.c, which explains each step."""

from ..compat import TYPE_CHECKING
from .arithmetic import inverse_root, log2_fixed
from .step import Step

if TYPE_CHECKING:
    from collections.abc import Callable

    # It makes the first of some matrices diagonal. The others and a basis turn with it.
    Diagonalise = Callable[[list[list[list[int]]], list[list[int]]], None]

ONE = 1 << 30
SWEEPS = 8


def round_q30(value: int) -> int:
    return value + ONE // 2 >> 30


def _normalise(matrix: "list[list[int]]") -> int:
    total = 1 + sum(abs(value) for row in matrix for value in row)
    exponent = 0
    while total >= ONE // 2:
        total >>= 1
        exponent -= 1
    while total < ONE // 4:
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
        while value < ONE // 4:
            value *= 4
            count += 1
        roots.append(inverse_root(value >> 1))
        doublings.append(count)
    gains = [root >> max(doublings) - count for root, count in zip(roots, doublings)]
    matrix[:] = [
        [round_q30(value * round_q30(a * b)) for value, b in zip(row, gains)] for row, a in zip(matrix, gains)
    ]
    return 28 - 2 * max(doublings) + _normalise(matrix)


def log_eigenvalues(step: Step, diagonalise: "Diagonalise", unit: int) -> "tuple[list[int], list[list[int]]]":
    """And the basis."""
    n = step.count
    triangle = n * (n + 1) // 2
    upper = list(step.memory[step.source : step.source + step.width])
    matrix = _unpack(upper, step.ridge, n)
    exponent = _normalise(matrix)
    basis = [[unit if row == column else 0 for column in range(n)] for row in range(n)]
    if len(upper) > triangle:
        reference = _unpack(upper[triangle:], step.reference_ridge, n)
        exponent -= _normalise(reference)
        diagonalise([reference, matrix], basis)
        exponent += _whiten(matrix, reference)
    diagonalise([matrix], basis)
    logs = [log2_fixed(max(matrix[index][index], 1)) - (exponent << 24) + step.bias for index in range(n)]
    return [max(-ONE // 2, min(ONE // 2, value)) for value in logs], basis
