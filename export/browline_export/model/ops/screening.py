"""Operations that find bad signal as it arrives, and keep it from the filters that follow.

`SiteFaults` and `Screen` give *marks*: one row for each piece of `rows` samples. A site is an electrode or an
optode pair.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from browline_export.model.shapes import Shape

from .base import Array, Context, Op, with_past
from .samples import sample_faults

__all__ = ["Mute", "Screen", "SiteFaults", "Steps"]


@dataclass(frozen=True)
class _ByPiece(Op):
    stage = "check samples"

    rows: int

    def accepts(self, sources: Sequence[Shape]) -> bool:
        return len(sources) == 1 and sources[0].block % self.rows == 0


@dataclass(frozen=True)
class SiteFaults(_ByPiece):
    """1 for each site that is railed, then for each that is flat, then if the stream has lost samples.

    A site is `group` channels, and has a sample's fault if any of them has. Each mark has a debt. A faulty
    sample adds FAULT_DEBT to it, and every sample takes 1 away. A piece with a fault that brings it over
    `reach` sets it to twice that. The mark is 1 while it is over `reach`: so a few faults are forgiven, and
    more are remembered for `reach` samples.
    """

    FAULT_DEBT = 20

    low: int
    high: int
    flat: int
    group: int
    reach: int

    def apply(self, x: Array, context: Context) -> Array:
        lost, railed, flat = sample_faults(x, self.low, self.high, self.flat, context)
        by_site = [kind.reshape(len(x), -1, self.group).any(axis=2) for kind in (railed, flat)]
        faulty = np.column_stack([*by_site, lost.any(axis=1)])
        by_piece = faulty.reshape(-1, self.rows, faulty.shape[1]).sum(axis=1)
        debts = context.state.setdefault("debts", np.zeros(faulty.shape[1], np.int64))
        marks = np.zeros(by_piece.shape, np.int64)
        for column in np.flatnonzero(by_piece.any(axis=0) | (debts > 0)):
            debt = int(debts[column])
            for piece, faults in enumerate(by_piece[:, column].tolist()):
                debt = max(0, debt + self.FAULT_DEBT * faults - self.rows)
                if debt > self.reach:
                    marks[piece, column] = 1
                    debt = 2 * self.reach if faults else debt
            debts[column] = debt
        return marks

    def shape(self, source: Shape) -> Shape:
        return replace(source, width=2 * (source.width // self.group) + 1, block=source.block // self.rows)


@dataclass(frozen=True)
class Screen(_ByPiece):
    """Judges each piece of EEG. It gives each channel's trust, each channel's size, a gain, and its square.

    A piece's slow size is the magnitude of its mean, which a blink raises. Its fast size is its mean change
    from sample to sample, which a muscle raises. Alpha raises neither much. A size that is given out is their
    sum, in units of `quiet`.

    Trust falls from 1 to 0 for a channel that stays much larger than the median channel. The gain falls to 0
    while a trusted channel is larger than is usual, in either size, and it is meant for the piece before: a
    blink starts before it shows. What is usual is learnt over `memory` pieces, unless all is quiet, and stays
    between `least` (slow; the fast one may be less) and `most`.

    Nothing here jumps at a threshold, so engines that round differently still agree.
    """

    # Sizes over the median channel's.
    MOST_LONE = 16.0
    DISTRUSTED = 5.0  # and fully trusted at 1 less
    LONE_HASTE = 4  # trust changes so many times faster than what is usual
    # Sizes over the usual.
    MOST_LEARNT = 1.5
    MOST_LOUD = 5.0
    SHUT = 3.0  # and fully open at 1 less
    LEAST_FAST_SHARE = 0.25  # of `least`
    STARTING_SHARE = 0.25  # of `most`
    MOST_SIZE = 8192.0

    memory: int
    decay: float  # of the loudness, from piece to piece; it keeps the gain down while a blink dies away
    quiet: float
    least: float
    most: float

    def apply(self, x: Array, context: Context) -> Array:
        pieces = x.reshape(-1, self.rows, x.shape[1])
        slow = np.abs(sum(pieces[:, row] for row in range(self.rows))) / self.rows
        changes = np.abs(np.diff(pieces, axis=1))
        fast = sum((changes[:, row] for row in range(self.rows - 1)), np.zeros_like(slow)) / self.rows
        sizes = slow + fast
        trust = self._trust(sizes, context)
        gain = self._gain((trust * slow).max(axis=1), (trust * fast).max(axis=1), context)
        return np.column_stack([trust, np.minimum(sizes / self.quiet, self.MOST_SIZE), gain, gain * gain])

    def _trust(self, sizes: Array, context: Context) -> Array:
        """From and to (pieces, channels)."""
        channels = sizes.shape[1]
        median = np.sort(sizes, axis=1)[:, [channels // 2]] + self.quiet
        share = self.LONE_HASTE / self.memory
        before = context.state.get("lone", np.zeros((1, channels)))
        lone, context.state["lone"] = lfilter(
            [share], [1, share - 1], np.minimum(sizes / median, self.MOST_LONE), axis=0, zi=before
        )
        return np.clip(self.DISTRUSTED - lone, 0, 1)

    def _gain(self, slow: Array, fast: Array, context: Context) -> Array:
        """From the loudest trusted channel's sizes. All are (pieces,)."""
        start = self.STARTING_SHARE * self.most
        state = context.state.setdefault("usual", np.array([start, start, 0.0, 0.0]))
        usual_slow, usual_fast, heard, loudness = state.tolist()
        least_fast = self.LEAST_FAST_SHARE * self.least
        alive = np.clip((slow + fast) / self.quiet - 1, 0, 1)
        peaks = []
        for own_slow, own_fast, weight in zip(slow.tolist(), fast.tolist(), alive.tolist(), strict=True):
            before = loudness
            ratio = max(own_slow / usual_slow, own_fast / usual_fast)
            loudness = max(min(ratio, self.MOST_LOUD), before * self.decay)
            peaks.append(max(before, loudness))
            share = weight / (heard + 2)  # a plain mean at first, so that it learns quickly
            heard = min(heard + weight, self.memory - 2)
            usual_slow += share * (min(own_slow, self.MOST_LEARNT * usual_slow) - usual_slow)
            usual_fast += share * (min(own_fast, self.MOST_LEARNT * usual_fast) - usual_fast)
            usual_slow = min(max(usual_slow, self.least), self.most)
            usual_fast = min(max(usual_fast, least_fast), self.most)
        state[:] = usual_slow, usual_fast, heard, loudness
        return np.clip(self.SHUT - np.array(peaks), 0, 1)

    def shape(self, source: Shape) -> Shape:
        return replace(source, width=2 * source.width + 2, block=source.block // self.rows)


@dataclass(frozen=True)
class Mute(_ByPiece):
    """The signal one piece late, times the gain and the channel's trust. Its control is a `Screen`."""

    is_controlled = True

    def apply(self, x: Array, context: Context) -> Array:
        channels = x.shape[1]
        gains = context.control[:, :channels] * context.control[:, [2 * channels]]
        return with_past(x, self.rows, context)[: len(x)] * gains.repeat(self.rows, axis=0)

    def accepts_control(self, source: Shape, control: Shape) -> bool:
        return control.width == 2 * source.width + 2 and control.block * self.rows == source.block

    @property
    def kept_samples(self) -> int:
        return self.rows


@dataclass(frozen=True)
class Steps(Op):
    """Optical density without its steps and spikes. Channels come in pairs, which jump together.

    A jump is a change from one sample to the next of over `floor` plus JUMP times the usual change. The pair
    is then held at its level until it has not jumped for 4 spans of 2 ** `bits` samples. In the last two its
    new level is learnt, and it goes on from there. Levels are means over about a span, since one sample would
    put a part of the pulse into all that follows. For each sample and channel:

        usual += (min(change, most) - usual) / (4 * span)       after the test; it starts at most / 4
        on a jump:   held = level - offset, unless it waits already;  wait = 4 * span
        level = x if wait > 2 * span else level + (x - level) / span
        if wait:     y = held;  offset = level - held;  wait -= 1
        else:        y = x - offset
    """

    JUMP = 5

    stage = "check samples"

    bits: int
    floor: float
    most: float

    def apply(self, x: Array, context: Context) -> Array:
        waits = self._waits(x, context)
        state = context.state.setdefault("levels", np.zeros((x.shape[1], 4)))
        return np.column_stack(
            [self._levelled(x[:, at], waits[:, at // 2], state[at]) for at in range(x.shape[1])]
        )

    def _waits(self, x: Array, context: Context) -> Array:
        """From (samples, channels) to (samples, pairs)."""
        longest = 4 << self.bits
        changes = np.abs(np.diff(with_past(x, 1, context), axis=0))
        before = context.state.get("usual", np.full((1, x.shape[1]), self.most / 4))
        kept = 1 - 1 / longest
        usual, _ = lfilter(
            [1 / longest], [1, -kept], np.minimum(changes, self.most), axis=0, zi=kept * before
        )
        limits = self.floor + self.JUMP * np.vstack([before, usual[:-1]])
        jumps = (changes > limits).reshape(len(x), -1, 2).any(axis=2)
        rows = np.arange(len(x))[:, None]
        ends = np.where(jumps, rows + longest, context.state.get("waits", np.zeros(1, int)))
        waits = np.maximum(np.maximum.accumulate(ends) - rows, 0)
        context.state.update(usual=usual[-1:], waits=np.maximum(waits[-1] - 1, 0))
        return waits

    def _levelled(self, x: Array, waits: Array, state: Array) -> Array:
        """One channel, a stretch at a time: calm, shaken, or learning its new level."""
        span = 1 << self.bits
        level, offset, held, wait = state.tolist()
        stages = np.digitize(waits, [1, 2 * span + 1])
        starts = np.flatnonzero(np.diff(stages, prepend=-1) | (np.diff(waits, prepend=0) > 0))
        y = np.empty(len(x))
        for start, stop in zip(starts, [*starts[1:], len(x)], strict=True):
            if waits[start] and not wait:
                held = level - offset
            if waits[start] > 2 * span:
                level = x[stop - 1]
            else:
                kept = 1 - 1 / span
                level = lfilter([1 / span], [1, -kept], x[start:stop], zi=[kept * level])[0][-1]
            if waits[start]:
                y[start:stop] = held
                offset = level - held
            else:
                y[start:stop] = x[start:stop] - offset
            wait = max(waits[stop - 1] - 1, 0)
        state[:] = level, offset, held, wait
        return y

    def accepts(self, sources: Sequence[Shape]) -> bool:
        return len(sources) == 1 and sources[0].width % 2 == 0
