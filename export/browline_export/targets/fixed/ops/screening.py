"""Operations that find bad signal as it arrives, and keep it from the filters that follow.

Their prices are of the usual case: valid counts, a gain of 1, and no jump.
"""

from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from browline_device.words import LIMIT
from browline_export.model import ops
from browline_export.model.ops import Array, Context
from browline_export.model.ops.base import with_past
from browline_export.targets.fixed.prices import Price
from browline_export.targets.fixed.ranges import MOST_WORD, Range, require

from .arithmetic import bit_length
from .base import Encoded, FixedOp, Inputs, Sizes, require_one_piece, saturate
from .recursion import feed_back

_MARK_BITS = 16
_ONE = 1 << _MARK_BITS
_SIZE_BITS = 12  # after the point of a size, which is in units of `quiet`
_QUIET = 1 << _SIZE_BITS
_MOST_SIZE = LIMIT // 2  # of the slow one, and of the fast one
_GAIN_BITS = 22
_LEAST_GAIN = 2**8
_MOST_MEMORY = 2**14
_DIVISOR_BITS = 16
_MOST_RATIO = int(ops.Screen.MOST_LONE)

_Integers = TypeVar("_Integers", int, Array)


def _times(share: int | _Integers, value: _Integers) -> _Integers:
    """Rounded. The share is Q16."""
    return share * value + _ONE // 2 >> _MARK_BITS


def _ratio(value: int, divisor: int) -> int:
    """In Q16, and at most MOST_LONE. A divisor of 16 bits has an inverse that 32 bits can compute."""
    excess = divisor.bit_length() - _DIVISOR_BITS
    if excess > 0:
        value >>= excess
        divisor >>= excess
    most = _MOST_RATIO * divisor
    return (value if value < most else most) * (MOST_WORD // divisor) >> 15


def _ratios(values: Array, divisors: Array) -> Array:
    """`_ratio`, of arrays."""
    excess = np.maximum(bit_length(divisors) - _DIVISOR_BITS, 0)
    divisors = divisors >> excess
    return np.minimum(values >> excess, _MOST_RATIO * divisors) * (MOST_WORD // divisors) >> 15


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
        pieces = x.reshape(-1, self.rows, x.shape[1])
        changes = np.diff(pieces, axis=1)
        # A fall counts one step less than it is, which spares the kernel an instruction.
        sums = np.abs(pieces.sum(axis=1)), np.where(changes < 0, ~changes, changes).sum(axis=1)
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
        lone = feed_back(self.haste * ratios + _ONE // 2, _ONE - self.haste, 0, _MARK_BITS, state)
        return np.clip(int(ops.Screen.DISTRUSTED * _ONE) - lone, 0, _ONE)

    def _gain(self, slow: Array, fast: Array, context: Context) -> Array:
        """From the loudest trusted channel's sizes. All are (pieces,)."""
        start = int(ops.Screen.STARTING_SHARE * self.most)
        state = context.state.setdefault("usual", np.array([start, start, 0, 0]))
        usual_slow, usual_fast, heard, loudness = state.tolist()
        least_fast = int(ops.Screen.LEAST_FAST_SHARE * self.least)
        alive = np.clip(slow + fast - _QUIET, 0, _QUIET) << _MARK_BITS - _SIZE_BITS
        peaks = []
        for own_slow, own_fast, weight in zip(slow.tolist(), fast.tolist(), alive.tolist(), strict=True):
            before = loudness
            ratio = max(_ratio(own_slow, usual_slow), _ratio(own_fast, usual_fast))
            loudness = max(min(ratio, int(ops.Screen.MOST_LOUD * _ONE)), _times(self.decay, before))
            peaks.append(max(before, loudness))
            share = _ratio(weight, heard + 2 * _ONE)
            heard = min(heard + weight, (self.memory - 2) * _ONE)
            usual_slow = self._learnt(usual_slow, own_slow, share, self.least)
            usual_fast = self._learnt(usual_fast, own_fast, share, least_fast)
        state[:] = usual_slow, usual_fast, heard, loudness
        return np.clip(int(ops.Screen.SHUT * _ONE) - np.array(peaks), 0, _ONE)

    def _learnt(self, usual: int, size: int, share: int, least: int) -> int:
        usual += _times(share, min(size, int(ops.Screen.MOST_LEARNT * usual)) - usual)
        return min(max(usual, least), self.most)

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
