"""The fixed engine's host reference. It shares no loop with the board's kernels, so each checks the other.

Faults and hop sums are integer operations already, and need no second form.
"""

from dataclasses import dataclass

import numpy as np

from browline_device.kernels.arithmetic import exp2_negative, log2_fixed
from browline_device.kernels.tangent import tangent
from browline_device.opcodes import COEFFICIENT_BITS, LIMIT, PROBABILITY_BITS

from .. import ops
from ..ops import Array, Context


def _saturate(values: Array, context: Context) -> Array:
    context.saturations += int(np.count_nonzero(np.abs(values) > LIMIT))
    return np.clip(values, -LIMIT, LIMIT)


def _log2(values: Array) -> Array:
    return np.array([log2_fixed(value) for value in values.ravel().tolist()], np.int64).reshape(values.shape)


@dataclass(frozen=True)
class Change:
    low: int
    high: int
    shift: int
    log: bool

    def apply(self, x: Array, context: Context) -> Array:
        held, origin = ops.hold_and_origin(x, self.low, self.high, context)
        return _saturate((_log2(held) - _log2(origin) if self.log else held - origin) << self.shift, context)


@dataclass(frozen=True, eq=False)
class Affine:
    weights: Array
    bias: Array
    shift: int

    def apply(self, x: Array, context: Context) -> Array:
        return _saturate((x @ self.weights.T + (1 << self.shift >> 1) >> self.shift) + self.bias, context)


@dataclass(frozen=True, eq=False)
class Biquads:
    """`sections` holds b0, b1, b2, -a1, -a2 in Q30."""

    sections: Array

    def apply(self, x: Array, context: Context) -> Array:
        # The feedback is sequential, and plain integers are far quicker at that than NumPy's.
        state = context.state.setdefault("delays", np.zeros((len(self.sections), 5, x.shape[1]), np.int64))
        for (b0, b1, b2, a1, a2), delays in zip(self.sections.tolist(), state, strict=True):
            padded = np.vstack([delays[:2], x])
            forward = b0 * padded[2:] + b1 * padded[1:-1] + b2 * padded[:-2]
            delays[:2] = padded[-2:]
            channels = [
                _feed_back(forward[:, channel].tolist(), a1, a2, delays[2:, channel], context)
                for channel in range(x.shape[1])
            ]
            x = np.array(channels, np.int64).T
        return x


def _feed_back(signal: list[int], a1: int, a2: int, delays: Array, context: Context) -> list[int]:
    y1, y2, total = delays.tolist()
    fraction = (1 << COEFFICIENT_BITS) - 1
    for row, forward in enumerate(signal):
        total = (total & fraction) + forward + a1 * y1 + a2 * y2
        y2, y1 = y1, total >> COEFFICIENT_BITS
        if not -LIMIT <= y1 <= LIMIT:
            y1 = LIMIT if y1 > 0 else -LIMIT
            context.saturations += 1
        signal[row] = y1
    delays[:] = y1, y2, total
    return signal


@dataclass(frozen=True, eq=False)
class HopProducts:
    pairs: Array
    shift: int
    first: int | None

    def apply(self, x: Array, context: Context) -> Array:
        return ops.HopProducts(self.pairs, self.first).apply(x >> self.shift, context)


@dataclass(frozen=True, eq=False)
class Window:
    """With a positive `floor` it gives the Q24 base-2 logarithm, else the sum shifted right."""

    taps: Array
    lag: int
    shift: int
    floor: int
    bias: int

    def apply(self, x: Array, context: Context) -> Array:
        total = ops.weigh_hops(x, self.taps, self.lag, context.ends)
        total = _log2(np.maximum(total, self.floor)) if self.floor > 0 else total >> self.shift
        return _saturate(total + self.bias, context)


@dataclass(frozen=True)
class Tangent:
    """The rotations' rounding defines its bits, so this is the kernel's twin. Tests hold that to SciPy."""

    size: int
    constants: tuple[int, int, int]

    def apply(self, x: Array, context: Context) -> Array:
        logs = [tangent(row, self.size, *self.constants) for row in x.tolist()]
        return np.array(logs, np.int64).reshape(len(x), self.size * (self.size + 1) // 2)


@dataclass(frozen=True)
class Softmax:
    gain: int

    def apply(self, x: Array, context: Context) -> Array:
        below_best = (x.max(axis=1, keepdims=True) - x) * self.gain >> 24
        weights = np.vectorize(exp2_negative, otypes=[np.int64])(below_best)
        return (weights << PROBABILITY_BITS) // weights.sum(axis=1, keepdims=True)


FixedOp = (
    ops.Samples
    | Change
    | ops.Faults
    | Affine
    | Biquads
    | ops.HopSums
    | HopProducts
    | Window
    | Tangent
    | Softmax
)
