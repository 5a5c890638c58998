"""Rings whose entries take one word each: 25 bits and a sign, and how far to shift them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from browline_device.opcodes import EXPONENT_BITS
from browline_export.model import ops
from browline_export.model.ops import Array, Context
from browline_export.targets.fixed.prices import Price
from browline_export.targets.fixed.ranges import Range

from .arithmetic import bit_length
from .base import Alternative, Encoded, FixedOp, Inputs, Sizes
from .decisions import Window

_MANTISSA_BITS = 31 - EXPONENT_BITS


@dataclass(frozen=True)
class PackedRing(FixedOp):
    """It takes two instructions. That of `summing` fills one wide entry, and its own packs that."""

    _PER_ENTRY = Price(27, 83)

    summing: FixedOp

    @classmethod
    def quantise(cls, op: FixedOp, inputs: Inputs) -> tuple[Self, Range]:
        """From an operation in fixed point, whose result is the source of `inputs`."""
        wide = inputs.source
        return cls(op), replace(wide, bound=wide.bound + (wide.bound >> _MANTISSA_BITS - 1), is_packed=True)

    def apply(self, x: Array, context: Context) -> Array:
        entries = self.summing.apply(x, context)
        exponents = np.maximum(bit_length(entries ^ entries >> 63) - _MANTISSA_BITS, 0)
        return entries >> exponents << exponents

    def pack(self, sizes: Sizes) -> Encoded:
        return Encoded(kernel="pack_entry", constants={"blocks": sizes.blocks_per_entry}, count=sizes.slots)

    def price(self, sizes: Sizes) -> Price:
        return sizes.outputs / sizes.blocks_per_entry * self._PER_ENTRY


class PackedWindow(Window, Alternative):
    """A `Window` on such a ring."""

    _PER_CHANNEL = Price(48, 125)
    _PER_TAP = Price(17, 30)

    @classmethod
    def suits(cls, op: ops.Window, inputs: Inputs) -> bool:
        return inputs.source.is_packed

    def pack(self, sizes: Sizes) -> Encoded:
        taps = self.exact.taps
        weighted = bool((taps != 1).any())
        constants = {"lag": self.exact.lag, "shift": self.shift, "floor": self.floor, "bias": self.bias}
        return Encoded(
            kernel="packed_window",
            constants=constants | {"weighted": weighted},
            lists=taps if weighted else (),
            rows=len(taps),
            count=sizes.slots,
        )
