"""Feature families. Each adds its operations to a graph twice over.

`measure` adds what needs no labels, so a recording is filtered once for all folds. `deploy` adds what the
board runs. Filtering and mixing are linear and commute, so both give the same features.
"""

import itertools
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from scipy.linalg import block_diag
from sklearn.base import TransformerMixin, clone
from sklearn.preprocessing import FunctionTransformer

from browline_export import ops
from browline_export.ops import Array
from browline_export.program import Kind

from ..front_ends.optics import to_haemoglobin
from .filters import band_pass
from .headset import Source
from .spatial import POWER_FLOOR, RIDGE, SpatialFilters, TangentVectors, triangle_weights


class Features(Protocol):
    kind: ClassVar[Kind]

    def measure(self, source: Source) -> list[int]: ...

    def arrange(self, measured: list[Array], source: Source) -> Array:
        """The transformer's input, from the values of the measured nodes."""

    def transformer(self) -> TransformerMixin: ...

    def deploy(self, source: Source, fitted: TransformerMixin) -> tuple[list[int], Array]:
        """Nodes, and the matrix that turns their values into the transformer's output."""


def _mean_taps(hops: int, source: Source) -> Array:
    return np.full(hops, 1 / (hops * source.stream.hop))


def _slope_taps(hops: int, source: Source) -> Array:
    """The least-squares slope, per second, of the hops' means."""
    seconds = (np.arange(hops) - (hops - 1) / 2) * source.stream.hop / source.stream.rate
    return seconds / (seconds**2).sum() / source.stream.hop


@dataclass(frozen=True)
class BandCovariances:
    """Each band's covariance over the window; then, with a resting reference, each band's over that.

    `spatial` makes features of them: log powers of components, or tangent vectors.
    """

    kind: ClassVar[Kind] = "eeg"
    bands_hz: tuple[tuple[float, float], ...]
    spatial: SpatialFilters
    order: int = 3

    def measure(self, source: Source) -> list[int]:
        pairs = np.column_stack(np.triu_indices(len(source.stream.channels)))
        by_band = [self._means(source, source.node, band, pairs, None) for band in self.bands_hz]
        return [node for nodes in zip(*by_band, strict=True) for node in nodes]

    def arrange(self, measured: list[Array], source: Source) -> Array:
        """As (windows, window or reference, bands, channels, channels)."""
        channels = len(source.stream.channels)
        rows, columns = np.triu_indices(channels)
        covariances = np.empty((len(measured[0]), len(measured), channels, channels))
        covariances[..., rows, columns] = covariances[..., columns, rows] = np.stack(measured, axis=1)
        return covariances.reshape(
            len(covariances), 1 + bool(source.reference_hops), len(self.bands_hz), channels, channels
        )

    def transformer(self) -> TransformerMixin:
        return clone(self.spatial)

    def deploy(self, source: Source, fitted: TransformerMixin) -> tuple[list[int], Array]:
        nodes, matrices = [], []
        for band, filters in zip(self.bands_hz, fitted.filters_, strict=True):
            size = len(filters)
            components = source.graph.add(ops.Affine(filters, np.zeros(size)), source.node)
            if isinstance(fitted, TangentVectors):
                means = self._means(source, components, band, np.column_stack(np.triu_indices(size)), None)
                nodes.append(source.graph.add(ops.Tangent(size, RIDGE), *means))
                matrices.append(np.diag(triangle_weights(size)))
            else:
                powers = self._means(
                    source, components, band, np.arange(size).repeat(2).reshape(-1, 2), POWER_FLOOR
                )
                nodes += powers
                matrices.append(np.kron([1, -1][: len(powers)], np.eye(size)))
        return nodes, block_diag(*matrices)

    def _means(
        self, source: Source, node: int, band: tuple[float, float], pairs: Array, floor: float | None
    ) -> list[int]:
        """The products' mean over the window, and over the reference if there is one."""
        graph, filtered = (
            source.graph,
            source.graph.add(band_pass(self.order, band, source.stream.rate), node),
        )
        means = [
            graph.add(
                ops.Window(_mean_taps(source.window_hops, source), log_floor=floor),
                graph.add(ops.HopProducts(pairs), filtered),
            )
        ]
        if hops := source.reference_hops:
            total = graph.add(ops.HopProducts(pairs, first=hops), filtered)
            means.append(graph.add(ops.Window(_mean_taps(hops, source)[:1], log_floor=floor), total))
        return means


@dataclass(frozen=True)
class Haemodynamics:
    """Mean (above the baseline, in uM) and slope (uM/s) of haemoglobin in each part of the window.

    `baseline_seconds` counts from the window's start, and `cuts` are fractions of the window.
    """

    kind: ClassVar[Kind] = "nirs"
    chromophores: tuple[str, ...]
    band_hz: tuple[float, float]
    order: int
    baseline_seconds: tuple[float, float]
    cuts: tuple[float, ...]

    def measure(self, source: Source) -> list[int]:
        """The baseline, each part's mean, then the slope of each part that is long enough to have one."""
        graph, stream, window = source.graph, source.stream, source.window_hops
        assert stream.optics is not None
        rows = np.isin(np.tile(["hbo", "hbr"], len(stream.optics.pairs)), self.chromophores)
        micromolar = graph.add(
            ops.Affine(to_haemoglobin(stream.optics)[rows], np.zeros(rows.sum())), source.node
        )
        per_hop = graph.add(
            ops.HopSums(), graph.add(band_pass(self.order, self.band_hz, source.stream.rate), micromolar)
        )
        start, stop = (stream.hops_in(seconds) for seconds in self.baseline_seconds)
        parts = self._parts(source)
        windows = [ops.Window(_mean_taps(b - a, source), window - b) for a, b in [(start, stop), *parts]]
        windows += [ops.Window(_slope_taps(b - a, source), window - b) for a, b in parts if b - a > 1]
        return [graph.add(each, per_hop) for each in windows]

    def arrange(self, measured: list[Array], source: Source) -> Array:
        return np.hstack(measured) @ self._baseline_removal(len(measured), source).T

    def transformer(self) -> TransformerMixin:
        return FunctionTransformer()

    def deploy(self, source: Source, fitted: TransformerMixin) -> tuple[list[int], Array]:
        nodes = self.measure(source)
        return nodes, self._baseline_removal(len(nodes), source)

    def _parts(self, source: Source) -> list[tuple[int, int]]:
        return list(
            itertools.pairwise(sorted({round(cut * source.window_hops) for cut in (0, *self.cuts, 1)}))
        )

    def _baseline_removal(self, windows: int, source: Source) -> Array:
        per_series = np.eye(windows)[1:]
        per_series[: len(self._parts(source)), 0] = -1
        return np.kron(per_series, np.eye(len(source.stream.channels) // 2 * len(self.chromophores)))
