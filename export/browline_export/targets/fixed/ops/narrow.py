"""Cheaper forms of five operations, for the EEG's covariances. Every sum in their loops fits 32 bits."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.signal import lfilter

from browline_device.opcodes import BAND_BITS, LEAST_NARROW_SHIFT, NARROW_BITS, NARROW_GROUP
from browline_export.model import ops
from browline_export.model.coarse import MOST_WEIGHT_STEPS, are_coarse, coarse_sections, weight_step
from browline_export.model.ops import Array, Context
from browline_export.targets.fixed.prices import Price
from browline_export.targets.fixed.ranges import MOST_SUM, MOST_WORD, NARROW_HEADROOM, Range

from .arithmetic import bit_length
from .base import Alternative, Encoded, Inputs, Sizes, to_integers
from .decisions import Tangent
from .narrow_tangent import narrow_matrix_logarithms
from .recursion import feed_back
from .samples import Resample

_MOST_INPUT = 2**21  # a larger one would leave the first gain too few steps
_MOST_STATE = MOST_WORD >> BAND_BITS
_MOST_OUTPUT = MOST_WORD // MOST_WEIGHT_STEPS  # the mix may fill its word, as only products read it
_ZEROS = np.array([1, 0, -1])  # at 0 Hz and at half the rate
_IMPULSE_SAMPLES = 8000  # 30 time constants of the slowest pole that BAND_BITS can hold, in its square


class NarrowResample(Resample, Alternative):
    """A `Resample` whose taps have 16 bits, which the same kernel then weighs in narrow products."""

    _PER_OUTPUT = Price(20, 112)
    _TAP_STEP = 2**16

    @classmethod
    def suits(cls, op: ops.Resample, inputs: Inputs) -> bool:
        """An offset would turn into a tone, as the outputs' gains then differ a little."""
        return not inputs.source.drifts


@dataclass(frozen=True, eq=False, kw_only=True)
class NarrowBands(Alternative):
    """Band-pass `Biquads` whose feedback is coarse.

    `error` is the most, in the output's steps, by which it can differ from the exact filter of the limited
    input. No input can do worse, since it adds up the magnitudes of every rounding's response.
    """

    is_recursive = True

    _PER_CHANNEL = Price(2, 5)
    _PER_SAMPLE = Price(7.7, 20)

    sections: Array  # (sections, 3): the gain, -a1 and -a2, with BAND_BITS after the point
    shift: int  # of the input
    limit: int  # of the shifted input
    error: float

    @classmethod
    def suits(cls, op: ops.Biquads, inputs: Inputs) -> bool:
        numerators = op.sections[:, :3]
        is_coarse = np.array_equal(op.sections, coarse_sections(op.sections))
        is_band = np.array_equal(numerators, np.outer(numerators[:, 0], _ZEROS))
        if not (is_coarse and is_band and inputs.source_peak) or inputs.source.drifts:
            return False
        bands, result = cls.quantise(op, inputs)
        return bands.error * result.scale <= inputs.tolerance

    @classmethod
    def quantise(cls, op: ops.Biquads, inputs: Inputs) -> tuple[Self, Range]:
        """Each section in turn gets the largest gain at which no input can overflow it."""
        source = inputs.source
        reach = min(source.bound, math.ceil(NARROW_HEADROOM * inputs.source_peak / source.scale))
        shift = (reach // _MOST_INPUT).bit_length()
        limit = (reach >> shift) + 1
        scale = source.scale * 2**shift
        impulse = np.eye(1, _IMPULSE_SAMPLES)
        # The responses so far: to the input at its limit, then to each rounding, which is less than a step.
        responses = np.vstack([limit * impulse, impulse * (shift > 0)])
        sections = []
        for index, (numerator, *_, a1, a2) in enumerate(op.sections):
            states = lfilter([2.0**-BAND_BITS], [1, a1, a2], np.vstack([responses, impulse * 2**BAND_BITS]))
            outputs = lfilter(_ZEROS, [1], states)
            gain = _largest_gain(states, _MOST_STATE)
            if index == len(op.sections) - 1:
                gain = min(gain, _largest_gain(outputs, _MOST_OUTPUT))
            responses = np.vstack([gain * outputs[:-1], outputs[-1:]])
            scale *= numerator * 2**BAND_BITS / gain if gain else math.inf
            sections.append([gain, -a1 * 2**BAND_BITS, -a2 * 2**BAND_BITS])
        error = float(np.abs(responses[1:]).sum())
        bands = cls(sections=to_integers(np.array(sections)), shift=shift, limit=limit, error=error)
        return bands, Range(scale=scale, bound=_MOST_OUTPUT, can_saturate=True, is_narrow=True)

    def apply(self, x: Array, context: Context) -> Array:
        x = x >> self.shift
        context.saturations += int(np.count_nonzero(np.abs(x) > self.limit))
        x = np.clip(x, -self.limit, self.limit)
        state = context.state.setdefault("delays", np.zeros((len(self.sections), 2, x.shape[1]), np.int64))
        for (gain, a1, a2), delays in zip(self.sections.tolist(), state, strict=True):
            before = delays[::-1].copy()
            w = np.vstack([before, feed_back(gain * x, a1, a2, BAND_BITS, delays)])
            x = w[2:] - w[:-2]
        return x

    def pack(self, sizes: Sizes) -> Encoded:
        return Encoded(
            kernel="narrow_bands",
            constants={"shift": self.shift, "limit": self.limit},
            lists=self.sections.ravel(),
            count=len(self.sections),
            state_words=2 * len(self.sections) * sizes.width,
        )

    def price(self, sizes: Sizes) -> Price:
        return len(self.sections) * (sizes.width * self._PER_CHANNEL + sizes.values * self._PER_SAMPLE)


def _largest_gain(responses: Array, most: int) -> int:
    """Of all the responses (rows, samples) but the last, which is to the section's own rounding."""
    *amplified, own = np.abs(responses).sum(axis=1)
    return max(0, math.floor((most - 1 - own) / sum(amplified)))


@dataclass(frozen=True, eq=False)
class NarrowMix(Alternative):
    """An `Affine` with coarse weights and no bias. It rounds nothing."""

    _PER_PRODUCT = Price(1.8, 4)
    _PER_OUTPUT = Price(2.5, 4)

    weights: Array  # (outputs, channels)

    @classmethod
    def suits(cls, op: ops.Affine, inputs: Inputs) -> bool:
        return inputs.source.is_narrow and not op.bias.any() and are_coarse(op.weights)

    @classmethod
    def quantise(cls, op: ops.Affine, inputs: Inputs) -> tuple[Self, Range]:
        step = weight_step(op.weights)
        weights = to_integers(op.weights / step)
        bound = inputs.source.bound * int(np.abs(weights).sum(axis=1).max())
        return cls(weights), Range(scale=inputs.source.scale * step, bound=bound)

    def apply(self, x: Array, context: Context) -> Array:
        return (x.astype(float) @ self.weights.T).astype(np.int64)  # exact, and quicker than in integers

    def pack(self, sizes: Sizes) -> Encoded:
        return Encoded(kernel="narrow_mix", lists=self.weights.ravel(), count=sizes.outputs)

    def price(self, sizes: Sizes) -> Price:
        return sizes.outputs * sizes.rows * (sizes.width * self._PER_PRODUCT + self._PER_OUTPUT)


@dataclass(frozen=True, eq=False, kw_only=True)
class NarrowCovariance(Alternative):
    """`HopProducts` of the upper triangle. Each block is first shifted until its values have NARROW_BITS."""

    _PER_SAMPLE = Price(5, 11)
    _PER_PAIR = Price(3, 3)
    _PER_PRODUCT = Price(2.4, 9)

    shift: int  # the least
    rows: int  # of a block

    @classmethod
    def suits(cls, op: ops.HopProducts, inputs: Inputs) -> bool:
        """Only where the channels are components of one size: a weak one would lose its bits."""
        triangle = np.transpose(ops.triangle_indices(len(inputs.channels)))
        return inputs.is_whitened and inputs.can_be_packed and np.array_equal(op.pairs, triangle)

    @classmethod
    def quantise(cls, op: ops.HopProducts, inputs: Inputs) -> tuple[Self, Range]:
        # Shifting rounds down, which can take a negative value to the next power of two.
        largest = 1 << inputs.source.bound.bit_length()
        shift = LEAST_NARROW_SHIFT
        while (bound := max(largest >> shift, 1) ** 2 * inputs.hop) * inputs.history > MOST_SUM // 2:
            shift += 1  # the other half leaves room for packing
        result = Range(scale=(inputs.source.scale * 2**shift) ** 2, bound=bound, drifts=inputs.source.drifts)
        return cls(shift=shift, rows=inputs.block), result

    def apply(self, x: Array, context: Context) -> Array:
        blocks = x.reshape(-1, self.rows, x.shape[1])
        largest = np.maximum(blocks.max(axis=(1, 2)), ~blocks.min(axis=(1, 2)))
        shifts = np.maximum(bit_length(largest) - NARROW_BITS, self.shift)
        short = (blocks >> shifts[:, None, None]).astype(float)  # exact, and quicker than in integers
        sums = (short.swapaxes(1, 2) @ short)[:, *ops.triangle_indices(x.shape[1])].astype(np.int64)
        sums <<= 2 * (shifts[:, None] - self.shift)
        return sums.reshape(-1, context.hop // self.rows, sums.shape[1]).sum(axis=1)

    def pack(self, sizes: Sizes) -> Encoded:
        return Encoded(
            kernel="narrow_covariance",
            constants={"blocks": sizes.blocks_per_hop, "shift": self.shift},
            state_words=NARROW_GROUP * sizes.width,
            is_state_kept=False,
        )

    def price(self, sizes: Sizes) -> Price:
        per_pair = self._PER_PAIR + sizes.rows * self._PER_PRODUCT
        return sizes.values * self._PER_SAMPLE + sizes.outputs * per_pair


class NarrowTangent(Tangent, Alternative):
    """A `Tangent` whose rotations are Q15."""

    _PER_TURN = Price(59, 168)
    _PER_TURN_WITH_A_REFERENCE = Price(148, 425)

    @classmethod
    def suits(cls, op: ops.Tangent, inputs: Inputs) -> bool:
        return True

    def apply(self, x: Array, context: Context) -> Array:
        return narrow_matrix_logarithms(x, self.exact.size, self.ridge, self.reference_ridge, self.bias)

    def pack(self, sizes: Sizes) -> Encoded:
        return replace(super().pack(sizes), kernel="narrow_tangent", is_state_kept=False)
