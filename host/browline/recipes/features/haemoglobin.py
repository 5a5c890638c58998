"""Features of fNIRS, in uM."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from browline.pipeline.filters import high_pass
from browline.pipeline.headset import Source
from browline_export.model import ops
from browline_export.model.ops import Array
from browline_export.model.program import Kind

from .base import Band, Blocks, Column, Features, Scene, Sums, at_each, mean_taps
from .signals import (
    BOTH,
    NIRS_EDGES_HZ,
    Chromophore,
    at_pairs,
    band_filter,
    beer_lambert,
    haemoglobin,
    optode_pairs,
)

LEAST_VARIANCE = 1e-4  # uM squared: about an instrument's noise, and what 31 bits resolve
_DRIFT_HZ = 0.01
_POINTS = 10


@dataclass(frozen=True, kw_only=True)
class Filtered(Features):
    """A family on band-passed haemoglobin."""

    kinds: ClassVar[tuple[Kind, ...]] = ("nirs",)
    band: Band = (0.01, 0.5)
    order: int = 1

    def __post_init__(self) -> None:
        self.require_filters("band", [self.band], self.order, *NIRS_EDGES_HZ)

    def require_baseline(self, seconds: tuple[float, float]) -> None:
        self.require(
            -30 <= seconds[0] < seconds[1] <= 0, "baseline", "a start and a later end, from -30 to 0 s"
        )


def baseline_window(seconds: tuple[float, float], source: Source) -> tuple[Array, int]:
    """The taps and the lag of a mean over those seconds from the window's start."""
    start, stop = (source.stream.hops_in(each) for each in seconds)
    return mean_taps(max(1, stop - start), source), source.window_hops - stop


def _require_chromophores(family: Features, names: Sequence[str]) -> None:
    family.require(names and set(names) <= set(BOTH), "chromophores", "hbo, hbr or both")


def _slope_taps(hops: int, source: Source) -> Array:
    """The least-squares slope, per second, of the hops' means."""
    seconds = (np.arange(hops) - (hops - 1) / 2) * source.stream.hop / source.stream.rate
    return seconds / (seconds**2).sum() / source.stream.hop


@dataclass(frozen=True, kw_only=True)
class Haemodynamics(Filtered):
    """The mean above the baseline, and the slope per second, in each stretch of the window.

    `baseline` counts seconds from the window's start, and `cuts` are fractions of the window.
    """

    by_parts = False
    chromophores: tuple[Chromophore, ...] = BOTH
    baseline: tuple[float, float] = (-2, 0)
    cuts: tuple[float, ...] = (0.5,)

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_chromophores(self, self.chromophores)
        self.require_baseline(self.baseline)
        self.require(all(0 < cut < 1 for cut in self.cuts), "cuts", "fractions between 0 and 1")

    def measure(self, scene: Scene) -> Blocks:
        source, graph = scene.sources["nirs"], scene.graph
        micromolar = graph.add(beer_lambert(source, self.chromophores), source.node)
        ring = graph.add(ops.HopSums(), graph.add(band_filter(source, self.band, self.order), micromolar))
        hops = source.window_hops
        stretches = list(itertools.pairwise(sorted({round(cut * hops) for cut in (0, *self.cuts, 1)})))
        windows = {"baseline": baseline_window(self.baseline, source)}
        windows |= {f"mean {a}-{b}": (mean_taps(b - a, source), hops - b) for a, b in stretches}
        windows |= {
            f"slope {a}-{b}": (_slope_taps(b - a, source), hops - b) for a, b in stretches if b - a > 1
        }
        return [
            (scene.window(ring, *each), at_pairs(name, source, self.chromophores))
            for name, each in windows.items()
        ]

    def combine(self, columns: Sequence[Column], scene: Scene) -> Sums:
        sums: Sums = {}
        for column in columns:
            chromophore, name, *_ = column.measure.split()
            if name != "baseline":
                sums[column] = {column: 1}
            if name == "mean":
                sums[column][Column(f"{chromophore} baseline", column.sites)] = -1
        return sums


@dataclass(frozen=True, kw_only=True)
class HaemoglobinMeans(Filtered):
    """The mean of HbO and of HbR at each pair. `total` adds their sum, and `regions` each region's mean."""

    total: bool = False
    regions: bool = False

    def measure(self, scene: Scene) -> Blocks:
        source = scene.sources["nirs"]
        return [
            (
                scene.means(source, ops.HopSums(), haemoglobin(source, self.band, self.order)),
                at_pairs("mean", source),
            )
        ]

    def combine(self, columns: Sequence[Column], scene: Scene) -> Sums:
        pairs = optode_pairs(scene.sources["nirs"])
        groups = [(pair,) for pair in pairs] + (scene.places.regions(pairs) if self.regions else [])
        terms = {"hbo": ["hbo"], "hbr": ["hbr"]} | ({"hbt": ["hbo", "hbr"]} if self.total else {})
        return {
            Column(f"{name} mean", group): {
                Column(f"{each} mean", (pair,)): 1 / len(group) for pair in group for each in own
            }
            for name, own in terms.items()
            for group in groups
        }


@dataclass(frozen=True, kw_only=True)
class HaemoglobinCorrelation(Filtered):
    """Pearson's correlation of HbO and HbR at each pair."""

    def measure(self, scene: Scene) -> Blocks:
        source, graph = scene.sources["nirs"], scene.graph
        signal, count = haemoglobin(source, self.band, self.order), len(optode_pairs(source))
        each_pair = np.arange(2 * count).reshape(-1, 2)
        of_means = graph.add(ops.Pairwise("product", each_pair), scene.means(source, ops.HopSums(), signal))
        result = scene.pairwise(
            "difference", scene.means(source, ops.HopProducts(each_pair), signal), of_means, count
        )
        variances = scene.variances(source, signal, 2 * count)
        for own in each_pair.T:
            pairs = np.column_stack([np.arange(count), count + own])
            result = graph.add(ops.Pairwise("over root", pairs, LEAST_VARIANCE), result, variances)
        return [(result, at_each("correlation", optode_pairs(source)))]


@dataclass(frozen=True, kw_only=True)
class HaemoglobinSteps(Features):
    """After a running median, the mean after a point less the mean before it, for every point and width.

    The window has about ten points. Each point and width is one measure, so `BestMeasure` can choose.
    """

    kinds = ("nirs",)
    by_parts = False
    chromophores: tuple[Chromophore, ...] = BOTH
    median_seconds: float = 8.0

    def __post_init__(self) -> None:
        _require_chromophores(self, self.chromophores)
        self.require(0 <= self.median_seconds <= 20, "median_seconds", "0 to 20")

    def measure(self, scene: Scene) -> Blocks:
        source, graph = scene.sources["nirs"], scene.graph
        rate, stride = source.stream.rate, max(1, source.window_hops // _POINTS)
        smooth = graph.add(ops.Median(round(self.median_seconds * rate) | 1), source.node)
        steady = graph.add(high_pass(1, _DRIFT_HZ, rate), smooth)  # integers have no room for endless drift
        ring = graph.add(ops.HopSums(stride), graph.add(beer_lambert(source, self.chromophores), steady))
        points = max(2, source.window_hops // stride)
        return [
            (
                scene.window(ring, mean_taps(stride, source)[:1], points - 1 - at),
                at_pairs(f"at {at}", source, self.chromophores),
            )
            for at in range(points)
        ]

    def combine(self, columns: Sequence[Column], scene: Scene) -> Sums:
        pairs, chromophores = optode_pairs(scene.sources["nirs"]), set(self.chromophores)
        points = len(columns) // (len(pairs) * len(chromophores))
        return {
            Column(f"{chromophore} step at {point} of {half}", (pair,)): {
                Column(f"{chromophore} at {at}", (pair,)): (1 if at >= point else -1) / half
                for at in range(point - half, point + half)
            }
            for chromophore in sorted(chromophores)
            for point in range(1, points)
            for half in range(1, min(point, points - point) + 1)
            for pair in pairs
        }
