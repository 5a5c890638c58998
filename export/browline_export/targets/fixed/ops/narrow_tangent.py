"""The bits of native/narrow_tangent.c, which explains each step. Matrices are (size, size, decisions)."""

from itertools import combinations

import numpy as np

from browline_export.model.ops import Array, triangle_indices

from .arithmetic import bit_length
from .tangent import SWEEPS, log_eigenvalues, round_q30

_UNIT_BITS = 15
_UNIT = 1 << _UNIT_BITS
_NEGLIGIBLE_BITS = 12


def narrow_matrix_logarithms(x: Array, size: int, ridge: int, reference_ridge: int, bias: int) -> Array:
    """As `tangent.matrix_logarithms`."""
    logs, basis = log_eigenvalues(x, size, (ridge, reference_ridge), bias, _diagonalised, _UNIT)
    rows, columns = triangle_indices(size)
    return round_q30((basis[:, rows] * basis[:, columns] * logs[:, None]).sum(axis=0)).T


def _diagonalised(*matrices: Array) -> Array:
    """The first is made diagonal. The others turn with it; the last, a basis, only by its rows."""
    stack = np.stack(matrices)
    matrix, symmetric = stack[0], stack[:-1]
    halves = np.zeros((len(stack), 1, 1), np.int64)
    halves[-1] = _UNIT // 2  # only the basis has so few bits that it must be rounded
    for _ in range(SWEEPS):
        has_turned = False
        for p, q in combinations(range(len(matrix)), 2):
            off, first, second = matrix[p, q], matrix[p, p], matrix[q, q]
            turns = np.abs(off) > (np.abs(first + second) >> _NEGLIGIBLE_BITS) + 4
            if turns.any():
                has_turned = True
                cosine, sine = _rotation(off * turns, second - first)  # an angle of 0 changes no bit
                crossing = symmetric[:, p : q + 1 : q - p]
                _turn(crossing[:, :, p], crossing[:, :, q], cosine, sine, 0)
                _turn(stack[:, p], stack[:, q], cosine, sine, halves)
                symmetric[:, p, q] = symmetric[:, q, p]
                symmetric[:, :, p], symmetric[:, :, q] = symmetric[:, p], symmetric[:, q]
        if not has_turned:
            break
    return stack


def _rotation(off: Array, gap: Array) -> tuple[Array, Array]:
    """The cosine and sine that about clear `off`."""
    o, g = np.abs(off), np.abs(gap)
    excess = np.maximum(bit_length(o | g) - _UNIT_BITS, 0)
    o, g = o >> excess, g >> excess
    half = (o << 16) // np.maximum(309 * o + 154 * g >> 7, 2 * g + (3 * o >> 2)).clip(1)
    secant_squared = (1 << 16) + (half * half >> 16)
    sine = ((half << 16) + (secant_squared >> 1)) // secant_squared
    return _UNIT - (half * sine + (1 << 15) >> 16), np.where(off ^ gap < 0, -sine, sine)


def _turn(a: Array, b: Array, cosine: Array, sine: Array, half: Array | int) -> None:
    a[:], b[:] = cosine * a - sine * b + half >> _UNIT_BITS, sine * a + cosine * b + half >> _UNIT_BITS
