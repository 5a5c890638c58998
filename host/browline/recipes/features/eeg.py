"""Features of single electrodes and of pairs of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from browline.pipeline.headset import Source
from browline_export.model import ops

from .base import Band, Blocks, Column, Features, Scene, Sums, at_each, in_hertz, mean_taps, squares
from .signals import EEG_EDGES_HZ, eeg_band, electrodes, slowest_for

_LEAST_POWER = 1e-4  # uV squared, far below any amplifier's noise
_PHASE_RIDGE = 1e-6  # likewise: a signal that has died away has no phase
_LOCKING_RIDGE = 1e-6
_MEDIAN_SECONDS = 0.02
_MOST_SPECTRA = 16


@dataclass(frozen=True, kw_only=True)
class BandPowers(Features):
    """The log power of each band at each electrode, less the resting reference's if there is one.

    `ratios` adds the logarithm of one band's power over another's.
    """

    kinds = ("eeg",)
    uses_reference = True
    _gain: ClassVar[float] = 1.0
    bands: tuple[Band, ...] = ((4, 8), (8, 13), (13, 30))
    ratios: tuple[tuple[Band, Band], ...] = ()
    order: int = 2

    def __post_init__(self) -> None:
        self.require_filters("bands", self.bands, self.order, *EEG_EDGES_HZ)
        for ratio in self.ratios:
            self.require_filters("ratios", ratio, self.order, *EEG_EDGES_HZ)

    def measure(self, scene: Scene) -> Blocks:
        source = scene.sources["eeg"]
        bands = {
            in_hertz(band): band for band in (*self.bands, *(each for two in self.ratios for each in two))
        }
        return [
            (
                self._log_power(scene, slowest_for(source, band), band),
                at_each(f"power {name}", source.stream.channels),
            )
            for name, band in bands.items()
        ]

    def combine(self, columns: Sequence[Column], scene: Scene) -> Sums:
        def power(band: Band, site: str) -> Column:
            return Column(f"power {in_hertz(band)}", (site,))

        sites = scene.sources["eeg"].stream.channels
        return {power(band, site): {power(band, site): 1.0} for band in self.bands for site in sites} | {
            Column(f"power {in_hertz(over)} over {in_hertz(under)}", (site,)): {
                power(over, site): 1,
                power(under, site): -1,
            }
            for over, under in self.ratios
            for site in sites
        }

    def _log_power(self, scene: Scene, source: Source, band: Band) -> int:
        graph, channels = scene.graph, len(source.stream.channels)
        filtered, products = eeg_band(source, band, self.order), squares(channels)
        taps = self._gain * mean_taps(scene.part_hops, source)
        power = scene.window(graph.add(products, filtered), taps, floor=_LEAST_POWER)
        if not (hops := source.reference_hops):
            return power
        total = graph.add(replace(products, first=hops), filtered)
        resting = scene.window(
            total, self._gain * mean_taps(hops, source)[:1], floor=_LEAST_POWER, moves=False
        )
        return scene.pairwise("difference", power, resting, channels)


@dataclass(frozen=True, kw_only=True)
class DifferentialEntropy(BandPowers):
    """log(2 pi e power) / 2: the entropy of a Gaussian with each band's power."""

    _gain = 2 * math.pi * math.e
    bands: tuple[Band, ...] = ((0.5, 4), (4, 8), (8, 13), (13, 30), (30, 45))

    def combine(self, columns: Sequence[Column], scene: Scene) -> Sums:
        return {
            Column(measure.replace("power", "entropy"), sites): {
                each: weight / 2 for each, weight in terms.items()
            }
            for (measure, sites), terms in super().combine(columns, scene).items()
        }


@dataclass(frozen=True, kw_only=True)
class PhaseLocking(Features):
    """The phase-locking value of every two electrodes, in a band `width` Hz wide around each frequency.

    The Hilbert transform looks ahead, so the quadrature comes from an all-pass that turns the band's centre
    by a right angle.
    """

    kinds = ("eeg",)
    frequencies: tuple[float, ...] = (4, 10, 20, 40)
    width: float = 2.0
    order: int = 2

    def __post_init__(self) -> None:
        self.require(0.5 <= self.width <= 10, "width", "0.5 to 10 Hz")
        self.require_filters(
            "frequencies", [self._band(each) for each in self.frequencies], self.order, 1.5, 45
        )

    def measure(self, scene: Scene) -> Blocks:
        names = scene.sources["eeg"].stream.channels
        pairs = list(zip(*np.triu_indices(len(names), 1), strict=True))
        return [
            (
                self._locking(scene, hertz),
                [Column(f"phase locking {hertz:g} Hz", (names[a], names[b])) for a, b in pairs],
            )
            for hertz in (self.frequencies if pairs else ())
        ]

    def _band(self, hertz: float) -> Band:
        return hertz - self.width / 2, hertz + self.width / 2

    def _locking(self, scene: Scene, hertz: float) -> int:
        source, graph = slowest_for(scene.sources["eeg"], self._band(hertz)), scene.graph
        channels, warped = len(source.stream.channels), math.tan(math.pi * hertz / source.stream.rate)
        pole = (warped - 1) / (warped + 1)
        narrow = eeg_band(source, self._band(hertz), self.order)
        turned = graph.add(ops.Biquads(np.array([[pole, 1, 0, 1, pole, 0]])), narrow)
        phasors = scene.unit_length(narrow, turned, channels, _PHASE_RIDGE)
        a, b = np.triu_indices(channels, 1)
        # Cosine by cosine, sine by sine, sine by cosine, and cosine by sine.
        pairs = np.vstack(
            [np.column_stack([a, b]) + channels * np.array(each) for each in ((0, 0), (1, 1), (1, 0), (0, 1))]
        )
        means, columns = (
            scene.means(source, ops.HopProducts(pairs), phasors),
            np.arange(len(pairs)).reshape(4, -1),
        )
        real = graph.add(ops.Pairwise("sum", columns[:2].T), means)
        imaginary = graph.add(ops.Pairwise("difference", columns[2:].T), means)
        squared = graph.add(ops.Pairwise("product", squares(2 * len(a)).pairs), real, imaginary)
        total = graph.add(ops.Pairwise("sum", columns[:2].T), squared)
        return scene.pairwise("over root", total, total, len(a), _LOCKING_RIDGE)


@dataclass(frozen=True, kw_only=True)
class WelchSpectrum(Features):
    """The log power density at each whole frequency of `band`, from half-overlapping Hann segments of 1 s."""

    kinds = ("eeg",)
    by_parts = False
    band: tuple[int, int] = (3, 40)

    def __post_init__(self) -> None:
        self.require(2 <= self.band[0] <= self.band[1] <= 60, "band", "two whole frequencies from 2 to 60 Hz")

    def measure(self, scene: Scene) -> Blocks:
        source = scene.sources["eeg"]
        stream, bins = source.stream, np.arange(self.band[0], self.band[1] + 1)
        # An entry of the ring holds a whole spectrum, so a long window gets few, long entries.
        seconds = source.window_hops * stream.hop / stream.rate
        stride = max(1, stream.hops_in(math.ceil(seconds / _MOST_SPECTRA) if seconds >= 4 else 0.5))
        spectra = ops.HopSpectra(
            stream.rate, bins, max(1, round(2 * stride * stream.hop / stream.rate)), stride
        )
        entries = max(1, source.window_hops // stride)
        density = 2 / (stream.rate * (spectra.taper**2).sum() * entries * spectra.segments)
        ring = scene.graph.add(spectra, electrodes(source))
        columns = [column for hertz in bins for column in at_each(f"density {hertz} Hz", stream.channels)]
        return [(scene.window(ring, np.full(entries, density), floor=_LEAST_POWER), columns)]


@dataclass(frozen=True, kw_only=True)
class EvokedPotential(Features):
    """After a short median, each hop's mean in the window's first `seconds`, less that of the hop before."""

    kinds = ("eeg",)
    by_parts = False
    locked_to_cue = True
    seconds: float = 1.0

    def __post_init__(self) -> None:
        self.require(0.1 <= self.seconds <= 3, "seconds", "0.1 to 3")

    def measure(self, scene: Scene) -> Blocks:
        source, graph = scene.sources["eeg"], scene.graph
        stream, window = source.stream, source.window_hops
        smooth = graph.add(ops.Median(int(_MEDIAN_SECONDS * stream.rate) | 1), source.node)
        ring = graph.add(ops.HopSums(), smooth)
        return [
            (
                scene.window(ring, mean_taps(1, source), window - hop),
                at_each(f"potential {hop}", stream.channels),
            )
            for hop in range(1 + min(window, max(1, stream.hops_in(self.seconds))))
        ]

    def combine(self, columns: Sequence[Column], scene: Scene) -> Sums:
        return {
            each: {each: 1, before: -1}
            for each in columns
            if each != (before := Column("potential 0", each.sites))
        }
