"""Operations that run once for each decision."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from browline_device.words import LIMIT, LOG_BITS, PROBABILITY_BITS
from browline_export.model import ops
from browline_export.model.ops import Array, Context
from browline_export.model.ops.base import sum_rows
from browline_export.targets.fixed.prices import ADDITION, FREE, LOGARITHM, Price
from browline_export.targets.fixed.ranges import (
    LOG_SCALE,
    MOST_SUM,
    MOST_WORD,
    USABLE,
    Range,
    needed_reach,
    require,
)

from .arithmetic import exp2_negative, log2
from .base import Encoded, FixedOp, Inputs, Sizes, saturate, to_integers
from .tangent import matrix_logarithms

_MOST_TAP = 2**20
_FEWEST_TAP_LEVELS = 2**8
_CHILD_BITS = 16  # two children's numbers share a word
_GAIN_BITS = 24


@dataclass(frozen=True, eq=False, kw_only=True)
class Window(FixedOp):
    _PER_CHANNEL = Price(55, 190)
    _PER_TAP = Price(7, 2.4)

    exact: ops.Window  # with integer taps
    shift: int = 0  # of the sum
    floor: int = 0  # if it is positive, the sum's base-2 logarithm in Q24 is taken instead
    bias: int = 0

    @classmethod
    def quantise(cls, op: ops.Window, inputs: Inputs) -> tuple[Self, Range]:
        source = inputs.source
        largest = float(np.abs(op.taps).max())
        levels = 1
        if not np.all(np.abs(op.taps) == largest):
            levels = min(_MOST_TAP, (MOST_SUM - MOST_WORD) // (source.bound * len(op.taps)))
            require(levels >= _FEWEST_TAP_LEVELS, "a weighted window is too long", "Shorten --window")
        exact = replace(op, taps=to_integers(op.taps / largest * levels))
        scale = source.scale * largest / levels  # of the sum
        bound = int(np.abs(exact.taps).sum()) * source.bound
        if op.log_floor is not None:
            floor = min(max(1, round(op.log_floor / scale)), MOST_WORD)
            bias = round(math.log2(scale) * 2**LOG_BITS)
            extreme = max(abs(math.log(floor * scale)), abs(math.log(bound * scale)))
            fits = abs(bias) <= MOST_WORD and extreme < USABLE * LOG_SCALE
            require(fits, "a power is out of range", "Check the recordings' units")
            return cls(exact=exact, floor=floor, bias=bias), Range(scale=LOG_SCALE, bound=LIMIT)
        reach = needed_reach(bound, inputs.peak / scale, source.drifts)
        shift = max(0, math.ceil(math.log2(reach / USABLE)))
        result = Range(
            scale=scale * 2**shift,
            bound=min(LIMIT, (bound >> shift) + 1),
            drifts=source.drifts,
            can_saturate=bound >> shift >= LIMIT,
        )
        return cls(exact=exact, shift=shift), result

    def apply(self, x: Array, context: Context) -> Array:
        total = self.exact.weigh(x, context)
        total = log2(np.maximum(total, self.floor)) if self.floor > 0 else total >> self.shift
        return saturate(total + self.bias, context)

    def pack(self, sizes: Sizes) -> Encoded:
        """`window` is the quicker kernel, but gives only one row and knows no stride."""
        taps, parts = self.exact.taps, len(self.exact.lags)
        constants = {"lag": self.exact.lag, "shift": self.shift, "floor": self.floor}
        if parts == 1 and sizes.stride == 1:
            kernel = "window"
            lists = [*taps, *[self.bias] * sizes.width]
        else:
            kernel = "parts"
            apart = self.exact.step if isinstance(self.exact, ops.Parts) else 0
            constants |= {"bias": self.bias, "parts": parts, "apart": apart, "stride": sizes.stride}
            lists = [*taps]
        return Encoded(kernel=kernel, constants=constants, lists=lists, rows=len(taps), count=sizes.slots)

    def price(self, sizes: Sizes) -> Price:
        per_sum = self._PER_CHANNEL + len(self.exact.taps) * self._PER_TAP
        if self.floor > 0:
            per_sum += LOGARITHM
        return sizes.width * len(self.exact.lags) * per_sum


class Parts(Window):
    """It differs only in its `lags`."""


@dataclass(frozen=True, kw_only=True)
class Mean(FixedOp):
    """A sum and a shift. The scale takes the rest of the division."""

    group: int
    shift: int

    @classmethod
    def quantise(cls, op: ops.Mean, inputs: Inputs) -> tuple[Self, Range]:
        shift = (op.group - 1).bit_length()
        scale = inputs.source.scale * 2**shift / op.group
        return cls(group=op.group, shift=shift), replace(inputs.source, scale=scale)

    def apply(self, x: Array, context: Context) -> Array:
        return saturate(sum_rows(x, self.group) >> self.shift, context)

    def pack(self, sizes: Sizes) -> Encoded:
        means = sizes.rows // self.group
        return Encoded(kernel="mean", constants={"shift": self.shift}, rows=means, count=self.group)

    def price(self, sizes: Sizes) -> Price:
        return sizes.values * ADDITION


@dataclass(frozen=True, kw_only=True)
class Tangent(FixedOp):
    is_iterative = True

    _PER_TURN = Price(160, 980)
    _PER_TURN_WITH_A_REFERENCE = Price(370, 2300)

    exact: ops.Tangent
    ridge: int
    reference_ridge: int
    bias: int  # the logarithm of the two scales' ratio

    @classmethod
    def quantise(cls, op: ops.Tangent, inputs: Inputs) -> tuple[Self, Range]:
        # The kernel halves its inputs, to make room for the ridge.
        scale = 2 * inputs.source.scale
        reference_scale = 2 * inputs.sources[1].scale if len(inputs.sources) > 1 else 1.0
        fixed = cls(
            exact=op,
            ridge=round(op.ridge / scale),
            reference_ridge=round(op.ridge / reference_scale),
            bias=round(math.log2(scale / reference_scale) * 2**LOG_BITS),
        )
        fits = max(fixed.ridge, fixed.reference_ridge) < LIMIT // 2 and abs(fixed.bias) <= MOST_WORD
        require(fits, "a covariance is out of range", "Check the recordings' units")
        return fixed, Range(scale=LOG_SCALE, bound=LIMIT)

    def apply(self, x: Array, context: Context) -> Array:
        return matrix_logarithms(x, self.exact.size, self.ridge, self.reference_ridge, self.bias)

    def pack(self, sizes: Sizes) -> Encoded:
        size = self.exact.size
        return Encoded(
            kernel="tangent",
            constants={"ridge": self.ridge, "reference_ridge": self.reference_ridge, "bias": self.bias},
            count=size,
            state_words=3 * size * size + size,
        )

    def price(self, sizes: Sizes) -> Price:
        size = self.exact.size
        has_reference = sizes.width > self.exact.triangle
        per_turn = self._PER_TURN_WITH_A_REFERENCE if has_reference else self._PER_TURN
        return size * (size - 1) * (size + 4) * per_turn


@dataclass(frozen=True, eq=False)
class Trees(FixedOp):
    _PER_LEVEL = Price(22, 41)

    exact: ops.Trees  # with integer thresholds and leaves

    @classmethod
    def quantise(cls, op: ops.Trees, inputs: Inputs) -> tuple[Self, Range]:
        nodes = len(op.features) + len(op.leaves)
        require(nodes < 2 ** (_CHILD_BITS - 1), "its trees are too large", "Grow fewer or lower ones")
        scales = np.array([channel.scale for channel in inputs.channels])[op.features]
        thresholds = np.clip(np.floor(op.thresholds / scales), -LIMIT - 1, LIMIT).astype(np.int64)
        scale = (len(op.roots) * np.abs(op.leaves).max() or 1.0) / USABLE
        exact = replace(op, thresholds=thresholds, leaves=to_integers(op.leaves / scale))
        return cls(exact), Range(scale=scale, bound=LIMIT)

    def apply(self, x: Array, context: Context) -> Array:
        return self.exact.apply(x, context)

    def pack(self, sizes: Sizes) -> Encoded:
        trees = self.exact
        below, above = trees.children.T
        splits = np.column_stack([trees.features, trees.thresholds, below + (above << _CHILD_BITS)])
        return Encoded(
            kernel="trees",
            constants={"trees": len(trees.roots), "splits": len(splits), "leaves": len(trees.leaves)},
            lists=[*trees.roots, *splits.ravel(), *trees.leaves.ravel()],
            count=sizes.outputs,
        )

    def price(self, sizes: Sizes) -> Price:
        trees = len(self.exact.roots)
        levels = 1 + math.log2(len(self.exact.leaves) / trees)
        return sizes.rows * trees * levels * self._PER_LEVEL


@dataclass(frozen=True)
class Softmax(FixedOp):
    gain: int  # in Q24. It turns a score into bits in Q16

    @classmethod
    def quantise(cls, op: ops.Softmax, inputs: Inputs) -> tuple[Self, Range]:
        gain = round(inputs.source.scale / math.log(2) * 2 ** (_GAIN_BITS + PROBABILITY_BITS))
        require(gain <= MOST_WORD, "its scores are too large", "Regularise the classifier more")
        return cls(gain), Range(scale=2.0**-PROBABILITY_BITS, bound=2**PROBABILITY_BITS)

    def apply(self, x: Array, context: Context) -> Array:
        below_best = (x.max(axis=1, keepdims=True) - x) * self.gain >> _GAIN_BITS
        weights = exp2_negative(below_best)
        return (weights << PROBABILITY_BITS) // weights.sum(axis=1, keepdims=True)

    def pack(self, sizes: Sizes) -> Encoded:
        return Encoded(kernel="softmax", constants={"gain": self.gain})

    def price(self, sizes: Sizes) -> Price:
        return FREE
