"""The EEG's power spectrum."""

import numpy as np
from scipy import signal

from browline_export.model.ops import Array

from .stretch import Stretch

SPECTRUM_SECONDS = 8
SEGMENT_SECONDS = 2
_HIGHEST_HZ = 70.0  # shows the mains of any country


def power_spectrum(stretch: Stretch) -> tuple[Array, Array]:
    """Frequencies in Hz, and the density in uV^2/Hz as (frequencies, channels), by Welch's method.

    A segment with a lost or railed sample is left out. A channel that has no other is NaN.
    """
    rate = stretch.stream.rate
    segment = SEGMENT_SECONDS * rate
    microvolts = np.where(stretch.is_valid, stretch.counts * stretch.stream.unit_per_count, np.nan)
    hertz, _, densities = signal.spectrogram(microvolts.T, rate, "hann", segment, noverlap=segment // 2)
    whole_segments = np.isfinite(densities).sum(axis=-1)
    density = np.nansum(densities, axis=-1) / np.where(whole_segments, whole_segments, np.nan)
    is_shown = (hertz > 0) & (hertz <= _HIGHEST_HZ)
    return hertz[is_shown], density.T[is_shown]
