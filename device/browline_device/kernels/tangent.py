"""The Python twin of native/tangent.c, which explains each step."""

from .arithmetic import inverse_root
from .matrices import ONE, SWEEPS, log_eigenvalues, round_q30
from .step import Step


def _unit(x: int, y: int) -> "tuple[int, int]":
    while abs(x) | abs(y) < ONE // 2:
        x, y = 2 * x, 2 * y
    gain = inverse_root(x * x + y * y >> 31)
    return x * gain >> 29, y * gain >> 29


def _turn_columns(matrix: "list[list[int]]", p: int, q: int, c: int, s: int) -> None:
    for row in matrix:
        a, b = row[p], row[q]
        row[p], row[q] = c * a - s * b + 0x20000000 >> 30, s * a + c * b + 0x20000000 >> 30


def _diagonalise(matrices: "list[list[list[int]]]", basis: "list[list[int]]") -> None:
    matrix = matrices[0]
    for _ in range(SWEEPS):
        for p in range(len(basis)):
            for q in range(p + 1, len(basis)):
                off, gap = matrix[p][q], (matrix[q][q] >> 1) - (matrix[p][p] >> 1)
                if abs(off) <= 4:
                    continue
                c, s = _unit(abs(gap), -off if gap < 0 else off)
                c, s = _unit((c >> 2) + ONE // 4, s >> 2)
                _turn_columns(basis, p, q, c, s)
                for turned in matrices:
                    _turn_columns(turned, p, q, c, s)
                    pairs = list(zip(turned[p], turned[q]))
                    turned[p] = [c * a - s * b + 0x20000000 >> 30 for a, b in pairs]
                    turned[q] = [s * a + c * b + 0x20000000 >> 30 for a, b in pairs]


def tangent(step: Step) -> None:
    values, basis = log_eigenvalues(step, _diagonalise, ONE)
    target = step.target
    for row in range(step.count):
        for column in range(row, step.count):
            total = sum(round_q30(a * b) * value for a, b, value in zip(basis[row], basis[column], values))
            step.memory[target] = round_q30(total)
            target += 1
