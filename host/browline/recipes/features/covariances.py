"""Features of the EEG's band covariances.

Training measures the covariances, and applies spatial filters to those. The board mixes first and filters
after. Both steps are linear and commute, so the features are the same.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from sklearn.base import TransformerMixin
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from browline.pipeline.headset import Source
from browline_export.model import ops
from browline_export.model.ops import Array

from .base import Band, Blocks, Column, Features, Scene, in_hertz, mean_taps, squares
from .signals import EEG_EDGES_HZ, band_filter
from .spatial import (
    POWER_FLOOR,
    RIDGE,
    CommonSpatialPatterns,
    SpatialFilters,
    TangentVectors,
    triangle_weights,
)

_LEAST_POWER = 1e-12  # uV squared; keeps a flat window's logarithm finite


def _as_matrices(triangles: Array, bands: int, channels: int) -> Array:
    """As (windows, window or reference, bands, channels, channels)."""
    places = np.empty((channels, channels), int)
    rows, columns = np.triu_indices(channels)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return triangles.reshape(len(triangles), triangles.shape[1] // (bands * len(rows)), bands, len(rows))[
        ..., places
    ]


def _triangle(size: int) -> Array:
    return np.column_stack(np.triu_indices(size))


@dataclass(frozen=True, kw_only=True)
class _BandCovariances(Features):
    """Each band's covariance over the window; then, with a resting reference, each band's over that."""

    kinds = ("eeg",)
    by_parts = False
    uses_reference = True
    bands: tuple[Band, ...] = ((4, 8), (8, 13), (13, 30))
    order: int = 3

    def __post_init__(self) -> None:
        self.require_filters("bands", self.bands, self.order, *EEG_EDGES_HZ)

    def measure(self, scene: Scene) -> Blocks:
        source = scene.sources["eeg"]
        names, pairs = source.stream.channels, _triangle(len(source.stream.channels))
        sites = [tuple(dict.fromkeys((names[a], names[b]))) for a, b in pairs]
        slower = {band: self._source_for(source, band) for band in self.bands}
        by_band = [self._means(each, each.node, band, pairs, None) for band, each in slower.items()]
        return [
            (node, [Column(f"{when}covariance {in_hertz(band)}", each) for each in sites])
            for when, nodes in zip(("", "resting "), zip(*by_band, strict=True), strict=False)
            for band, node in zip(self.bands, nodes, strict=True)
        ]

    def transformer(self, scene: Scene) -> TransformerMixin:
        sizes = {"bands": len(self.bands), "channels": len(scene.sources["eeg"].stream.channels)}
        return make_pipeline(FunctionTransformer(_as_matrices, kw_args=sizes), self._spatial_filters())

    def deploy(self, scene: Scene, fitted: TransformerMixin) -> tuple[list[int], Array]:
        source, nodes, matrices = scene.sources["eeg"], [], []
        for band, filters in zip(self.bands, fitted[-1].filters_, strict=True):
            slower = self._source_for(source, band)
            components = source.graph.add(ops.Affine(filters, np.zeros(len(filters))), slower.node)
            own, matrix = self._deploy_band(slower, components, band, len(filters))
            nodes += own
            matrices.append(matrix)
        return nodes, block_diag(*matrices)

    def comparable(self, values: Array) -> Array:
        return np.log(np.maximum(values, _LEAST_POWER))

    def _source_for(self, source: Source, band: Band) -> Source:
        return source

    def _spatial_filters(self) -> SpatialFilters:
        raise NotImplementedError

    def _deploy_band(self, source: Source, components: int, band: Band, size: int) -> tuple[list[int], Array]:
        raise NotImplementedError

    def _means(self, source: Source, node: int, band: Band, pairs: Array, floor: float | None) -> list[int]:
        """The products' mean over the window, and over the reference if there is one."""
        graph = source.graph
        filtered = graph.add(band_filter(source, band, self.order), node)
        per_hop = graph.add(ops.HopProducts(pairs), filtered)
        means = [graph.add(ops.Window(mean_taps(source.window_hops, source), log_floor=floor), per_hop)]
        if hops := source.reference_hops:
            total = graph.add(ops.HopProducts(pairs, first=hops), filtered)
            means.append(graph.add(ops.Window(mean_taps(hops, source)[:1], log_floor=floor), total))
        return means


@dataclass(frozen=True, kw_only=True)
class TangentSpace(_BandCovariances):
    """Each band's covariance in the tangent space, of at most so many `components`."""

    components: int = 8

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require(self.components in range(1, 33), "components", "1 to 32")

    def _spatial_filters(self) -> SpatialFilters:
        return TangentVectors(self.components)

    def _deploy_band(self, source: Source, components: int, band: Band, size: int) -> tuple[list[int], Array]:
        means = self._means(source, components, band, _triangle(size), None)
        return [source.graph.add(ops.Tangent(size, RIDGE), *means)], np.diag(triangle_weights(size))


@dataclass(frozen=True, kw_only=True)
class CommonSpatialPowers(_BandCovariances):
    """Filter-bank CSP: in each band, the log power of the first and last `per_end` components."""

    per_end: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require(self.per_end >= 1, "per_end", "1 or more")

    def _source_for(self, source: Source, band: Band) -> Source:
        return source.below(band[1])

    def _spatial_filters(self) -> SpatialFilters:
        return CommonSpatialPatterns(self.per_end)

    def _deploy_band(self, source: Source, components: int, band: Band, size: int) -> tuple[list[int], Array]:
        powers = self._means(source, components, band, squares(size).pairs, POWER_FLOOR)
        return powers, np.kron([1, -1][: len(powers)], np.eye(size))
