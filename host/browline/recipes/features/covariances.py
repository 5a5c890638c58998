"""Features of the EEG's band covariances.

Training measures the covariances, and applies spatial filters to those. The board applies them to the
samples, before the band filter or after it. All these steps are linear, so the features are the same.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from sklearn.base import TransformerMixin
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from browline.pipeline.cleaning import CleanSignal
from browline.pipeline.filters import squares
from browline_export.model import ops
from browline_export.model.coarse import are_coarse
from browline_export.model.ops import Array

from .family import Band, Blocks, FeatureFamily, FeatureName, in_hertz
from .filtering import EEG_EDGES_HZ, band_filter, coarse_band_filter
from .graph_builder import LEAST_KEPT, GraphBuilder
from .spatial import (
    POWER_FLOOR,
    RIDGE,
    CommonSpatialPatterns,
    SpatialFilters,
    TangentVectors,
    directions_of,
    triangle_weights,
)

_LEAST_POWER = 1e-12  # uV squared; keeps a flat window's logarithm finite


def _as_matrices(triangles: Array, bands: int, channels: int) -> Array:
    """From (windows, columns) to (windows, window or reference, bands, channels, channels)."""
    entries = len(_triangle(channels))
    periods = triangles.shape[1] // (bands * entries)
    by_band = triangles.reshape(len(triangles), periods, bands, entries)
    return by_band.take(ops.triangle_places(channels), axis=-1)


def _triangle(size: int) -> Array:
    return np.column_stack(ops.triangle_indices(size))


def _slowest_for(clean: CleanSignal, band: Band) -> CleanSignal:
    """Even below 50 Hz: a covariance takes the whole window, which has samples enough."""
    return clean.below(band[1])


def _means(clean: CleanSignal, node: int, pairs: Array, floor: float | None) -> list[int]:
    """The products' mean over the window, and over the reference if there is one."""
    graph = clean.graph
    per_hop = graph.add(ops.HopProducts(pairs), node)
    means = [graph.add(ops.Window(clean.mean_taps(clean.window_hops), log_floor=floor), per_hop)]
    if hops := clean.reference_hops:
        total = clean.at_rest(ops.HopProducts(pairs), node)
        means.append(graph.add(ops.Window(clean.total_tap(hops), log_floor=floor), total))
    return means


@dataclass(frozen=True, kw_only=True)
class _BandCovariances(FeatureFamily):
    """Each band's covariance over the window; then, with a resting reference, each band's over that."""

    kinds = ("eeg",)
    by_parts = False
    uses_reference = True
    bands: tuple[Band, ...] = ((4, 8), (8, 13), (13, 30))
    order: int = 3

    def __post_init__(self) -> None:
        self.require_filters("bands", self.bands, self.order, *EEG_EDGES_HZ)

    def measure(self, builder: GraphBuilder) -> Blocks:
        clean = builder.signals["eeg"]
        names = clean.stream.channels
        pairs = _triangle(len(names))
        sites = [tuple(dict.fromkeys((names[a], names[b]))) for a, b in pairs]
        by_band = {}
        for band in self.bands:
            slower = _slowest_for(clean, band)
            by_band[band] = _means(slower, self._filtered(slower, slower.node, band), pairs, None)
        measures = ("covariance", "resting covariance") if clean.reference_hops else ("covariance",)
        return [
            (nodes[index], [FeatureName(f"{measure} {in_hertz(band)}", own) for own in sites])
            for index, measure in enumerate(measures)
            for band, nodes in by_band.items()
        ]

    def transformer(self, builder: GraphBuilder) -> TransformerMixin:
        sizes = {"bands": len(self.bands), "channels": len(builder.signals["eeg"].stream.channels)}
        return make_pipeline(FunctionTransformer(_as_matrices, kw_args=sizes), self._spatial_filters())

    def deploy(self, builder: GraphBuilder, fitted: TransformerMixin) -> tuple[list[int], Array]:
        clean = builder.signals["eeg"]
        nodes, matrices = [], []
        for band, filters in zip(self.bands, self.learnt_filters(fitted), strict=True):
            mix = ops.Affine(filters, np.zeros(len(filters)))
            own, matrix = self._deploy_band(builder, _slowest_for(clean, band), band, mix)
            nodes += own
            matrices.append(matrix)
        return nodes, block_diag(*matrices)

    def learnt_filters(self, fitted: TransformerMixin) -> list[Array]:
        return fitted[-1].filters_

    def with_filters(self, builder: GraphBuilder, filters: list[Array]) -> TransformerMixin:
        transformer = self.transformer(builder)
        transformer[-1].filters_ = filters
        return transformer

    def normalised(self, values: Array, kept: Array, columns: Sequence[FeatureName]) -> Array:
        of_window = np.array([name.measure.startswith("covariance") for name in columns])
        return values / np.where(of_window, np.maximum(kept, LEAST_KEPT)[..., None], 1)

    def comparable(self, values: Array) -> Array:
        return np.log(np.maximum(values, _LEAST_POWER))

    def _filtered(self, clean: CleanSignal, node: int, band: Band) -> int:
        return clean.graph.add(band_filter(clean, band, self.order), node)

    def _spatial_filters(self) -> SpatialFilters:
        raise NotImplementedError

    def _deploy_band(
        self, builder: GraphBuilder, clean: CleanSignal, band: Band, mix: ops.Affine
    ) -> tuple[list[int], Array]:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class TangentSpace(_BandCovariances):
    """Each band's covariance in the tangent space, of at most so many `components`."""

    components: int = 8

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require(self.components in range(1, 33), "components", "1 to 32")

    def spare_sites(self, sites: int) -> int:
        return min(sites, self.components) // 2

    def without_bad(self, values: Array, columns: Sequence[FeatureName], bad: Mapping[str, Array]) -> Array:
        """Their covariances become NaN, which the transformer does without."""
        is_bad = np.column_stack([bad[name.sites[0]] | bad[name.sites[-1]] for name in columns])
        return np.where(is_bad[:, None], np.nan, values)

    def _filtered(self, clean: CleanSignal, node: int, band: Band) -> int:
        return clean.graph.add(coarse_band_filter(clean, band, self.order), node)

    def _spatial_filters(self) -> SpatialFilters:
        return TangentVectors(self.components)

    def _deploy_band(
        self, builder: GraphBuilder, clean: CleanSignal, band: Band, mix: ops.Affine
    ) -> tuple[list[int], Array]:
        assert clean.ruling is not None
        graph, size = clean.graph, len(mix.weights)
        project = ops.Project(directions_of(mix.weights), clean.plan.most_bad_sites("eeg"))
        if are_coarse(mix.weights):  # whitened, what lies outside the band would not fit narrow sums
            components = graph.add(mix, self._filtered(clean, clean.node, band))
        else:  # the electrodes are so alike that a filter's rounding would drown their differences
            components = self._filtered(clean, graph.add(mix, clean.node), band)
        now, *at_rest = _means(clean, components, _triangle(size), None)
        kept = [builder.kept()] if clean.is_muted else []
        covariances = [graph.add(project, now, *kept, clean.ruling)]
        covariances += [graph.add(project, reference, clean.ruling) for reference in at_rest]
        return [graph.add(ops.Tangent(size, RIDGE), *covariances)], np.diag(triangle_weights(size))


@dataclass(frozen=True, kw_only=True)
class CommonSpatialPowers(_BandCovariances):
    """Filter-bank CSP: in each band, the log power of the first and last `per_end` components."""

    per_end: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require(self.per_end >= 1, "per_end", "1 or more")

    def _spatial_filters(self) -> SpatialFilters:
        return CommonSpatialPatterns(self.per_end)

    def _deploy_band(
        self, builder: GraphBuilder, clean: CleanSignal, band: Band, mix: ops.Affine
    ) -> tuple[list[int], Array]:
        size = len(mix.weights)
        components = self._filtered(clean, clean.graph.add(mix, clean.node), band)  # fewer than the channels
        powers = _means(clean, components, squares(size).pairs, POWER_FLOOR)
        signs = [1, -1] if clean.reference_hops else [1]  # the window's, less the reference's
        return powers, np.kron(signs, np.eye(size))

    def deploy(self, builder: GraphBuilder, fitted: TransformerMixin) -> tuple[list[int], Array]:
        nodes, matrix = super().deploy(builder, fitted)
        if not builder.signals["eeg"].is_muted:
            return nodes, matrix
        return [*nodes, builder.kept(log=True)], np.column_stack([matrix, -np.ones(len(matrix))])
