"""Operations from samples to the entries of a ring. An entry covers one hop, or `stride` of them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from browline_export.model.shapes import Phase, Shape

from .base import Array, Context, Op, by_channel, sum_rows, with_past

__all__ = ["HopProducts", "HopSpectra", "HopSums"]


def _whole_entries(x: Array, rows: int, context: Context) -> Array:
    """Keeps back the samples of an unfinished entry."""
    if "unfinished" in context.state:
        x = np.vstack([context.state["unfinished"], x])
    whole = len(x) // rows * rows
    context.state["unfinished"] = x[whole:].copy()
    return x[:whole]


@dataclass(frozen=True)
class HopSums(Op):
    """Each channel's sum over each entry."""

    stage = "sum"
    is_by_channel = True
    is_costly_by_channel = True

    stride: int = 1

    def apply(self, x: Array, context: Context) -> Array:
        rows = context.hop * self.stride
        return sum_rows(_whole_entries(x, rows, context), rows)

    def shape(self, source: Shape) -> Shape:
        return replace(source, phase=Phase.HOPS)


@dataclass(frozen=True, eq=False)
class HopProducts(Op):
    """The sum over each hop of the product of each pair of channels: powers and covariances.

    With `first`, the running total of those sums instead, which stops growing after so many hops.
    """

    stage = "sum"

    pairs: Array  # (outputs, 2)
    first: int | None = None

    def apply(self, x: Array, context: Context) -> Array:
        total = self.by_hop(x, context.hop)
        return total if self.first is None else _running_total(total, self.first, context)

    def by_hop(self, x: Array, hop: int) -> Array:
        """From (hops * hop, channels) to (hops, outputs)."""
        channels = by_channel(x, hop)
        return np.array([np.einsum("hs,hs->h", channels[a], channels[b]) for a, b in self.pairs.tolist()]).T

    def shape(self, source: Shape) -> Shape:
        return replace(source, phase=Phase.HOPS, width=len(self.pairs))

    def inputs_for(self, outputs: Array, width: int) -> Array:
        return np.unique(self.pairs[outputs])

    def narrowed(self, inputs: Array, outputs: Array, width: int) -> tuple[Op, Array]:
        return replace(self, pairs=np.searchsorted(inputs, self.pairs[outputs])), outputs


def _running_total(sums: Array, first_hops: int, context: Context) -> Array:
    """For each row of (hops, channels), the total so far of the stream's first hops."""
    done = context.state.get("hops", np.zeros(1, int))
    before = context.state.get("total", np.zeros_like(sums[:1]))
    sums[max(0, first_hops - done[0]) :] = 0
    totals = np.cumsum(np.vstack([before, sums]), axis=0)[1:]
    context.state.update(hops=done + len(totals), total=totals[-1:])
    return totals


@dataclass(frozen=True, eq=False)
class HopSpectra(Op):
    """Each entry's sum of `segments` Hann periodograms of `size` samples, as |DFT| squared.

    The last segment ends with the entry, and each overlaps the next by half. Output is bin after bin.
    """

    stage = "sum"
    is_costly_by_channel = True

    size: int
    bins: Array  # (bins,), in turns per segment
    segments: int
    stride: int

    @property
    def span(self) -> int:
        """The samples that an entry's segments cover."""
        return self.size + (self.segments - 1) * (self.size // 2)

    @property
    def taper(self) -> Array:
        return (1 - np.cos(2 * np.pi * np.arange(self.size) / self.size)) / 2

    def cut(self, x: Array, context: Context) -> list[Array]:
        """Each segment, the oldest first, as (entries, channels, size)."""
        rows = context.hop * self.stride
        both = with_past(_whole_entries(x, rows, context), self.span, context)
        starts = np.arange(rows, len(both) - self.span + 1, rows)
        views = sliding_window_view(both, self.size, axis=0)
        return [views[starts + index * (self.size // 2)] for index in range(self.segments)]

    def apply(self, x: Array, context: Context) -> Array:
        spectra = [np.fft.rfft(segment * self.taper)[..., self.bins] for segment in self.cut(x, context)]
        powers = np.sum([spectrum.real**2 + spectrum.imag**2 for spectrum in spectra], axis=0)
        return powers.swapaxes(1, 2).reshape(len(powers), len(self.bins) * x.shape[1])

    def shape(self, source: Shape) -> Shape:
        return replace(source, phase=Phase.HOPS, width=source.width * len(self.bins))

    @property
    def kept_samples(self) -> int:
        return self.span

    def inputs_for(self, outputs: Array, width: int) -> Array:
        return np.unique(outputs % width)

    def narrowed(self, inputs: Array, outputs: Array, width: int) -> tuple[Op, Array]:
        channels = width // len(self.bins)
        wanted_bins = np.unique(outputs // channels)
        return replace(self, bins=self.bins[wanted_bins]), (wanted_bins[:, None] * channels + inputs).ravel()
