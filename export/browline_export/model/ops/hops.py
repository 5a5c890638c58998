"""Operations from samples to the entries of a ring. An entry covers one hop, or `stride` of them."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .base import Array, Context, sum_rows, with_past


def _whole_entries(x: Array, rows: int, context: Context) -> Array:
    """Keeps back the samples of an unfinished entry."""
    if "unfinished" in context.state:
        x = np.vstack([context.state["unfinished"], x])
    whole = len(x) // rows * rows
    context.state["unfinished"] = x[whole:].copy()
    return x[:whole]


@dataclass(frozen=True)
class HopSums:
    """Each channel's sum over each entry."""

    stride: int = 1

    def apply(self, x: Array, context: Context) -> Array:
        rows = context.hop * self.stride
        return sum_rows(_whole_entries(x, rows, context), rows)


@dataclass(frozen=True, eq=False)
class HopProducts:
    """The sum over each hop of the product of each pair of channels: powers and covariances.

    With `first`, the running total of those sums instead, which stops growing after so many hops.
    """

    pairs: Array
    first: int | None = None

    def apply(self, x: Array, context: Context) -> Array:
        by_hop = x.reshape(-1, context.hop, x.shape[1])
        total = np.zeros((len(by_hop), len(self.pairs)), x.dtype)
        for row in range(context.hop):
            total += by_hop[:, row, self.pairs[:, 0]] * by_hop[:, row, self.pairs[:, 1]]
        if self.first is None:
            return total
        done = context.state.get("hops", np.zeros(1, int))
        total[max(0, self.first - done[0]) :] = 0
        total = np.cumsum(np.vstack([context.state.get("total", 0 * total[:1]), total]), axis=0)[1:]
        context.state.update(hops=done + len(total), total=total[-1:])
        return total


@dataclass(frozen=True, eq=False)
class HopSpectra:
    """Each entry's sum of `segments` Hann periodograms of `size` samples, as |DFT| squared.

    The last segment ends with the entry, and each overlaps the next by half. Output is bin after bin.
    """

    size: int
    bins: Array
    segments: int
    stride: int

    @property
    def span(self) -> int:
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
        spectra = [np.fft.rfft(each * self.taper)[..., self.bins] for each in self.cut(x, context)]
        powers = np.sum([each.real**2 + each.imag**2 for each in spectra], axis=0)
        return powers.swapaxes(1, 2).reshape(len(powers), len(self.bins) * x.shape[1])
