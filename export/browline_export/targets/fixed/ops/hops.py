"""Operations from samples to the entries of a ring. Those have 64 bits, as has a window's sum of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from browline_export.model import ops
from browline_export.model.ops import Array, Context
from browline_export.targets.fixed.prices import ADDITION, FREE, Price
from browline_export.targets.fixed.ranges import MOST_SHIFT, MOST_SUM, Range

from .base import Encoded, FixedOp, Inputs, Sizes, to_integers

_PER_ENTRY = Price(20, 40)
_MOST_WAVE_BITS = 29


def _least_shift(bound_after: Callable[[int], int], history: int) -> int:
    """At which a window's sum of so many entries cannot wrap."""
    return next(shift for shift in range(MOST_SHIFT + 1) if bound_after(shift) * history <= MOST_SUM)


@dataclass(frozen=True)
class HopSums(FixedOp):
    _PER_CHANNEL = Price(9, 25)

    exact: ops.HopSums  # which works on integers as they are

    @classmethod
    def quantise(cls, op: ops.HopSums, inputs: Inputs) -> tuple[Self, Range]:
        source = inputs.source
        bound = inputs.hop * op.stride * source.bound
        return cls(op), Range(scale=source.scale, bound=bound, drifts=source.drifts)

    def apply(self, x: Array, context: Context) -> Array:
        return self.exact.apply(x, context)

    def pack(self, sizes: Sizes) -> Encoded:
        return Encoded(kernel="sums", constants={"blocks": sizes.blocks_per_entry}, count=sizes.slots)

    def price(self, sizes: Sizes) -> Price:
        return sizes.width * self._PER_CHANNEL + sizes.values * ADDITION


@dataclass(frozen=True, eq=False)
class HopProducts(FixedOp):
    _PER_PRODUCT = Price(4.6, 27)
    _PER_SQUARE = Price(2.8, 27)

    exact: ops.HopProducts
    shift: int  # of each sample, before it is multiplied

    @classmethod
    def quantise(cls, op: ops.HopProducts, inputs: Inputs) -> tuple[Self, Range]:
        source = inputs.source

        def bound_after(shift: int) -> int:
            return ((source.bound >> shift) + 1) ** 2 * inputs.hop * (op.first or 1)

        shift = _least_shift(bound_after, inputs.history)
        scale = (source.scale * 2**shift) ** 2
        return cls(op, shift), Range(scale=scale, bound=bound_after(shift), drifts=source.drifts)

    def apply(self, x: Array, context: Context) -> Array:
        return self.exact.apply(x >> self.shift, context)

    def pack(self, sizes: Sizes) -> Encoded:
        blocks = sizes.blocks_per_hop * (self.exact.first or 1)
        return Encoded(
            kernel="first_products" if self.exact.first else "products",
            constants={"blocks": blocks, "shift": self.shift, "pairs": sizes.outputs},
            lists=self.exact.pairs.ravel(),
            count=sizes.slots,
        )

    def price(self, sizes: Sizes) -> Price:
        if self.exact.first:
            return FREE
        squares = int(np.equal(*self.exact.pairs.T).sum())
        per_row = squares * self._PER_SQUARE + (sizes.outputs - squares) * self._PER_PRODUCT
        return sizes.outputs * _PER_ENTRY + sizes.rows * per_row


@dataclass(frozen=True, eq=False, kw_only=True)
class HopSpectra(FixedOp):
    _PER_PRODUCT = Price(14, 74)

    exact: ops.HopSpectra
    waves: Array  # (2, size): a turn of the cosine and of the sine
    bits: int  # after the waves' point
    shift: int  # of each amplitude, before it is squared

    @classmethod
    def quantise(cls, op: ops.HopSpectra, inputs: Inputs) -> tuple[Self, Range]:
        source = inputs.source
        bits = min(_MOST_WAVE_BITS, 31 - op.size.bit_length())
        turn = 2 * np.pi * np.arange(op.size) / op.size
        waves = to_integers(np.array([np.cos(turn), np.sin(turn)]) * 2**bits)
        largest_amplitude = (source.bound + 2) * (op.size // 2 + 1) << bits

        def bound_after(shift: int) -> int:
            return 2 * op.segments * ((largest_amplitude >> shift) + 1) ** 2

        shift = _least_shift(bound_after, inputs.history)
        scale = (source.scale * 2.0 ** (shift - bits)) ** 2
        result = Range(scale=scale, bound=bound_after(shift), drifts=source.drifts)
        return cls(exact=op, waves=waves, bits=bits, shift=shift), result

    def apply(self, x: Array, context: Context) -> Array:
        size, bins = self.exact.size, self.exact.bins
        basis = self.waves[:, np.outer(np.arange(size), bins) % size]  # (2, size, bins)
        cosine, _ = self.waves
        twice_hann = (1 << self.bits) - cosine
        powers = 0  # (entries, channels, bins)
        for segment in self.exact.cut(x, context):
            tapered = segment * twice_hann >> self.bits + 1
            powers += sum((tapered @ wave >> self.shift) ** 2 for wave in basis)
        return np.swapaxes(powers, 1, 2).reshape(-1, len(bins) * x.shape[1])

    def pack(self, sizes: Sizes) -> Encoded:
        return Encoded(
            kernel="spectra",
            constants={
                "blocks": sizes.blocks_per_entry,
                "shift": self.shift,
                "bits": self.bits,
                "size": self.exact.size,
                "segments": self.exact.segments,
                "bins": len(self.exact.bins),
            },
            lists=[*self.exact.bins, *self.waves.ravel()],
            count=sizes.slots,
            state_words=sizes.width * self.exact.span + self.exact.size,
        )

    def price(self, sizes: Sizes) -> Price:
        passes = len(self.exact.bins) + 1  # over each segment; one is the taper's
        products = sizes.width * self.exact.size * self.exact.segments * passes
        return sizes.values * ADDITION + products / sizes.blocks_per_entry * self._PER_PRODUCT
