"""Operations from samples to samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from browline_device.opcodes import FAULT_KINDS, RESAMPLE_TAPS
from browline_device.words import LOST_BELOW
from browline_export.model.shapes import Shape

from .base import Array, Context, Op, with_past

__all__ = ["Biquads", "Change", "Faults", "Median", "Resample", "Samples", "hold_and_origin", "mirrored"]


def _are_valid(counts: Array, low: int, high: int) -> bool:
    return counts.size > 0 and low <= counts.min() and counts.max() <= high


def hold_and_origin(counts: Array, low: int, high: int, context: Context) -> tuple[Array, Array]:
    """Counts with invalid ones replaced by the last valid, and each channel's first valid count.

    They are (samples, channels) and (channels,). Before a channel has had a valid count, both are equal.
    """
    nothing = np.full(counts.shape[1], high + 1)
    if _are_valid(counts, low, high):
        origin = context.state.get("origin", nothing)
        context.state.update(latest=counts[-1].copy(), origin=np.where(origin > high, counts[0], origin))
        return counts, context.state["origin"]
    counts = np.vstack([context.state.get("latest", nothing), counts])
    valid = (counts >= low) & (counts <= high)
    latest_row = np.maximum.accumulate(np.where(valid, np.arange(len(counts))[:, None], 0))
    held = np.take_along_axis(counts, latest_row, 0)[1:]
    origin = context.state.get("origin", nothing)
    origin = np.where(origin > high, counts[valid.argmax(0), np.arange(counts.shape[1])], origin)
    context.state.update(latest=held[-1], origin=origin)
    return np.where(held > high, origin, held), origin


def sample_faults(counts: Array, low: int, high: int, flat: int, context: Context) -> tuple[Array, ...]:
    """Which counts are lost, outside `low`..`high`, and repeated `flat` times, as (samples, channels)."""
    is_flat = _are_repeated(counts, flat, context)
    if _are_valid(counts, low, high):
        return np.zeros_like(is_flat), np.zeros_like(is_flat), is_flat
    valid = (counts >= low) & (counts <= high)
    lost = counts < LOST_BELOW
    return lost, ~valid & ~lost, valid & is_flat


def _are_repeated(counts: Array, times: int, context: Context) -> Array:
    """Which have come so many times in a row before. Few repeat at all, and only those are followed up."""
    zeros = np.zeros(counts.shape[1], np.int64)
    is_same = np.empty_like(counts, bool)
    is_same[0] = counts[0] == context.state.get("previous", zeros)
    is_same[1:] = counts[1:] == counts[:-1]
    channels, rows = np.divmod(np.flatnonzero(is_same.T), len(counts))
    begins = (np.diff(rows, prepend=0) != 1) | (np.diff(channels, prepend=-1) != 0)
    first_rows = rows[begins][np.cumsum(begins) - 1]  # of the run that each is in
    earlier = np.where(first_rows == 0, context.state.get("repeats", zeros)[channels], 0)
    repeats = earlier + rows - first_rows + 1
    is_last = rows == len(counts) - 1
    at_end = zeros.copy()
    at_end[channels[is_last]] = repeats[is_last]
    context.state.update(previous=counts[-1].copy(), repeats=at_end)
    are_repeated = np.full_like(is_same, times <= 0)
    are_repeated[rows, channels] = repeats >= times
    return are_repeated


def mirrored(signal: Array, samples: int) -> Array:
    """So many samples of it, played forwards and then backwards as often as it takes."""
    return np.pad(signal[:samples], [(0, max(0, samples - len(signal))), (0, 0)], "symmetric")


@dataclass(frozen=True)
class Samples(Op):
    """A front-end's integer counts."""

    stage = "check samples"

    stream: int

    def apply(self, x: Array, context: Context) -> Array:
        return x


@dataclass(frozen=True)
class Change(Op):
    """`gain` times the change from each channel's first valid count: x - x0, or ln(x / x0) with `log`.

    The offset goes in integers, before any rounding. A count outside `low`..`high` repeats the last.
    """

    stage = "check samples"

    low: int
    high: int
    log: bool = False
    gain: float = 1.0

    def apply(self, x: Array, context: Context) -> Array:
        held, origin = hold_and_origin(x, self.low, self.high, context)
        return self.gain * (np.log1p((held - origin) / origin) if self.log else held - origin)


@dataclass(frozen=True)
class Faults(Op):
    """Three channels, 1 where any input is lost, outside `low`..`high`, or has repeated `flat` times."""

    stage = "check samples"

    low: int
    high: int
    flat: int

    def apply(self, x: Array, context: Context) -> Array:
        kinds = sample_faults(x, self.low, self.high, self.flat, context)
        return np.column_stack([kind.any(axis=1) for kind in kinds]).astype(np.int64)

    def shape(self, source: Shape) -> Shape:
        return replace(source, width=FAULT_KINDS)


@dataclass(frozen=True, eq=False)
class Biquads(Op):
    """One cascade of second-order sections, in SciPy's layout, on every channel. It starts at rest."""

    is_by_channel = True
    is_costly_by_channel = True

    sections: Array  # (sections, 6)

    def apply(self, x: Array, context: Context) -> Array:
        from scipy.signal import sosfilt  # late, since an ONNX file runs without SciPy

        delays = context.state.get("delays", np.zeros((len(self.sections), 2, x.shape[1])))
        y, context.state["delays"] = sosfilt(self.sections, x, axis=0, zi=delays)
        return y


@dataclass(frozen=True, eq=False)
class Resample(Op):
    """Makes a row from each row of `taps`, for every `down` rows. It starts from zeros.

    A row of `taps` weighs eight samples, oldest first, of which the last is that one of `last_rows`.
    """

    stage = "resample"
    is_by_channel = True

    taps: Array  # (outputs for each group, 8)
    down: int

    @property
    def last_rows(self) -> Array:
        return np.arange(1, len(self.taps) + 1) * self.down // len(self.taps) - 1

    def apply(self, x: Array, context: Context) -> Array:
        line = with_past(x, self.taps.shape[1] - 1, context)
        spans = sliding_window_view(np.ascontiguousarray(line.T), self.taps.shape[1], axis=1)
        y = np.empty((x.shape[1], len(x) // self.down, len(self.taps)), np.result_type(line, self.taps))
        by_phase = np.ascontiguousarray(self.taps)  # the order of the sums depends on the layout
        for phase, (last, taps) in enumerate(zip(self.last_rows, by_phase, strict=True)):
            y[..., phase] = np.einsum("cgt,t->cg", spans[:, last :: self.down], taps)
        return y.reshape(x.shape[1], -1).T

    def accepts(self, sources: Sequence[Shape]) -> bool:
        up, taps = self.taps.shape
        return (
            len(sources) == 1
            and sources[0].block % self.down == 0
            and up <= self.down
            and taps == RESAMPLE_TAPS
        )

    def shape(self, source: Shape) -> Shape:
        return replace(source, block=source.block // self.down * len(self.taps))

    def block_matrix(self, rows: int) -> Array:
        """(outputs, 7 + rows): takes the samples of the past, above a block's, to its outputs."""
        past = self.taps.shape[1] - 1
        impulses = np.eye(past + rows)
        return self.apply(impulses[past:], Context(state={"past": impulses[:past]}))


@dataclass(frozen=True)
class Median(Op):
    """Each channel's median over its last `length` samples, an odd number. It starts from zeros."""

    is_by_channel = True
    is_costly_by_channel = True

    length: int

    def apply(self, x: Array, context: Context) -> Array:
        from scipy.ndimage import median_filter  # late, as in `Biquads`

        channels = with_past(x, self.length - 1, context).T
        centred = np.column_stack([median_filter(channel, self.length) for channel in channels])
        return centred[self.length // 2 :][: len(x)]

    @property
    def kept_samples(self) -> int:
        return self.length
