"""Features of single electrodes and of pairs of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from browline.pipeline.cleaning import CleanSignal
from browline.pipeline.filters import squares
from browline_export.model import ops

from .family import Band, Blocks, FeatureFamily, FeatureName, Sums, at_each, in_hertz
from .filtering import EEG_EDGES_HZ, eeg_band, electrodes, running_median, slowest_for
from .graph_builder import GraphBuilder, across_halves

_LEAST_POWER = 1e-4  # uV squared, far below any amplifier's noise
_PHASE_RIDGE = 1e-6  # likewise: a signal that has died away has no phase
_LOCKING_RIDGE = 1e-6
_MEDIAN_SECONDS = 0.02
_MOST_SPECTRA = 16


@dataclass(frozen=True, kw_only=True)
class BandPowers(FeatureFamily):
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

    def measure(self, builder: GraphBuilder) -> Blocks:
        clean = builder.signals["eeg"]
        in_ratios = [band for ratio in self.ratios for band in ratio]
        bands = {in_hertz(band): band for band in (*self.bands, *in_ratios)}
        blocks = []
        for name, band in bands.items():
            node = self._log_power(builder, slowest_for(clean, band), band)
            blocks.append((node, at_each(f"power {name}", clean.stream.channels)))
        return blocks

    def combine(self, columns: Sequence[FeatureName], builder: GraphBuilder) -> Sums:
        def power(band: Band, site: str) -> FeatureName:
            return FeatureName(f"power {in_hertz(band)}", (site,))

        sites = builder.signals["eeg"].stream.channels
        sums: Sums = {power(band, site): {power(band, site): 1.0} for band in self.bands for site in sites}
        for over, under in self.ratios:
            for site in sites:
                name = FeatureName(f"power {in_hertz(over)} over {in_hertz(under)}", (site,))
                sums[name] = {power(over, site): 1, power(under, site): -1}
        return sums

    def _log_power(self, builder: GraphBuilder, clean: CleanSignal, band: Band) -> int:
        graph = builder.graph
        channels = len(clean.stream.channels)
        filtered = eeg_band(clean, band, self.order)
        products = squares(channels)
        taps = self._gain * clean.mean_taps(builder.part_hops)
        power = builder.window(graph.add(products, filtered), taps, floor=_LEAST_POWER)
        power = builder.log_of_kept(clean, power, channels)
        if not (hops := clean.reference_hops):
            return power
        total = clean.at_rest(products, filtered)
        resting = builder.window(total, self._gain * clean.total_tap(hops), floor=_LEAST_POWER, moves=False)
        return builder.pairwise("difference", power, resting, channels)


@dataclass(frozen=True, kw_only=True)
class DifferentialEntropy(BandPowers):
    """log(2 pi e power) / 2: the entropy of a Gaussian with each band's power."""

    _gain = 2 * math.pi * math.e
    bands: tuple[Band, ...] = ((0.5, 4), (4, 8), (8, 13), (13, 30), (30, 45))

    def combine(self, columns: Sequence[FeatureName], builder: GraphBuilder) -> Sums:
        return {
            FeatureName(measure.replace("power", "entropy"), sites): {
                name: weight / 2 for name, weight in terms.items()
            }
            for (measure, sites), terms in super().combine(columns, builder).items()
        }


@dataclass(frozen=True, kw_only=True)
class PhaseLocking(FeatureFamily):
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
            "frequencies", [self._band(hertz) for hertz in self.frequencies], self.order, 1.5, 45
        )

    def measure(self, builder: GraphBuilder) -> Blocks:
        names = builder.signals["eeg"].stream.channels
        pairs = list(zip(*np.triu_indices(len(names), 1), strict=True))
        return [
            (
                self._locking(builder, hertz),
                [FeatureName(f"phase locking {hertz:g} Hz", (names[a], names[b])) for a, b in pairs],
            )
            for hertz in (self.frequencies if pairs else ())
        ]

    def _band(self, hertz: float) -> Band:
        return hertz - self.width / 2, hertz + self.width / 2

    def _locking(self, builder: GraphBuilder, hertz: float) -> int:
        graph = builder.graph
        clean = slowest_for(builder.signals["eeg"], self._band(hertz))
        channels = len(clean.stream.channels)
        warped = math.tan(math.pi * hertz / clean.stream.rate)
        pole = (warped - 1) / (warped + 1)
        narrow = eeg_band(clean, self._band(hertz), self.order)
        turned = graph.add(ops.Biquads(np.array([[pole, 1, 0, 1, pole, 0]])), narrow)
        phasors = builder.unit_length(narrow, turned, channels, _PHASE_RIDGE)
        a, b = np.triu_indices(channels, 1)
        cosine_a, cosine_b = a, b
        sine_a, sine_b = a + channels, b + channels
        factors = [(cosine_a, cosine_b), (sine_a, sine_b), (sine_a, cosine_b), (cosine_a, sine_b)]
        products = ops.HopProducts(np.vstack([np.column_stack(two) for two in factors]))
        means = builder.means(clean, products, phasors)
        halves = across_halves(len(a))
        real = graph.add(ops.Pairwise("sum", halves), means)
        imaginary = graph.add(ops.Pairwise("difference", halves + 2 * len(a)), means)
        squared = graph.add(ops.Pairwise("product", squares(2 * len(a)).pairs), real, imaginary)
        total = graph.add(ops.Pairwise("sum", halves), squared)
        return builder.pairwise("over root", total, total, len(a), _LOCKING_RIDGE)


@dataclass(frozen=True, kw_only=True)
class WelchSpectrum(FeatureFamily):
    """The log power density at each whole frequency of `band`, from half-overlapping Hann segments of 1 s."""

    kinds = ("eeg",)
    by_parts = False
    band: tuple[int, int] = (3, 40)

    def __post_init__(self) -> None:
        self.require(2 <= self.band[0] <= self.band[1] <= 60, "band", "two whole frequencies from 2 to 60 Hz")

    def measure(self, builder: GraphBuilder) -> Blocks:
        clean = builder.signals["eeg"]
        stream = clean.stream
        bins = np.arange(self.band[0], self.band[1] + 1)
        # An entry of the ring holds a whole spectrum, so a long window gets few, long entries.
        seconds = clean.window_hops * stream.hop / stream.rate
        stride = max(1, stream.hops_in(math.ceil(seconds / _MOST_SPECTRA) if seconds >= 4 else 0.5))
        segments = max(1, round(2 * stride * stream.hop / stream.rate))
        spectra = ops.HopSpectra(stream.rate, bins, segments, stride)
        entries = max(1, clean.window_hops // stride)
        density = 2 / (stream.rate * (spectra.taper**2).sum() * entries * spectra.segments)
        ring = builder.graph.add(spectra, electrodes(clean))
        columns = [column for hertz in bins for column in at_each(f"density {hertz} Hz", stream.channels)]
        power = builder.window(ring, np.full(entries, density), floor=_LEAST_POWER)
        return [(builder.log_of_kept(clean, power, len(columns)), columns)]


@dataclass(frozen=True, kw_only=True)
class EvokedPotential(FeatureFamily):
    """After a short median, each hop's mean in the window's first `seconds`, less that of the hop before."""

    kinds = ("eeg",)
    by_parts = False
    locked_to_cue = True
    seconds: float = 1.0

    def __post_init__(self) -> None:
        self.require(0.1 <= self.seconds <= 3, "seconds", "0.1 to 3")

    def measure(self, builder: GraphBuilder) -> Blocks:
        graph = builder.graph
        clean = builder.signals["eeg"]
        stream = clean.stream
        # A muted signal is a block late, which shows only where that is a whole hop.
        is_late = clean.is_muted and stream.blocks_per_hop == 1
        window = clean.window_hops - 1 if is_late else clean.window_hops
        smooth = graph.add(running_median(int(_MEDIAN_SECONDS * stream.rate)), clean.node)
        ring = graph.add(ops.HopSums(), smooth)
        return [
            (
                builder.window(ring, clean.mean_taps(1), window - hop),
                at_each(f"potential {hop}", stream.channels),
            )
            for hop in range(1 + min(window, max(1, stream.hops_in(self.seconds))))
        ]

    def combine(self, columns: Sequence[FeatureName], builder: GraphBuilder) -> Sums:
        return {
            name: {name: 1, before: -1}
            for name in columns
            if name != (before := FeatureName("potential 0", name.sites))
        }
