"""The heartbeat in fNIRS, which shows that an optode pair sees tissue."""

import numpy as np

from browline.front_ends.devices import front_end
from browline_export.model.ops import Array, Biquads, Change, Context
from browline_export.model.program import Stream

from .filters import band_pass

_PULSE_BAND_HZ = (0.7, 2.5)
PULSE_SECONDS = 4
PULSE_CORRELATION = 0.6  # of the two wavelengths
LEAST_PULSE = 2e-4  # optical density; a filtered file has less, and its correlation means nothing


def pulse_filter(rate: float) -> Biquads:
    return band_pass(2, _PULSE_BAND_HZ, rate)


def measure_pulse(counts: Array, stream: Stream) -> Array:
    """From (samples, channels) to (pairs, 2): the pulse's rms, and the wavelengths' correlation in it.

    Both are medians over short segments, since a movement must not pass for a pulse.
    """
    density = Change(*front_end(stream.front_end).valid, log=True).apply(counts, Context())
    beats = pulse_filter(stream.rate).apply(density, Context())
    segment = min(len(counts), PULSE_SECONDS * stream.rate)
    beats = beats[: len(beats) // segment * segment].reshape(-1, segment, counts.shape[1] // 2, 2)
    rms = np.sqrt((beats**2).mean(axis=1))
    correlation = beats.prod(axis=3).mean(axis=1) / np.maximum(rms.prod(axis=2), 1e-24)
    return np.column_stack([np.median(rms.min(axis=2), axis=0), np.median(correlation, axis=0)])
