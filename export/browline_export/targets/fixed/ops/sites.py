"""Operations that say which sites are bad, and do without them. A ruling's integers are exact.

Their prices are of the usual case: no site is bad, and the reference is complete.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from browline_device.reasons import REASON_COLUMNS
from browline_device.words import LIMIT
from browline_export.model import ops
from browline_export.model.ops import Array, Context
from browline_export.targets.fixed.prices import ADDITION, FREE, Price
from browline_export.targets.fixed.ranges import MOST_SHIFT, MOST_WORD, USABLE, Range, needed_reach, require

from . import hops
from .arithmetic import inverse_root
from .base import Encoded, FixedOp, Inputs, Sizes, require_one_piece, saturate, to_integers

_SHARE_BITS = 31  # of one good site's share in the mean
_UNIT_BITS = 29  # of directions and projectors
_UNIT = 1 << _UNIT_BITS
_KEPT_BITS = 16  # that a whole window's kept share is cut to, so that 32 bits can compute its inverse


@dataclass(frozen=True, eq=False)
class Judge(FixedOp):
    _PER_RULE = Price(17, 22)
    _PER_LIMIT = Price(7.6, 8.2)

    exact: ops.Judge  # with each limit in its column's integers

    @classmethod
    def quantise(cls, op: ops.Judge, inputs: Inputs) -> tuple[Self, Range]:
        firsts, counts, signs, _, _ = op.rules.T
        columns = np.concatenate(
            [first + np.arange(count) for first, count in zip(firsts, counts, strict=True)]
        )
        scales = np.array([channel.scale for channel in inputs.channels])[columns]
        signs = signs.repeat(counts)
        limits = signs * np.clip(np.floor(signs * op.limits / scales), -LIMIT - 1, LIMIT).astype(np.int64)
        bound = max(op.sites, 1 << REASON_COLUMNS - 1)
        return cls(replace(op, limits=limits)), Range(scale=1.0, bound=bound)

    def apply(self, x: Array, context: Context) -> Array:
        return self.exact.apply(x, context)

    def pack(self, sizes: Sizes) -> Encoded:
        op = self.exact
        require_one_piece(sizes, 1)
        _, counts, signs, _, _ = op.rules.T
        return Encoded(
            kernel="judge",
            constants={"sites": op.sites, "most": op.most_bad},
            lists=[*op.rules.ravel(), *op.limits * signs.repeat(counts)],
            count=len(op.rules),
        )

    def price(self, sizes: Sizes) -> Price:
        tests = len(self.exact.rules) * self._PER_RULE + len(self.exact.limits) * self._PER_LIMIT
        return tests + sizes.outputs * ADDITION


@dataclass(frozen=True)
class Fill(FixedOp):
    _PER_VALUE = Price(3.5, 8.8)

    sites: int

    @classmethod
    def quantise(cls, op: ops.Fill, inputs: Inputs) -> tuple[Self, Range]:
        return cls(op.sites), replace(inputs.source, can_saturate=False)

    def apply(self, x: Array, context: Context) -> Array:
        is_bad = ops.bad_sites(context.control)[:, None, :, None]
        parts = len(x) // max(1, len(is_bad))
        by_site = x.reshape(len(is_bad), parts, self.sites, x.shape[1] // self.sites)
        share = MOST_WORD // np.maximum((~is_bad).sum(axis=2, keepdims=True), 1)
        means = np.where(is_bad, 0, by_site).sum(axis=2, keepdims=True) * share >> _SHARE_BITS
        return np.where(is_bad, means, by_site).reshape(x.shape)

    def pack(self, sizes: Sizes) -> Encoded:
        return Encoded(kernel="fill", count=self.sites)

    def price(self, sizes: Sizes) -> Price:
        return sizes.values * self._PER_VALUE


@dataclass(frozen=True, eq=False, kw_only=True)
class Project(FixedOp):
    """It projects in its source's scale. The division by the kept share then brings that to its own."""

    _PER_ENTRY = Price(37, 80)

    exact: ops.Project  # with its directions in Q29
    bits: int  # that the kept share drops
    least: int  # of the kept share after that. It stands in where there is none
    shift: int  # of an entry times the share's inverse
    one: int  # a power of 1

    @classmethod
    def quantise(cls, op: ops.Project, inputs: Inputs) -> tuple[Self, Range]:
        source, *kept = inputs.sources
        if kept:
            bits = max(0, round(1 / kept[0].scale).bit_length() - _KEPT_BITS)
            whole = 1 / (kept[0].scale * 2**bits)
            least = max(1, round(op.LEAST_KEPT * whole))
        else:
            bits = 0
            whole = least = 1
        unshifted = source.scale * whole / MOST_WORD
        worst = op.size * source.bound * source.scale * whole / least + 1
        # Training may have seen no bad site, and so no power of 1.
        reach = max(2.0, needed_reach(worst, inputs.peak, drifts=False))
        shift = max(0, math.ceil(math.log2(reach / USABLE / unshifted)))
        require(shift <= MOST_SHIFT, "a covariance is out of range", "Check the recordings' units")
        scale = unshifted * 2**shift
        exact = replace(op, directions=to_integers(op.directions * _UNIT))
        fixed = cls(exact=exact, bits=bits, least=least, shift=shift, one=round(1 / scale))
        return fixed, Range(scale=scale, bound=LIMIT, can_saturate=True)

    def apply(self, x: Array, context: Context) -> Array:
        size, triangle = self.exact.size, self.exact.triangle
        rows, columns = ops.triangle_indices(size)
        upper = x[:, :triangle].copy()
        filled = np.zeros_like(upper)
        for pattern, alike in ops.bad_patterns(ops.bad_sites(context.control)):
            full = upper[alike].take(ops.triangle_places(size), axis=-1)
            kept = self._projector(np.flatnonzero(pattern))
            half_way = saturate(_rounded(kept @ full), context)
            upper[alike] = saturate(_rounded(half_way @ kept)[:, rows, columns], context)
            filled[alike] = _rounded((_UNIT * np.eye(size, dtype=np.int64) - kept)[rows, columns] * self.one)
        share = (x[:, triangle:] >> self.bits).max(axis=1, keepdims=True, initial=self.least)
        return saturate((upper * (MOST_WORD // share) >> self.shift) + filled, context)

    def _projector(self, bad: Array) -> Array:
        """Onto what those sites cannot reach, in Q29."""
        kept = _UNIT * np.eye(self.exact.size, dtype=np.int64)
        for direction in self.exact.directions[bad[: self.exact.most_bad]]:
            left = _rounded(kept @ direction)
            square = int(_rounded(left @ left))
            if square >= self.exact.LEAST_SQUARE * _UNIT:
                doublings = max(0, (_UNIT_BITS - square.bit_length()) // 2)  # to a square of 0.25 or more
                unit = _rounded((left << doublings) * inverse_root(np.array(square << 2 * doublings)))
                kept -= _rounded(np.outer(unit, unit))
        return kept

    def pack(self, sizes: Sizes) -> Encoded:
        op = self.exact
        constants = {"sites": len(op.directions), "most": op.most_bad, "least": self.least, "one": self.one}
        return Encoded(
            kernel="project",
            constants=constants | {"bits": self.bits, "shift": self.shift},
            lists=op.directions.ravel(),
            count=op.size,
            state_words=(2 * op.size + 1) * op.size,
            is_state_kept=False,
        )

    def price(self, sizes: Sizes) -> Price:
        return sizes.outputs * self._PER_ENTRY


def _rounded(products: Array) -> Array:
    """Of which one factor was Q29."""
    return products + _UNIT // 2 >> _UNIT_BITS


@dataclass(frozen=True)
class Resting(FixedOp):
    exact: ops.Resting  # which works on integers as they are

    @classmethod
    def quantise(cls, op: ops.Resting, inputs: Inputs) -> tuple[Self, Range]:
        return cls(op), Range(scale=1.0, bound=1)

    def apply(self, x: Array, context: Context) -> Array:
        return self.exact.apply(x, context)

    def pack(self, sizes: Sizes) -> Encoded:
        require_one_piece(sizes, 1)
        return Encoded(
            kernel="resting",
            constants={"patience": self.exact.patience, "most": self.exact.most_bad},
            count=self.exact.needed,
            state_words=sizes.outputs,
        )

    def price(self, sizes: Sizes) -> Price:
        return sizes.outputs * ADDITION


class RestProducts(hops.HopProducts):
    """Its bound is that of `first` hops, which is all that its control takes."""

    def pack(self, sizes: Sizes) -> Encoded:
        return Encoded(
            kernel="rest_products",
            constants={"shift": self.shift, "pairs": sizes.outputs},
            lists=self.exact.pairs.ravel(),
        )

    def price(self, sizes: Sizes) -> Price:
        return FREE
