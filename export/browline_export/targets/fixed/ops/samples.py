"""Operations from samples to samples."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.signal import sosfilt

from browline_device.opcodes import BIQUAD_WORDS, RESAMPLE_TAPS
from browline_device.words import COEFFICIENT_BITS, LIMIT
from browline_export.model import ops
from browline_export.model.ops import Array, Context
from browline_export.targets.fixed.prices import FREE, LOGARITHM, Price
from browline_export.targets.fixed.ranges import LOG_SCALE, MOST_SUM, MOST_WORD, USABLE, Range, require

from .arithmetic import log2
from .base import Encoded, FixedOp, Inputs, Sizes, saturate, to_integers
from .recursion import feed_back_with_carry

_ONE = 2**COEFFICIENT_BITS
_LEAST_BIQUAD_GAIN = 2**12  # below it, the numerator's rounding would change the filter
_SLOWEST_POLE = 0.99999
_TAP_BITS = 32


@dataclass(frozen=True)
class Samples(FixedOp):
    """The driver writes them, so they need no instruction."""

    @classmethod
    def quantise(cls, op: ops.Samples, inputs: Inputs) -> tuple[Self, Range]:
        return cls(), Range(scale=1.0, bound=LIMIT, drifts=True)

    def apply(self, x: Array, context: Context) -> Array:
        return x

    def pack(self, sizes: Sizes) -> Encoded:
        raise TypeError("Samples have no instruction.")

    def price(self, sizes: Sizes) -> Price:
        return FREE


@dataclass(frozen=True, kw_only=True)
class Change(FixedOp):
    _PER_SAMPLE = Price(7.6, 14)

    low: int
    high: int
    shift: int  # to the left
    log: bool

    @classmethod
    def quantise(cls, op: ops.Change, inputs: Inputs) -> tuple[Self, Range]:
        if op.log:
            span = math.ceil(math.log(op.high / op.low) / LOG_SCALE) + 4  # each logarithm may be 2 steps off
            step = op.gain * LOG_SCALE
        else:
            span = op.high - op.low
            step = op.gain
        shift = (LIMIT // span).bit_length() - 1
        result = Range(scale=step / 2**shift, bound=span << shift, drifts=True)
        return cls(low=op.low, high=op.high, shift=shift, log=op.log), result

    def apply(self, x: Array, context: Context) -> Array:
        held, origin = ops.hold_and_origin(x, self.low, self.high, context)
        change = log2(held) - log2(origin) if self.log else held - origin
        return saturate(change << self.shift, context)

    def pack(self, sizes: Sizes) -> Encoded:
        return Encoded(kernel="change", constants=vars(self), state_words=3 * sizes.width)

    def price(self, sizes: Sizes) -> Price:
        return sizes.values * (self._PER_SAMPLE + LOGARITHM if self.log else self._PER_SAMPLE)


@dataclass(frozen=True)
class Faults(FixedOp):
    exact: ops.Faults  # which works on integers as they are

    @classmethod
    def quantise(cls, op: ops.Faults, inputs: Inputs) -> tuple[Self, Range]:
        return cls(op), Range(scale=1.0, bound=1)

    def apply(self, x: Array, context: Context) -> Array:
        return self.exact.apply(x, context)

    def pack(self, sizes: Sizes) -> Encoded:
        return Encoded(kernel="faults", constants=vars(self.exact), state_words=2 * sizes.width)

    def price(self, sizes: Sizes) -> Price:
        return FREE  # it builds on Change's look at the counts


@dataclass(frozen=True, eq=False)
class Biquads(FixedOp):
    is_recursive = True

    _PER_CHANNEL = Price(20, 28)
    _PER_SAMPLE = Price(9.7, 107)
    _PER_SAMPLE_OF_A_BAND = Price(9.7, 94)

    sections: Array  # (sections, 5): b0, b1, b2, -a1, -a2 in Q30

    @classmethod
    def quantise(cls, op: ops.Biquads, inputs: Inputs) -> tuple[Self, Range]:
        """Each section in turn gets the largest gain at which no input can make it saturate."""
        source = inputs.source
        scale = source.scale
        built = np.zeros((0, 6))  # in SciPy's layout
        for section in op.sections:
            # Rounding the numerator's shape, not each tap, keeps a high-pass's zero exactly at 0 Hz.
            largest = np.abs(section[:3]).max()
            shape = section[:3] / largest
            feedback = np.round(section[3:] * _ONE)
            trial = np.vstack([built, [*shape, *feedback / _ONE]])
            most_for_output = USABLE / source.bound / _worst_gain(trial) * _ONE
            room_in_sum = (MOST_SUM - _ONE) // LIMIT - np.abs(feedback[1:]).sum() - 4
            gain = min(most_for_output, room_in_sum / np.abs(shape).sum(), MOST_WORD) // 2 * 2
            require(
                gain >= _LEAST_BIQUAD_GAIN, "a filter is too narrow for its sampling rate", "Widen its band"
            )
            built = np.vstack([built, np.array([*np.round(shape * gain), *feedback]) / _ONE])
            scale *= largest * _ONE / gain
        numerators = to_integers(built[:, :3] * _ONE)
        passes_drift = bool(np.all(numerators.sum(axis=1) != 0))
        bound = min(LIMIT, math.ceil(source.bound * _worst_gain(built) + LIMIT - USABLE))
        result = Range(scale=scale, bound=bound, drifts=source.drifts and passes_drift)
        return cls(np.hstack([numerators, to_integers(-built[:, 4:] * _ONE)])), result

    def apply(self, x: Array, context: Context) -> Array:
        at_rest = np.zeros((len(self.sections), BIQUAD_WORDS, x.shape[1]), np.int64)
        state = context.state.setdefault("delays", at_rest)
        for (b0, b1, b2, a1, a2), delays in zip(self.sections.tolist(), state, strict=True):
            padded = np.vstack([delays[:2], x])
            forward = b0 * padded[2:] + b1 * padded[1:-1] + b2 * padded[:-2]
            delays[:2] = padded[-2:]
            x = feed_back_with_carry(forward, a1, a2, delays[2:], context)
        return x

    def pack(self, sizes: Sizes) -> Encoded:
        return Encoded(
            kernel="bounded_biquads",
            lists=self.sections.ravel(),
            count=len(self.sections),
            state_words=self.sections.size * sizes.width,
        )

    def price(self, sizes: Sizes) -> Price:
        _, first_b1, *_ = self.sections[0]
        per_sample = self._PER_SAMPLE_OF_A_BAND if first_b1 == 0 else self._PER_SAMPLE
        return len(self.sections) * (sizes.width * self._PER_CHANNEL + sizes.values * per_sample)


def _worst_gain(sections: Array) -> float:
    """The most that any input can be amplified: the sum of the impulse response's magnitudes."""
    radius = max(np.abs(np.roots(section[3:])).max(initial=0.5) for section in sections)
    require(
        radius < _SLOWEST_POLE, "a filter is too slow for its sampling rate", "Raise its lowest frequency"
    )
    impulse = np.zeros(math.ceil(40 / (1 - radius)))  # 40 time constants
    impulse[0] = 1
    return float(np.abs(sosfilt(sections, impulse)).sum())


@dataclass(frozen=True, eq=False)
class Resample(FixedOp):
    _PER_CHANNEL = Price(38, 130)
    _PER_OUTPUT = Price(20, 215)
    _TAP_STEP = 1

    exact: ops.Resample  # with its taps in Q32

    @classmethod
    def quantise(cls, op: ops.Resample, inputs: Inputs) -> tuple[Self, Range]:
        # In Q32 a tap stays below a half. With their magnitudes summing to less than 1, nothing can saturate.
        gain = 0.999 / max(np.abs(op.taps).sum(axis=1).max(), 2 * np.abs(op.taps).max())
        taps = to_integers(op.taps * gain * 2**_TAP_BITS / cls._TAP_STEP) * cls._TAP_STEP
        source = inputs.source
        bound = (int(np.abs(taps).sum(axis=1).max()) * source.bound >> _TAP_BITS) + 1
        return cls(replace(op, taps=taps)), Range(
            scale=source.scale / gain, bound=bound, drifts=source.drifts
        )

    def apply(self, x: Array, context: Context) -> Array:
        return self.exact.apply(x, context) >> _TAP_BITS

    def pack(self, sizes: Sizes) -> Encoded:
        return Encoded(
            kernel="resample",
            constants={"down": self.exact.down},
            lists=np.column_stack([self.exact.last_rows, self.exact.taps]).ravel(),
            count=len(self.exact.taps),
            state_words=(sizes.width + 1) * (RESAMPLE_TAPS - 1) + sizes.rows,
        )

    def price(self, sizes: Sizes) -> Price:
        outputs = sizes.values // self.exact.down * len(self.exact.taps)
        return sizes.width * self._PER_CHANNEL + outputs * self._PER_OUTPUT


@dataclass(frozen=True)
class Median(FixedOp):
    _PER_COMPARISON = Price(10, 12)

    exact: ops.Median  # which works on integers as they are

    @classmethod
    def quantise(cls, op: ops.Median, inputs: Inputs) -> tuple[Self, Range]:
        return cls(op), inputs.source

    def apply(self, x: Array, context: Context) -> Array:
        return self.exact.apply(x, context)

    def pack(self, sizes: Sizes) -> Encoded:
        length = self.exact.length
        return Encoded(kernel="median", count=length, state_words=sizes.width * (length + 1))

    def price(self, sizes: Sizes) -> Price:
        return sizes.values * self.exact.length * self._PER_COMPARISON
