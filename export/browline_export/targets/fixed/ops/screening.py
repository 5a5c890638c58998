"""Operations that find bad signal as it arrives, and keep it from the filters that follow.

Their prices are of the usual case: valid counts, a gain of 1, and no jump.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from browline_device.words import LIMIT
from browline_export.model import ops
from browline_export.model.ops import Array, Context
from browline_export.model.ops.base import by_channel, with_past
from browline_export.model.ops.screening import changes_within
from browline_export.targets.fixed.prices import Price
from browline_export.targets.fixed.ranges import MOST_WORD, Range, require

from .arithmetic import bit_length
from .base import Encoded, FixedOp, Inputs, Sizes, require_one_piece, saturate
from .recursion import feed_back

_MARK_BITS = 16
_ONE = 1 << _MARK_BITS
_HALF = _ONE // 2
_SIZE_BITS = 12  # after the point of a size, which is in units of `quiet`
_QUIET = 1 << _SIZE_BITS
_MOST_SIZE = LIMIT // 2  # of the slow one, and of the fast one
_GAIN_BITS = 22
_LEAST_GAIN = 2**8
_MOST_MEMORY = 2**14
_DIVISOR_BITS = 16


def _times(share: Array, value: Array) -> Array:
    """Rounded. The share is Q16."""
    return share * value + _HALF >> _MARK_BITS


def _ratios(values: Array, divisors: Array) -> Array:
    """In Q16, and at most MOST_LONE. A divisor of 16 bits has an inverse that 32 bits can compute."""
    excess = np.maximum(bit_length(divisors) - _DIVISOR_BITS, 0)
    divisors = divisors >> excess
    return np.minimum(values >> excess, int(ops.Screen.MOST_LONE) * divisors) * (MOST_WORD // divisors) >> 15


@dataclass(frozen=True)
class SiteFaults(FixedOp):
    # If it comes straight after Change, it builds on that one's look at the counts.
    _PER_CHANNEL = Price(14, 18)
    _PER_MARK = Price(7, 12)

    exact: ops.SiteFaults  # which works on integers as they are

    @classmethod
    def quantise(cls, op: ops.SiteFaults, inputs: Inputs) -> tuple[Self, Range]:
        return cls(op), Range(scale=1.0, bound=1)

    def apply(self, x: Array, context: Context) -> Array:
        return self.exact.apply(x, context)

    def pack(self, sizes: Sizes) -> Encoded:
        op = self.exact
        require_one_piece(sizes, op.rows)
        return Encoded(
            kernel="site_faults",
            constants={"low": op.low, "high": op.high, "flat": op.flat, "reach": op.reach},
            count=op.group,
            state_words=2 * sizes.width + sizes.outputs,
        )

    def price(self, sizes: Sizes) -> Price:
        return sizes.width * self._PER_CHANNEL + sizes.outputs * self._PER_MARK


@dataclass(frozen=True, kw_only=True)
class Screen(FixedOp):
    _PER_BLOCK = Price(230, 770)
    _PER_CHANNEL = Price(105, 290)
    _PER_SAMPLE = Price(6, 22)

    rows: int
    memory: int
    gain: int  # in Q22. It turns a piece's sum into a size
    haste: int  # in Q16: the share by which a channel's loneness follows a piece
    decay: int  # in Q16
    least: int  # a size
    most: int  # a size

    @classmethod
    def quantise(cls, op: ops.Screen, inputs: Inputs) -> tuple[Self, Range]:
        gain = round(inputs.source.scale / (op.quiet * op.rows) * 2 ** (_SIZE_BITS + _GAIN_BITS))
        fits = gain >= _LEAST_GAIN and gain * op.rows <= MOST_WORD
        require(fits, "a quiet signal's size is out of range", "Check the recordings' units")
        is_in_range = op.LONE_HASTE <= op.memory <= _MOST_MEMORY and 0 <= op.decay <= 1
        require(is_in_range, "its screen's memory or decay is out of range", "Choose another --recipe")
        # A quarter of either is still a divisor.
        least, most = (round(np.clip(size / op.quiet * _QUIET, 4, LIMIT)) for size in (op.least, op.most))
        fixed = cls(
            rows=op.rows,
            memory=op.memory,
            gain=gain,
            haste=round(op.LONE_HASTE / op.memory * _ONE),
            decay=round(op.decay * _ONE),
            least=least,
            most=most,
        )
        return fixed, Range(scale=1 / _ONE, bound=int(op.MOST_SIZE) * _ONE)

    def apply(self, x: Array, context: Context) -> Array:
        pieces = by_channel(x, self.rows)
        changes = changes_within(pieces)
        # A fall counts one step less than it is, which spares the kernel an instruction.
        sums = np.abs(np.einsum("cps->pc", pieces)), np.einsum("cps->pc", np.maximum(changes, ~changes))
        slow, fast = (np.minimum(total * self.gain >> _GAIN_BITS, _MOST_SIZE) for total in sums)
        sizes = slow + fast
        trust = self._trust(sizes, context)
        gain = self._gain(_times(trust, slow).max(axis=1), _times(trust, fast).max(axis=1), context)
        given = np.minimum(sizes, int(ops.Screen.MOST_SIZE) * _QUIET) << _MARK_BITS - _SIZE_BITS
        return np.column_stack([trust, given, gain, _times(gain, gain)])

    def _trust(self, sizes: Array, context: Context) -> Array:
        """From and to (pieces, channels)."""
        channels = sizes.shape[1]
        ratios = _ratios(sizes, np.sort(sizes, axis=1)[:, [channels // 2]] + _QUIET)
        state = context.state.setdefault("lone", np.zeros((2, channels), np.int64))
        # This is lone += _times(haste, ratio - lone).
        lone = feed_back(self.haste * ratios + _HALF, _ONE - self.haste, 0, _MARK_BITS, state)
        return np.clip(int(ops.Screen.DISTRUSTED * _ONE) - lone, 0, _ONE)

    def _gain(self, slow: Array, fast: Array, context: Context) -> Array:
        """From the loudest trusted channel's sizes. All are (pieces,)."""
        start = int(ops.Screen.STARTING_SHARE * self.most)
        state = context.state.setdefault("usual", np.array([start, start, 0, 0]))
        alive = np.clip(slow + fast - _QUIET, 0, _QUIET) << _MARK_BITS - _SIZE_BITS
        # Each of these holds its value before the first piece, and then after each.
        heard = np.minimum(np.cumsum(np.append(state[2], alive)), (self.memory - 2) * _ONE)
        shares = _ratios(alive, heard[:-1] + 2 * _ONE)
        usual_slow = self._usual(state[0], slow, shares, self.least)
        usual_fast = self._usual(state[1], fast, shares, int(ops.Screen.LEAST_FAST_SHARE * self.least))
        ratios = np.maximum(_ratios(slow, usual_slow[:-1]), _ratios(fast, usual_fast[:-1]))
        loudness = self._loudness(state[3], np.minimum(ratios, int(ops.Screen.MOST_LOUD * _ONE)))
        state[:] = usual_slow[-1], usual_fast[-1], heard[-1], loudness[-1]
        return np.clip(int(ops.Screen.SHUT * _ONE) - np.maximum(loudness[:-1], loudness[1:]), 0, _ONE)

    def _usual(self, before: int, sizes: Array, shares: Array, least: int) -> Array:
        usual, most, growth = int(before), self.most, ops.Screen.MOST_LEARNT
        history = [usual]
        for size, share in zip(sizes.tolist(), shares.tolist(), strict=True):
            largest = int(growth * usual)
            usual += share * ((size if size < largest else largest) - usual) + _HALF >> _MARK_BITS
            if not least <= usual <= most:
                usual = min(max(usual, least), most)
            history.append(usual)
        return np.array(history)

    def _loudness(self, before: int, ratios: Array) -> Array:
        history = [int(before)]
        for ratio in ratios.tolist():
            decayed = self.decay * history[-1] + _HALF >> _MARK_BITS
            history.append(ratio if ratio > decayed else decayed)
        return np.array(history)

    def pack(self, sizes: Sizes) -> Encoded:
        require_one_piece(sizes, self.rows)
        return Encoded(
            kernel="screen",
            constants={name: getattr(self, name) for name in ("gain", "haste", "decay", "least", "most")},
            count=self.memory,
            state_words=4 + sizes.width,
        )

    def price(self, sizes: Sizes) -> Price:
        return self._PER_BLOCK + sizes.width * self._PER_CHANNEL + sizes.values * self._PER_SAMPLE


@dataclass(frozen=True)
class Mute(FixedOp):
    _PER_CHANNEL = Price(20, 27)
    _PER_SAMPLE = Price(1.5, 5)

    rows: int

    @classmethod
    def quantise(cls, op: ops.Mute, inputs: Inputs) -> tuple[Self, Range]:
        is_screen = inputs.control is not None and inputs.control.scale == 1 / _ONE
        require(is_screen, "a signal is muted by something other than a screen", "Choose another --recipe")
        return cls(op.rows), replace(inputs.source, can_saturate=False)

    def apply(self, x: Array, context: Context) -> Array:
        channels = x.shape[1]
        gains = _times(context.control[:, :channels], context.control[:, [2 * channels]])
        return _times(gains.repeat(self.rows, axis=0), with_past(x, self.rows, context)[: len(x)])

    def pack(self, sizes: Sizes) -> Encoded:
        require_one_piece(sizes, self.rows)
        return Encoded(kernel="mute", state_words=sizes.values)

    def price(self, sizes: Sizes) -> Price:
        return sizes.width * self._PER_CHANNEL + sizes.values * self._PER_SAMPLE


@dataclass(frozen=True, kw_only=True)
class Steps(FixedOp):
    is_recursive = True

    _PER_CHANNEL = Price(35, 56)
    _PER_SAMPLE = Price(34, 42)

    bits: int
    floor: int
    most: int

    @classmethod
    def quantise(cls, op: ops.Steps, inputs: Inputs) -> tuple[Self, Range]:
        """Steps that all go one way add up, so no bound holds but the limit."""
        source = inputs.source
        floor = round(min(op.floor / source.scale, MOST_WORD))
        most = round(min(op.most / source.scale, MOST_WORD // op.JUMP))
        return cls(bits=op.bits, floor=floor, most=most), replace(source, bound=LIMIT, can_saturate=True)

    def apply(self, x: Array, context: Context) -> Array:
        at_rest = np.zeros((6, x.shape[1]), np.int64)
        at_rest[0] = self.most // 4
        usual, previous, level, offset, held, wait = context.state.setdefault("channels", at_rest)
        span = 1 << self.bits
        y = np.empty_like(x)
        for row, values in enumerate(x):
            changes = np.abs(values - previous)
            previous[:] = values
            jumps = changes > self.floor + ops.Steps.JUMP * usual
            usual += np.minimum(changes, self.most) - usual >> self.bits + 2
            if jumps.any():
                jumps = jumps.reshape(-1, 2).any(axis=1).repeat(2)
                begins = jumps & (wait == 0)
                held[begins] = saturate((level - offset)[begins], context)
                wait[jumps] = 4 * span
            level[:] = np.where(wait > 2 * span, values, level + (values - level >> self.bits))
            waits = wait > 0
            y[row] = np.where(waits, held, values - offset)
            offset[:] = np.where(waits, level - held, offset)
            wait -= waits
        return saturate(y, context)

    def pack(self, sizes: Sizes) -> Encoded:
        return Encoded(kernel="steps", constants=vars(self), state_words=1 + 11 * sizes.width // 2)

    def price(self, sizes: Sizes) -> Price:
        return sizes.width * self._PER_CHANNEL + sizes.values * self._PER_SAMPLE
