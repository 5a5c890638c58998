"""Operations that find bad signal as it arrives, and keep it from the filters that follow.

`SiteFaults` and `Screen` give *marks*: one row for each piece of `rows` samples. A site is an electrode or an
optode pair.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from browline_export.model.shapes import Shape

from .base import Array, Context, Op, by_channel, with_past
from .samples import sample_faults

__all__ = ["Mute", "Screen", "SiteFaults", "Steps"]


def changes_within(pieces: Array) -> Array:
    """From each sample of (channels, pieces, rows) to the next, and 0 for a piece's last."""
    changes = np.empty_like(pieces)
    samples = pieces.ravel()
    np.subtract(samples[1:], samples[:-1], out=changes.ravel()[:-1])
    changes[..., -1] = 0
    return changes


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
        sites = x.shape[1] // self.group
        by_piece = np.hstack([self._count(railed, sites), self._count(flat, sites), self._count(lost, 1)])
        debts = context.state.setdefault("debts", np.zeros(by_piece.shape[1], np.int64))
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

    def _count(self, faulty: Array, sites: int) -> Array:
        """From (samples, channels) to (pieces, sites): the samples in which any of a site's channels is."""
        if not faulty.any():
            return np.zeros((len(faulty) // self.rows, sites), np.int64)
        return faulty.reshape(-1, self.rows, sites, faulty.shape[1] // sites).any(axis=3).sum(axis=1)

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
        pieces = by_channel(x, self.rows)
        slow = np.abs(np.einsum("cps->cp", pieces).T) / self.rows
        fast = np.einsum("cps->cp", np.abs(changes_within(pieces))).T / self.rows
        sizes = slow + fast
        trust = self._trust(sizes, context)
        gain = self._gain((trust * slow).max(axis=1), (trust * fast).max(axis=1), context)
        return np.column_stack([trust, np.minimum(sizes / self.quiet, self.MOST_SIZE), gain, gain * gain])

    def _trust(self, sizes: Array, context: Context) -> Array:
        """From and to (pieces, channels)."""
        from scipy.signal import lfilter  # late, since an ONNX file runs without SciPy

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
        alive = np.clip((slow + fast) / self.quiet - 1, 0, 1)
        # Each of these holds its value before the first piece, and then after each.
        heard = np.minimum(np.cumsum(np.append(state[2], alive)), self.memory - 2)
        shares = alive / (heard[:-1] + 2)  # a plain mean at first, so that it learns quickly
        usual_slow = self._usual(state[0], slow, shares, self.least)
        usual_fast = self._usual(state[1], fast, shares, self.LEAST_FAST_SHARE * self.least)
        ratios = np.maximum(slow / usual_slow[:-1], fast / usual_fast[:-1])
        loudness = self._loudness(state[3], np.minimum(ratios, self.MOST_LOUD))
        state[:] = usual_slow[-1], usual_fast[-1], heard[-1], loudness[-1]
        return np.clip(self.SHUT - np.maximum(loudness[:-1], loudness[1:]), 0, 1)

    def _usual(self, before: float, sizes: Array, shares: Array, least: float) -> Array:
        """Here and below, comparisons take half the time of `min` and `max`."""
        usual, most, growth = float(before), self.most, self.MOST_LEARNT
        history = [usual]
        for size, share in zip(sizes.tolist(), shares.tolist(), strict=True):
            largest = growth * usual
            usual += share * ((size if size < largest else largest) - usual)
            if not least <= usual <= most:
                usual = min(max(usual, least), most)
            history.append(usual)
        return np.array(history)

    def _loudness(self, before: float, ratios: Array) -> Array:
        history = [float(before)]
        for ratio in ratios.tolist():
            decayed = history[-1] * self.decay
            history.append(ratio if ratio > decayed else decayed)
        return np.array(history)

    def shape(self, source: Shape) -> Shape:
        return replace(source, width=2 * source.width + 2, block=source.block // self.rows)


@dataclass(frozen=True)
class Mute(_ByPiece):
    """The signal one piece late, times the gain and the channel's trust. Its control is a `Screen`."""

    is_controlled = True

    def apply(self, x: Array, context: Context) -> Array:
        channels = x.shape[1]
        gains = context.control[:, :channels] * context.control[:, [2 * channels]]
        return with_past(x, self.rows, context)[: len(x)] * gains.T.repeat(self.rows, axis=1).T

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
        from scipy.signal import lfilter  # late, as in `Screen`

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
        from scipy.signal import lfilter  # late, as in `Screen`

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
