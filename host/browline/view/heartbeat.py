"""The pulse in the light, and its rate."""

import numpy as np
from scipy import signal

from browline.pipeline.pulse import LEAST_PULSE, PULSE_CORRELATION, measure_pulse, pulse_filter
from browline_export.model.ops import Array

from .haemoglobin import optical_density
from .stretch import Stretch

PULSE_SHOWN_SECONDS = 10
_LEAST_SECONDS = 6  # for a rate
_BEATS_PER_MINUTE = np.arange(0, 240, 0.25)  # that the spectrum has
_SLOWEST = 45  # beats a minute; slower peaks come from breathing and movement
_FASTEST = 180
_PEAK_HALF_WIDTH = 12  # beats a minute, which is that of the window's own spectrum
_LEAST_PEAK_SHARE = 0.55  # of all power; a movement spreads its own more widely


def pulse_wave(stretch: Stretch) -> Array:
    """The optical density in the band that the guards look at, as (samples, channels)."""
    density = optical_density(stretch)
    return signal.sosfilt(pulse_filter(stretch.stream.rate).sections, density - density[0], axis=0)


def heart_rate(stretch: Stretch, is_good: Array) -> float | None:
    """In beats a minute, from those of the good pairs that show a pulse. `is_good` is (pairs,).

    It is the peak of their spectra's mean, in which each has the same weight. Without a clear one it is None.
    """
    recent = stretch.last(PULSE_SHOWN_SECONDS)
    if recent.seconds < _LEAST_SECONDS:
        return None
    size, correlation = measure_pulse(recent.counts.astype(np.int64), recent.stream).T
    has_pulse = is_good & (size > LEAST_PULSE) & (correlation > PULSE_CORRELATION)
    if not has_pulse.any():
        return None
    waves = pulse_wave(stretch)[-len(recent.counts) :, has_pulse.repeat(2)]
    tones = np.exp(-2j * np.pi * np.outer(_BEATS_PER_MINUTE / 60, recent.times))
    power = np.abs(tones @ (waves * np.hanning(len(waves))[:, None])) ** 2
    shares = (power / power.sum(axis=0)).mean(axis=1)
    peak = float(_BEATS_PER_MINUTE[shares.argmax()])
    peak_share = shares[np.abs(_BEATS_PER_MINUTE - peak) <= _PEAK_HALF_WIDTH].sum()
    return peak if _SLOWEST <= peak <= _FASTEST and peak_share >= _LEAST_PEAK_SHARE else None
