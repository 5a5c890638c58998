"""Operations on each row alone, be it a sample or a decision's features."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from browline_device import opcodes
from browline_device.words import LIMIT, PROBABILITY_BITS
from browline_export.errors import BrowlineError
from browline_export.model import ops
from browline_export.model.ops import Array, Context
from browline_export.targets.fixed.prices import Price
from browline_export.targets.fixed.ranges import (
    MOST_SHIFT,
    MOST_SUM,
    MOST_WORD,
    USABLE,
    Range,
    needed_reach,
    require,
)

from .arithmetic import bit_length, inverse_root, shift_left
from .base import Encoded, FixedOp, Inputs, Sizes, saturate, to_integers

_GAIN_BITS = 30
_ROOT_BITS = 43.5  # the kernel's 1 / sqrt(x) has so many after the point
_MOST_RIDGE = 2**61


@dataclass(frozen=True, eq=False, kw_only=True)
class Affine(FixedOp):
    _PER_PRODUCT = Price(8.8, 33)
    _PER_PRODUCT_IN_FIVES = Price(2.5, 32)  # where five rows are mixed at once
    _PER_OUTPUT = Price(13, 49)
    _PER_SPARSE_OUTPUT = Price(27, 40)

    weights: Array  # (outputs, channels)
    bias: Array  # (outputs,)
    shift: int

    @classmethod
    def quantise(cls, op: ops.Affine, inputs: Inputs) -> tuple[Self, Range]:
        """With the most precise weights whose sums cannot wrap."""
        weights = op.weights * [channel.scale for channel in inputs.channels]
        # Python's integers, so that the proof cannot itself overflow.
        bounds = np.array([channel.bound for channel in inputs.channels], dtype=object)
        drifts = any(channel.drifts for channel in inputs.channels)
        worst = float((np.abs(weights) @ bounds + np.abs(op.bias)).max())
        reach = max(needed_reach(worst, inputs.peak, drifts), float(np.abs(op.bias).max()))
        scale = 2.0**-PROBABILITY_BITS if inputs.is_probability else (reach or 1.0) / USABLE
        result = Range(scale=scale, bound=LIMIT, drifts=drifts, can_saturate=reach < worst)
        for shift in range(MOST_SHIFT, -1, -1):
            rounded = np.round(weights / scale * 2.0**shift)
            if np.abs(rounded).max() > MOST_WORD:
                continue
            integers = to_integers(rounded)
            if (np.abs(integers).astype(object) @ bounds).max() + (1 << shift) + MOST_WORD <= MOST_SUM:
                return cls(weights=integers, bias=to_integers(op.bias / scale), shift=shift), result
        raise BrowlineError("The model does not fit fixed point: its weights span too wide a range.")

    def apply(self, x: Array, context: Context) -> Array:
        half = 1 << self.shift >> 1
        return saturate(((x @ self.weights.T + half) >> self.shift) + self.bias, context)

    @property
    def _terms(self) -> int:
        """The most weights of an output that are not zero."""
        return max(1, int(np.count_nonzero(self.weights, axis=1).max()))

    @property
    def _is_sparse(self) -> bool:
        """Whether naming each term's channel takes fewer words than all the weights."""
        return 2 * self._terms < self.weights.shape[1]

    def pack(self, sizes: Sizes) -> Encoded:
        if self._is_sparse:
            kernel = "sparse"
            constants = {"shift": self.shift, "terms": self._terms}
            channels = np.argsort(self.weights == 0, axis=1, kind="stable")[:, : self._terms]
            terms = np.stack([channels, np.take_along_axis(self.weights, channels, 1)], axis=2)
            by_output = terms.reshape(sizes.outputs, -1)
        else:
            kernel = "affine"
            constants = {"shift": self.shift}
            by_output = self.weights
        lists = np.column_stack([self.bias, by_output]).ravel()
        return Encoded(kernel=kernel, constants=constants, lists=lists, count=sizes.outputs)

    def price(self, sizes: Sizes) -> Price:
        if self._is_sparse:
            return sizes.outputs * sizes.rows * (self._terms * self._PER_PRODUCT + self._PER_SPARSE_OUTPUT)
        left_over = sizes.rows % 5
        per_weight = (sizes.rows - left_over) * self._PER_PRODUCT_IN_FIVES + left_over * self._PER_PRODUCT
        return sizes.outputs * (sizes.width * per_weight + sizes.rows * self._PER_OUTPUT)


@dataclass(frozen=True, kw_only=True)
class _Scaling:
    """How one function of pairs is computed."""

    function: int  # as the kernel knows it
    left: float  # the scale that a is brought to
    right: float  # and b
    scale: float  # of the result
    worst: float  # that the result could be
    reach: float  # that there is room for
    shift: int = 0
    ridge: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Pairwise(FixedOp):
    _PER_PAIR = Price(36, 150)
    _PER_PAIR_WITH_A_ROOT = Price(210, 1500)

    function: int  # as the kernel knows it
    pairs: Array  # (outputs, 2)
    gains: Array  # (outputs, 2), in Q30: they bring the operands to the scales that the function expects
    shift: int
    ridge: int

    @classmethod
    def quantise(cls, op: ops.Pairwise, inputs: Inputs) -> tuple[Self, Range]:
        scales = np.array([channel.scale for channel in inputs.channels])[op.pairs]
        extents = np.array([channel.scale * channel.bound for channel in inputs.channels])[op.pairs]
        drifts = any(inputs.channels[index].drifts for index in op.pairs.ravel())
        plan = _choose_scaling(op, scales, extents, inputs.peak, drifts)
        gains = to_integers(scales / [plan.left, plan.right] * 2**_GAIN_BITS)
        bound = min(LIMIT, math.ceil(plan.worst / plan.scale * LIMIT / USABLE) + 2)
        return (
            cls(function=plan.function, pairs=op.pairs, gains=gains, shift=plan.shift, ridge=plan.ridge),
            Range(scale=plan.scale, bound=bound, drifts=drifts, can_saturate=plan.reach < plan.worst),
        )

    def apply(self, x: Array, context: Context) -> Array:
        a, b = (x[:, self.pairs[:, side]] * self.gains[:, side] >> _GAIN_BITS for side in (0, 1))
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
        return saturate(result, context)

    def _over_root(self, a: Array, square: Array) -> Array:
        """The square is first brought between 4 ** 14 and 4 ** 15, two bits at a time."""
        excess = (bit_length(square) + 1) // 2 - 15
        normal = shift_left(square, -2 * excess)
        return a * inverse_root(normal) >> np.minimum(self.shift + excess, MOST_SHIFT)

    def pack(self, sizes: Sizes) -> Encoded:
        low, high = np.array([self.ridge], "<i8").view("<i4")
        return Encoded(
            kernel="pairwise",
            constants={"function": self.function, "shift": self.shift, "ridge_low": low, "ridge_high": high},
            lists=np.hstack([self.pairs, self.gains]).ravel(),
            count=sizes.outputs,
        )

    def price(self, sizes: Sizes) -> Price:
        has_root = self.function in (opcodes.OVER_ROOT, opcodes.COSINE)
        return sizes.outputs * sizes.rows * (self._PER_PAIR_WITH_A_ROOT if has_root else self._PER_PAIR)


def _choose_scaling(op: ops.Pairwise, scales: Array, extents: Array, peak: float, drifts: bool) -> _Scaling:
    """`scales` and `extents`, the largest magnitudes, are the operands': (outputs, 2)."""
    left, right = scales.max(axis=0)
    match op.function:
        case "magnitude":
            worst = extents[:, 0].max()
            return _Scaling(
                function=opcodes.MAGNITUDE, left=left, right=right, scale=left, worst=worst, reach=worst
            )
        case "sum" | "difference":
            worst = extents.sum(axis=1).max()
            reach = needed_reach(worst, peak, drifts)
            scale = max(left, right, reach / USABLE)
            signed = scale if op.function == "sum" else -scale
            return _Scaling(
                function=opcodes.SUM, left=scale, right=signed, scale=scale, worst=worst, reach=reach
            )
        case "product":
            worst = extents.prod(axis=1).max()
            reach = needed_reach(worst, peak, drifts)
            shift = max(0, math.ceil(math.log2(reach / USABLE / (left * right))))
            scale = left * right * 2**shift
            return _Scaling(
                function=opcodes.PRODUCT,
                left=left,
                right=right,
                scale=scale,
                worst=worst,
                reach=reach,
                shift=shift,
            )
        case "cosine":
            both = max(left, right)
            return _with_root(opcodes.COSINE, op.ridge, left=both, right=both, worst=1.0, reach=1.0)
        case "over root":
            worst = extents[:, 0].max() / math.sqrt(max(op.ridge, right))
            reach = needed_reach(worst, peak, drifts)
            return _with_root(opcodes.OVER_ROOT, op.ridge, left=left, right=right, worst=worst, reach=reach)


def _with_root(
    function: int, ridge: float, *, left: float, right: float, worst: float, reach: float
) -> _Scaling:
    under_root = right**2 if function == opcodes.COSINE else right  # the scale of what stands there
    steps_of_ridge = max(1, round(ridge / under_root))
    unshifted = left / math.sqrt(under_root) / 2**_ROOT_BITS
    shift = max(opcodes.LEAST_ROOT_SHIFT, math.ceil(math.log2(reach / USABLE / unshifted)))
    fits = steps_of_ridge < _MOST_RIDGE and shift <= MOST_SHIFT
    require(fits, "a ratio is out of range", "Check the recordings' units")
    return _Scaling(
        function=function,
        left=left,
        right=right,
        scale=unshifted * 2**shift,
        worst=worst,
        reach=reach,
        shift=shift,
        ridge=steps_of_ridge,
    )
