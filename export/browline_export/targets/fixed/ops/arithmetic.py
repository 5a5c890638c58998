"""The kernels' logarithm, exponential and root, on arrays of int64. Only the coefficients are shared."""

from collections.abc import Sequence

import numpy as np

from browline_device.kernels.arithmetic import EXP2_SERIES, LOG2_SERIES
from browline_device.words import LOG_BITS
from browline_export.model.ops import Array

_POWERS_OF_TWO = 1 << np.arange(63)
_SERIES_BITS = 29  # after the point of a coefficient, and of a series' value
_FRACTION_BITS = 31  # of a series' argument
_ROOT_BITS = 29
_NEWTON_STEPS = 7


def bit_length(values: Array) -> Array:
    """As `int.bit_length`, of values that are not negative."""
    return _POWERS_OF_TWO.searchsorted(values, side="right")


def shift_left(values: Array, bits: Array) -> Array:
    """To the right where `bits` is negative."""
    return values << np.maximum(bits, 0) >> np.maximum(-bits, 0)


def log2(values: Array) -> Array:
    """Of positive values, in Q24."""
    exponents = bit_length(values) - 1
    fractions = shift_left(values, _FRACTION_BITS - exponents) - (1 << _FRACTION_BITS)
    return (exponents << LOG_BITS) + (_series(LOG2_SERIES, fractions) >> _SERIES_BITS - LOG_BITS)


def exp2_negative(x: Array) -> Array:
    """2 ** -x in Q15, for x >= 0 in Q16."""
    whole, fraction = np.divmod(x, 1 << 16)
    of_fraction = (1 << _SERIES_BITS) + _series(EXP2_SERIES, fraction << _FRACTION_BITS - 16)
    return of_fraction >> _SERIES_BITS - 15 + np.minimum(whole, 16)


def inverse_root(squares: Array) -> Array:
    """1 / sqrt(x) by Newton's method, for x from 0.25 to 2. Both are Q29."""
    roots = np.full_like(squares, 3 << _ROOT_BITS - 2)
    for _ in range(_NEWTON_STEPS):
        nearly_one = (squares * roots >> _ROOT_BITS) * roots >> _ROOT_BITS
        roots = roots * ((3 << _ROOT_BITS) - nearly_one) >> _ROOT_BITS + 1
    return roots


def _series(coefficients: Sequence[int], x: Array) -> Array:
    total = np.zeros_like(x)
    for coefficient in coefficients:
        total = (total + coefficient) * x >> _FRACTION_BITS
    return total
