"""The filtered signals that several families start from."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy.signal import butter

from browline.pipeline.filters import KEPT_SHARE, band_pass
from browline.pipeline.headset import Source
from browline.recordings.optics import to_haemoglobin
from browline_export.model import ops

from .base import Band, Column

Chromophore = Literal["hbo", "hbr"]
BOTH: tuple[Chromophore, ...] = ("hbo", "hbr")
EEG_EDGES_HZ, NIRS_EDGES_HZ = (0.0, 50.0), (0.005, 2.0)  # where a band may start
_CLEAN_FROM_HZ = 1.0  # the clean EEG is high-passed there already
_KEPT_AT_50_HZ = 50 * KEPT_SHARE
_HIGHEST_SHARE = 0.45  # of the sampling rate


def band_filter(source: Source, band: Band, order: int) -> ops.Biquads:
    rate = source.stream.rate
    low, high = band[0], min(band[1], _HIGHEST_SHARE * rate)
    if source.stream.kind == "eeg" and low <= _CLEAN_FROM_HZ:
        return ops.Biquads(butter(order, high, fs=rate, output="sos"))
    return band_pass(order, (low, high), rate)


def slowest_for(source: Source, band: Band) -> Source:
    """Not below 50 Hz, where a short part would have too few samples."""
    return source.below(max(band[1], _KEPT_AT_50_HZ))


def electrodes(source: Source) -> int:
    """The clean EEG through a mix of ones, whose integers then suit the signal and not the converter."""
    channels = len(source.stream.channels)
    return source.graph.add(ops.Affine(np.eye(channels), np.zeros(channels)), source.node)


def eeg_band(source: Source, band: Band, order: int) -> int:
    return source.graph.add(band_filter(source, band, order), electrodes(source))


def optode_pairs(source: Source) -> tuple[str, ...]:
    assert source.stream.optics
    return source.stream.optics.pairs


def beer_lambert(source: Source, chromophores: Sequence[str]) -> ops.Affine:
    """To uM, pair after pair."""
    assert source.stream.optics
    rows = np.isin(np.tile(BOTH, len(optode_pairs(source))), chromophores)
    return ops.Affine(to_haemoglobin(source.stream.optics)[rows], np.zeros(rows.sum()))


def haemoglobin(source: Source, band: Band, order: int, chromophores: Sequence[str] = BOTH) -> int:
    """Filtered first, so that the mix need leave no room for drift."""
    filtered = source.graph.add(band_filter(source, band, order), source.node)
    return source.graph.add(beer_lambert(source, chromophores), filtered)


def at_pairs(measure: str, source: Source, chromophores: Sequence[str] = BOTH) -> list[Column]:
    """The columns of `beer_lambert`."""
    return [
        Column(f"{each} {measure}", (pair,))
        for pair in optode_pairs(source)
        for each in BOTH
        if each in chromophores
    ]
