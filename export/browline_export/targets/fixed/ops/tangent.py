"""The bits of native/tangent.c, which explains each step, for many decisions at once.

Matrices are (size, size, decisions) here, so that each entry's values lie together.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from browline_device.words import LOG_BITS
from browline_export.model.ops import Array, triangle_indices, triangle_places

from .arithmetic import bit_length, inverse_root, log2, shift_left

_BITS = 30
_ONE = 1 << _BITS
SWEEPS = 8
_NEGLIGIBLE = 4  # off the diagonal


def matrix_logarithms(x: Array, size: int, ridge: int, reference_ridge: int, bias: int) -> Array:
    """From (decisions, one upper triangle, or that and the reference's) to the base-2 logarithm's, in Q24."""
    logs, basis = log_eigenvalues(x, size, (ridge, reference_ridge), bias, _diagonalised, _ONE)
    rows, columns = triangle_indices(size)
    total = np.zeros((len(rows), len(x)), np.int64)
    for index in range(size):
        total += round_q30(basis[rows, index] * basis[columns, index]) * logs[index]
    return round_q30(total).T


def log_eigenvalues(
    x: Array, size: int, ridges: tuple[int, int], bias: int, diagonalised: Callable[..., Array], unit: int
) -> tuple[Array, Array]:
    """As native/matrices.c gives them, (size, decisions); and the basis."""
    triangle = size * (size + 1) // 2
    ridge, reference_ridge = ridges
    matrix, exponent = _normalised(_unpacked(x[:, :triangle], size, ridge))
    basis = np.zeros_like(matrix)
    basis[np.diag_indices(size)] = unit
    if x.shape[1] > triangle:
        reference, reference_exponent = _normalised(_unpacked(x[:, triangle:], size, reference_ridge))
        reference, matrix, basis = diagonalised(reference, matrix, basis)
        matrix, whitened_exponent = _whitened(matrix, reference)
        exponent += whitened_exponent - reference_exponent
    matrix, basis = diagonalised(matrix, basis)
    logs = log2(_eigenvalues(matrix)) - (exponent << LOG_BITS) + bias
    return np.clip(logs, -_ONE // 2, _ONE // 2), basis


def round_q30(products: Array) -> Array:
    return products + _ONE // 2 >> _BITS


def _unpacked(upper: Array, size: int, ridge: int) -> Array:
    matrix = upper.T[triangle_places(size)] >> 1
    matrix[np.diag_indices(size)] += ridge
    return matrix


def _normalised(matrix: Array) -> tuple[Array, Array]:
    """With magnitudes that sum to between a quarter and a half; and the doublings that this took."""
    doublings = _BITS - 1 - bit_length(1 + np.abs(matrix).sum(axis=(0, 1)))
    return shift_left(matrix, doublings), doublings


def _eigenvalues(diagonalised: Array) -> Array:
    """As (size, decisions), and positive."""
    return np.maximum(diagonalised.diagonal().T, 1)


def _whitened(matrix: Array, reference: Array) -> tuple[Array, Array]:
    """Divided by the roots of the reference's eigenvalues, and normalised."""
    powers = _eigenvalues(reference)
    quadruplings = np.maximum(_BITS - bit_length(powers), 0) // 2  # to a quarter or more
    most = quadruplings.max(axis=0)
    gains = inverse_root(powers << 2 * quadruplings >> 1) >> most - quadruplings
    matrix, doublings = _normalised(round_q30(matrix * round_q30(gains[:, None] * gains)))
    return matrix, _BITS - 2 - 2 * most + doublings


def _diagonalised(*matrices: Array) -> Array:
    """The first is made diagonal. The others turn with it; the last, a basis, only by its columns."""
    stack = np.stack(matrices)
    first = stack[0]
    for _ in range(SWEEPS):
        for p, q in combinations(range(len(first)), 2):
            turns = np.abs(first[p, q]) > _NEGLIGIBLE
            if turns.any():
                # The others turn by an angle of 0, which changes no bit.
                cosine, sine = np.where(turns, _rotation(first, p, q), [[_ONE], [0]])
                _turn(stack[:, :, p], stack[:, :, q], cosine, sine)
                _turn(stack[:-1, p], stack[:-1, q], cosine, sine)
    return stack


def _rotation(matrix: Array, p: int, q: int) -> tuple[Array, Array]:
    """The cosine and sine that bring entry (p, q) to 0."""
    gap = (matrix[q, q] >> 1) - (matrix[p, p] >> 1)
    of_twice, sine_of_twice = _unit(np.abs(gap), np.where(gap < 0, -matrix[p, q], matrix[p, q]))
    return _unit((of_twice >> 2) + _ONE // 4, sine_of_twice >> 2)


def _unit(x: Array, y: Array) -> tuple[Array, Array]:
    """The vectors of length 1 in those directions. No `x` is negative."""
    doublings = np.maximum(_BITS - bit_length(x | np.abs(y)), 0)
    x, y = x << doublings, y << doublings
    gain = inverse_root(x * x + y * y >> _BITS + 1)
    return x * gain >> _BITS - 1, y * gain >> _BITS - 1


def _turn(a: Array, b: Array, cosine: Array, sine: Array) -> None:
    a[:], b[:] = round_q30(cosine * a - sine * b), round_q30(sine * a + cosine * b)
