"""Features of fNIRS, in uM."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from browline.pipeline.cleaning import CleanSignal
from browline.pipeline.filters import high_pass, squares
from browline_export.model import ops
from browline_export.model.ops import Array, Context
from browline_export.model.program import Kind

from .family import Band, Blocks, FeatureFamily, FeatureName, Sums, at_each
from .filtering import (
    BOTH,
    NIRS_EDGES_HZ,
    Chromophore,
    at_pairs,
    band_filter,
    beer_lambert,
    haemoglobin,
    optode_pairs,
    running_median,
)
from .graph_builder import GraphBuilder

LEAST_VARIANCE = 1e-4  # uM squared: about an instrument's noise, and what 31 bits resolve
_DRIFT_HZ = 0.01
_POINTS = 10
_SLOW_BASELINE_HZ = 0.003  # a time constant of 53 s
_SHORTEST_FOR_SPREAD_SECONDS = 10  # the slow waves' period; in less, the spread is just the slope


class ByPair(FeatureFamily):
    """A family whose nodes have the same features for each pair in turn. A bad pair gets the others' mean."""

    kinds: ClassVar[tuple[Kind, ...]] = ("nirs",)

    def spare_sites(self, sites: int) -> int:
        return sites - math.ceil(sites / 3)

    def without_bad(self, values: Array, columns: Sequence[FeatureName], bad: Mapping[str, Array]) -> Array:
        index_of = {name: index for index, name in enumerate(columns)}
        pairs = list(dict.fromkeys(name.sites for name in columns))
        measures = list(dict.fromkeys(name.measure for name in columns))
        pair_after_pair = [index_of[FeatureName(measure, pair)] for pair in pairs for measure in measures]
        ruling = ops.ruling_of(np.column_stack([bad[pair] for (pair,) in pairs]))
        ordered = values[..., pair_after_pair].reshape(-1, len(columns))
        filled = np.empty_like(values)
        filled[..., pair_after_pair] = (
            ops.Fill(len(pairs)).apply(ordered, Context(control=ruling)).reshape(values.shape)
        )
        return filled

    def deploy_without_bad(self, builder: GraphBuilder, node: int) -> int:
        clean = builder.signals["nirs"]
        assert clean.ruling is not None
        return builder.graph.add(ops.Fill(len(optode_pairs(clean))), node, clean.ruling)


@dataclass(frozen=True, kw_only=True)
class Filtered(FeatureFamily):
    """A family on band-passed haemoglobin."""

    band: Band = (0.01, 0.5)
    order: int = 1

    def __post_init__(self) -> None:
        self.require_filters("band", [self.band], self.order, *NIRS_EDGES_HZ)

    def require_baseline(self, seconds: tuple[float, float]) -> None:
        self.require(
            -30 <= seconds[0] < seconds[1] <= 0, "baseline", "a start and a later end, from -30 to 0 s"
        )


def baseline_window(seconds: tuple[float, float], clean: CleanSignal) -> tuple[Array, int]:
    """The taps and the lag of a mean over those seconds from the window's start."""
    start, stop = (clean.stream.hops_in(edge) for edge in seconds)
    return clean.mean_taps(max(1, stop - start)), clean.window_hops - stop


def _require_chromophores(family: FeatureFamily, names: Sequence[str]) -> None:
    family.require(names and set(names) <= set(BOTH), "chromophores", "hbo, hbr or both")


def _slope_taps(hops: int, clean: CleanSignal) -> Array:
    """The least-squares slope, per second, of the hops' means."""
    seconds = (np.arange(hops) - (hops - 1) / 2) * clean.stream.hop / clean.stream.rate
    return seconds / (seconds**2).sum() / clean.stream.hop


@dataclass(frozen=True, kw_only=True)
class Haemodynamics(ByPair, Filtered):
    """The mean above the baseline, and the slope per second, in each stretch of the window.

    `baseline` counts seconds from the window's start, and `cuts` are fractions of the window.

    What precedes a continuous model's window may be the same state. So its baseline is only the filter's own,
    which is then slower if it is of first order. A long window also gives the log power of its faster waves.
    """

    by_parts = False
    response_seconds = 5.0
    chromophores: tuple[Chromophore, ...] = BOTH
    baseline: tuple[float, float] = (-2, 0)
    cuts: tuple[float, ...] = (0.5,)

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_chromophores(self, self.chromophores)
        self.require_baseline(self.baseline)
        self.require(all(0 < cut < 1 for cut in self.cuts), "cuts", "fractions between 0 and 1")

    def measure(self, builder: GraphBuilder) -> Blocks:
        graph = builder.graph
        clean = builder.signals["nirs"]
        micromolar = graph.add(beer_lambert(clean, self.chromophores), clean.node)
        low, high = self.band
        if clean.plan.continuous and self.order == 1:
            low = min(low, _SLOW_BASELINE_HZ)
        filtered = graph.add(band_filter(clean, (low, high), self.order), micromolar)
        ring = graph.add(ops.HopSums(), filtered)
        hops = clean.window_hops
        stretches = list(itertools.pairwise(sorted({round(cut * hops) for cut in (0, *self.cuts, 1)})))
        windows = {} if clean.plan.continuous else {"baseline": baseline_window(self.baseline, clean)}
        windows |= {f"mean {a}-{b}": (clean.mean_taps(b - a), hops - b) for a, b in stretches}
        windows |= {
            f"slope {a}-{b}": (_slope_taps(b - a, clean), hops - b) for a, b in stretches if b - a > 1
        }
        nodes = {name: builder.window(ring, taps, lag) for name, (taps, lag) in windows.items()}
        if clean.plan.continuous and clean.plan.window_seconds >= _SHORTEST_FOR_SPREAD_SECONDS:
            waves = graph.add(high_pass(1, 1 / clean.plan.window_seconds, clean.stream.rate), filtered)
            powers = graph.add(squares(len(at_pairs("", clean, self.chromophores))), waves)
            nodes["spread"] = builder.window(powers, clean.mean_taps(hops), floor=LEAST_VARIANCE)
        return [(node, at_pairs(name, clean, self.chromophores)) for name, node in nodes.items()]

    def combine(self, columns: Sequence[FeatureName], builder: GraphBuilder) -> Sums:
        sums: Sums = {}
        for column in columns:
            chromophore, name, *_ = column.measure.split()
            if name != "baseline":
                sums[column] = {column: 1}
            baseline = FeatureName(f"{chromophore} baseline", column.sites)
            if name == "mean" and baseline in columns:
                sums[column][baseline] = -1
        return sums


@dataclass(frozen=True, kw_only=True)
class HaemoglobinMeans(ByPair, Filtered):
    """The mean of HbO and of HbR at each pair. `total` adds their sum, and `regions` each region's mean."""

    total: bool = False
    regions: bool = False

    def measure(self, builder: GraphBuilder) -> Blocks:
        clean = builder.signals["nirs"]
        means = builder.means(clean, ops.HopSums(), haemoglobin(clean, self.band, self.order))
        return [(means, at_pairs("mean", clean))]

    def combine(self, columns: Sequence[FeatureName], builder: GraphBuilder) -> Sums:
        pairs = optode_pairs(builder.signals["nirs"])
        groups = [(pair,) for pair in pairs] + (builder.geometry.regions(pairs) if self.regions else [])
        terms = {"hbo": ["hbo"], "hbr": ["hbr"]} | ({"hbt": ["hbo", "hbr"]} if self.total else {})
        return {
            FeatureName(f"{name} mean", group): {
                FeatureName(f"{term} mean", (pair,)): 1 / len(group) for pair in group for term in own
            }
            for name, own in terms.items()
            for group in groups
        }


@dataclass(frozen=True, kw_only=True)
class HaemoglobinCorrelation(ByPair, Filtered):
    """Pearson's correlation of HbO and HbR at each pair."""

    def measure(self, builder: GraphBuilder) -> Blocks:
        graph = builder.graph
        clean = builder.signals["nirs"]
        signal = haemoglobin(clean, self.band, self.order)
        count = len(optode_pairs(clean))
        each_pair = np.arange(2 * count).reshape(-1, 2)
        of_means = graph.add(ops.Pairwise("product", each_pair), builder.means(clean, ops.HopSums(), signal))
        result = builder.pairwise(
            "difference", builder.means(clean, ops.HopProducts(each_pair), signal), of_means, count
        )
        variances = builder.variances(clean, signal, 2 * count)
        for own in each_pair.T:
            pairs = np.column_stack([np.arange(count), count + own])
            result = graph.add(ops.Pairwise("over root", pairs, LEAST_VARIANCE), result, variances)
        return [(result, at_each("correlation", optode_pairs(clean)))]


@dataclass(frozen=True, kw_only=True)
class HaemoglobinSteps(ByPair):
    """After a running median, the mean after a point less the mean before it, for every point and width.

    The window has about ten points. Each point and width is one measure, so `BestMeasure` can choose.
    """

    by_parts = False
    chromophores: tuple[Chromophore, ...] = BOTH
    median_seconds: float = 8.0

    def __post_init__(self) -> None:
        _require_chromophores(self, self.chromophores)
        self.require(0 <= self.median_seconds <= 20, "median_seconds", "0 to 20")

    def measure(self, builder: GraphBuilder) -> Blocks:
        graph = builder.graph
        clean = builder.signals["nirs"]
        rate = clean.stream.rate
        stride = max(1, clean.window_hops // _POINTS)
        smooth = graph.add(running_median(round(self.median_seconds * rate)), clean.node)
        steady = graph.add(high_pass(1, _DRIFT_HZ, rate), smooth)  # integers have no room for endless drift
        ring = graph.add(ops.HopSums(stride), graph.add(beer_lambert(clean, self.chromophores), steady))
        points = max(2, clean.window_hops // stride)
        return [
            (
                builder.window(ring, clean.total_tap(stride), points - 1 - at),
                at_pairs(f"at {at}", clean, self.chromophores),
            )
            for at in range(points)
        ]

    def combine(self, columns: Sequence[FeatureName], builder: GraphBuilder) -> Sums:
        pairs = optode_pairs(builder.signals["nirs"])
        chromophores = set(self.chromophores)
        points = len(columns) // (len(pairs) * len(chromophores))
        return {
            FeatureName(f"{chromophore} step at {point} of {half}", (pair,)): {
                FeatureName(f"{chromophore} at {at}", (pair,)): (1 if at >= point else -1) / half
                for at in range(point - half, point + half)
            }
            for chromophore in sorted(chromophores)
            for point in range(1, points)
            for half in range(1, min(point, points - point) + 1)
            for pair in pairs
        }
