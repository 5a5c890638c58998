"""The filtered signals that several families start from."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy.signal import butter, sosfreqz

from browline.pipeline.cleaning import EEG_HIGH_PASS_HZ, CleanSignal
from browline.pipeline.filters import KEPT_SHARE, band_pass, coarsened
from browline.recordings.optics import to_haemoglobin
from browline_export.model import ops

from .family import Band, FeatureName

Chromophore = Literal["hbo", "hbr"]
BOTH: tuple[Chromophore, ...] = ("hbo", "hbr")
EEG_EDGES_HZ = (0.0, 50.0)  # where a band may start
NIRS_EDGES_HZ = (0.005, 2.0)
_KEPT_AT_50_HZ = 50 * KEPT_SHARE
_HIGHEST_SHARE = 0.45  # of the sampling rate


def band_filter(clean: CleanSignal, band: Band, order: int) -> ops.Biquads:
    rate = clean.stream.rate
    low, high = band[0], min(band[1], _HIGHEST_SHARE * rate)
    if clean.stream.kind == "eeg" and low <= EEG_HIGH_PASS_HZ:  # the clean EEG has that edge already
        return ops.Biquads(butter(order, high, fs=rate, output="sos"))
    return band_pass(order, (low, high), rate)


def coarse_band_filter(clean: CleanSignal, band: Band, order: int) -> ops.Biquads:
    """One that is cheap on a board. In the band's middle, it makes up for its rounding and the resampling."""
    exact = band_filter(clean, band, order)
    sections = coarsened(exact).sections.copy()
    middle, rate = min(sum(band) / 2, _HIGHEST_SHARE * clean.stream.rate), clean.stream.rate
    wanted, rounded = (abs(sosfreqz(own, [middle], fs=rate)[1][0]) for own in (exact.sections, sections))
    sections[0, :3] *= wanted / rounded / clean.resampling_gain(middle)
    return ops.Biquads(sections)


def running_median(samples: int) -> ops.Median:
    """Over so many samples, or one more to make them odd."""
    return ops.Median(samples | 1)


def slowest_for(clean: CleanSignal, band: Band) -> CleanSignal:
    """Not below 50 Hz, where a short part would have too few samples."""
    return clean.below(max(band[1], _KEPT_AT_50_HZ))


def electrodes(clean: CleanSignal) -> int:
    """The clean EEG through a mix of ones, whose integers then suit the signal and not the converter."""
    channels = len(clean.stream.channels)
    return clean.graph.add(ops.Affine(np.eye(channels), np.zeros(channels)), clean.node)


def eeg_band(clean: CleanSignal, band: Band, order: int) -> int:
    return clean.graph.add(band_filter(clean, band, order), electrodes(clean))


def optode_pairs(clean: CleanSignal) -> tuple[str, ...]:
    assert clean.stream.optics
    return clean.stream.optics.pairs


def beer_lambert(clean: CleanSignal, chromophores: Sequence[str]) -> ops.Affine:
    """To uM, pair after pair."""
    assert clean.stream.optics
    rows = np.isin(np.tile(BOTH, len(optode_pairs(clean))), chromophores)
    return ops.Affine(to_haemoglobin(clean.stream.optics)[rows], np.zeros(rows.sum()))


def haemoglobin(clean: CleanSignal, band: Band, order: int, chromophores: Sequence[str] = BOTH) -> int:
    """Filtered first, so that the mix need leave no room for drift."""
    filtered = clean.graph.add(band_filter(clean, band, order), clean.node)
    return clean.graph.add(beer_lambert(clean, chromophores), filtered)


def at_pairs(measure: str, clean: CleanSignal, chromophores: Sequence[str] = BOTH) -> list[FeatureName]:
    """The columns of `beer_lambert`."""
    return [
        FeatureName(f"{chromophore} {measure}", (pair,))
        for pair in optode_pairs(clean)
        for chromophore in BOTH
        if chromophore in chromophores
    ]
