"""The feedback of integer filters. Each output is rounded before the next needs it, so rows go one by one.

A step of NumPy costs about as much for 300 channels as for one. So many channels step together as arrays,
and a few go one after the other in Python's integers. `side_by_side.py` makes many of few.
"""

import numpy as np

from browline_device.words import COEFFICIENT_BITS, LIMIT
from browline_export.model.ops import Array, Context

_FEWEST_IN_ARRAYS = 24  # channels
_ONE = 1 << COEFFICIENT_BITS
_FRACTION = _ONE - 1


def feed_back(forward: Array, a1: int, a2: int, bits: int, state: Array) -> Array:
    """w[n] = (forward[n] + a1 w[n - 1] + a2 w[n - 2]) >> bits, from and to (rows, channels).

    `state` is (2, channels): w[n - 1] and w[n - 2]. It is updated in place.
    """
    w = np.empty(forward.shape, np.int64)
    channels = forward.shape[1]
    if channels < _FEWEST_IN_ARRAYS:
        for channel in range(channels):
            w1, w2 = state[:, channel].tolist()
            signal = forward[:, channel].tolist()
            for row, value in enumerate(signal):
                w2, w1 = w1, (value + a1 * w1 + a2 * w2) >> bits
                signal[row] = w1
            w[:, channel] = signal
            state[:, channel] = w1, w2
        return w
    first, second, shift = _for_each_channel(channels, a1, a2, bits)
    w1, w2 = state.copy()
    for value, output in zip(forward, w, strict=True):
        w2, w1 = w1, np.right_shift(value + first * w1 + second * w2, shift, output)
    state[:] = w1, w2
    return w


def feed_back_with_carry(forward: Array, a1: int, a2: int, state: Array, context: Context) -> Array:
    """As `feed_back` in Q30, but what the shift drops joins the next sum, and the outputs saturate.

    `state` is (3, channels): y[n - 1], y[n - 2] and the last sum.
    """
    if forward.shape[1] >= _FEWEST_IN_ARRAYS:
        y, after = _without_saturation(forward, a1, a2, state)
        if y.min(initial=0) >= -LIMIT and y.max(initial=0) <= LIMIT:
            state[:] = after
            return y
    y = np.empty(forward.shape, np.int64)
    for channel in range(forward.shape[1]):
        y[:, channel] = _one_channel(forward[:, channel].tolist(), a1, a2, state[:, channel], context)
    return y


def _without_saturation(forward: Array, a1: int, a2: int, state: Array) -> tuple[Array, Array]:
    """The outputs, and the state after them. They are right up to the first that is beyond the limit."""
    # The carry is the last sum less y1 in Q30. So that sum can run on, if y1 weighs 1 less.
    first, second, shift = _for_each_channel(forward.shape[1], a1 - _ONE, a2, COEFFICIENT_BITS)
    y = np.empty(forward.shape, np.int64)
    y1, y2, total = state
    total = (total & _FRACTION) + y1 * _ONE
    for value, output in zip(forward, y, strict=True):
        total += value + first * y1 + second * y2
        y2, y1 = y1, np.right_shift(total, shift, output)
    return y, np.array([y1, y2, total])


def _one_channel(signal: list[int], a1: int, a2: int, state: Array, context: Context) -> list[int]:
    y1, y2, total = state.tolist()
    for row, value in enumerate(signal):
        total = (total & _FRACTION) + value + a1 * y1 + a2 * y2
        y2, y1 = y1, total >> COEFFICIENT_BITS
        if not -LIMIT <= y1 <= LIMIT:
            y1 = LIMIT if y1 > 0 else -LIMIT
            context.saturations += 1
        signal[row] = y1
    state[:] = y1, y2, total
    return signal


def _for_each_channel(channels: int, *constants: int) -> list[Array]:
    """NumPy would convert a plain integer anew at every step."""
    return [np.full(channels, constant, np.int64) for constant in constants]
