"""The fixed engine's host reference. It shares no loop with the board's kernels, so each checks the other.

Faults, medians, hop sums and trees work on integers as they are, and need no second form.
"""

from dataclasses import dataclass

import numpy as np

from browline_device import opcodes
from browline_device.kernels.arithmetic import exp2_negative, inverse_root, log2_fixed
from browline_device.kernels.tangent import tangent
from browline_device.opcodes import COEFFICIENT_BITS, LIMIT, PROBABILITY_BITS
from browline_export.model import ops
from browline_export.model.ops import Array, Context
from browline_export.model.ops.base import sum_rows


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
class Resample:
    """`exact` has its taps in Q32."""

    exact: ops.Resample

    def apply(self, x: Array, context: Context) -> Array:
        return self.exact.apply(x, context) >> 32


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
    count: int = 1
    step: int = 0

    def apply(self, x: Array, context: Context) -> Array:
        ends = context.ends[:, None] - self.lag - self.step * np.arange(self.count)[::-1]
        total = ops.weigh_hops(x, self.taps, ends.ravel())
        total = _log2(np.maximum(total, self.floor)) if self.floor > 0 else total >> self.shift
        return _saturate(total + self.bias, context)


@dataclass(frozen=True, eq=False)
class HopSpectra:
    """`waves` holds a turn of the cosine and of the sine, with `bits` after the point."""

    exact: ops.HopSpectra
    waves: Array
    bits: int
    shift: int

    def apply(self, x: Array, context: Context) -> Array:
        size, bins = self.exact.size, self.exact.bins
        basis = self.waves[:, np.outer(np.arange(size), bins) % size]
        powers = 0
        for segment in self.exact.cut(x, context):
            tapered = segment * ((1 << self.bits) - self.waves[0]) >> self.bits + 1
            powers += sum((tapered @ wave >> self.shift) ** 2 for wave in basis)
        return np.swapaxes(powers, 1, 2).reshape(-1, len(bins) * x.shape[1])


@dataclass(frozen=True, eq=False)
class Pairwise:
    """`gains`, in Q30, bring each pair's operands to the scales that the `function`, an opcode, expects."""

    function: int
    pairs: Array
    gains: Array
    shift: int = 0
    ridge: int = 0

    def apply(self, x: Array, context: Context) -> Array:
        a, b = (x[:, self.pairs[:, side]] * self.gains[:, side] >> 30 for side in (0, 1))
        match self.function:
            case opcodes.SUM:
                result = a + b
            case opcodes.PRODUCT:
                result = a * b >> self.shift
            case opcodes.MAGNITUDE:
                result = np.abs(a)
            case opcodes.OVER_ROOT:
                result = self._over_root(a, np.maximum(b, 0) + self.ridge)
            case _:
                result = self._over_root(a, a * a + b * b + self.ridge)
        return _saturate(result, context)

    def _over_root(self, a: Array, square: Array) -> Array:
        pairs_of_bits = np.searchsorted(4 ** np.arange(32), square, side="right") - 15
        up, down = np.maximum(-2 * pairs_of_bits, 0), np.maximum(2 * pairs_of_bits, 0)
        return a * inverse_root(square << up >> down) >> np.minimum(self.shift + pairs_of_bits, 62)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Mean:
    group: int
    shift: int

    def apply(self, x: Array, context: Context) -> Array:
        return _saturate(sum_rows(x, self.group) >> self.shift, context)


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
    | Resample
    | ops.HopSums
    | HopProducts
    | Window
    | Tangent
    | Softmax
    | ops.Median
    | HopSpectra
    | Pairwise
    | Mean
    | ops.Trees
)
