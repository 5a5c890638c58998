"""The traces of a stream: EEG in microvolts, and light as optical density."""

from functools import cache

import numpy as np
from scipy import signal

from browline.front_ends.devices import front_end
from browline.pipeline.filters import high_pass, notches
from browline.pipeline.plan import MAINS_HZ
from browline_export.model.ops import Array

from .haemoglobin import optical_density
from .stretch import Stretch

FILTERS = ("band", "high-pass", "none")
SETTLING_SECONDS = 4  # of signal before the part that is shown
_LOWEST_HZ = 1.0
_HIGHEST_HZ = 40.0
_MOST_POINTS = 2500  # about two for each pixel


def traces(stretch: Stretch, seconds: float, eeg_filter: str) -> tuple[Array, Array]:
    """The last `seconds` of the stretch: times as (points,), and values as (points, channels).

    A lost sample is NaN, and so is bad light. Railed EEG is infinite, with the sign of its rail.
    """
    shown = stretch.last(seconds)
    if not len(shown.counts):
        return shown.times, shown.counts.astype(float)
    if stretch.stream.optics:
        values = np.where(shown.is_valid, optical_density(shown), np.nan)
    else:
        values = _microvolts(stretch, eeg_filter, len(shown.counts))
        if not (is_valid := shown.is_valid).all():
            rails = np.where(shown.counts > front_end(shown.stream.front_end).zero, np.inf, -np.inf)
            values = np.where(is_valid, values, np.where(shown.is_lost, np.nan, rails))
    return _envelope(shown, values)


def _microvolts(stretch: Stretch, eeg_filter: str, samples: int) -> Array:
    """The last so many. The filter is causal, so that a sample does not change once it has been drawn."""
    values = stretch.bridged()
    values -= values[0].copy()  # the filter starts at rest, and would ring from the electrode's offset
    values *= stretch.stream.unit_per_count
    if eeg_filter == "none":
        return values[-samples:] - values[-samples:].mean(axis=0)
    return signal.sosfilt(_sections(eeg_filter, stretch.stream.rate), values, axis=0)[-samples:]


@cache
def _sections(eeg_filter: str, rate: int) -> Array:
    parts = [high_pass(2, _LOWEST_HZ, rate).sections]
    if eeg_filter == "band" and rate > 2 * _HIGHEST_HZ:
        parts.append(signal.butter(4, _HIGHEST_HZ, fs=rate, output="sos"))
        parts += [notches([hertz], rate).sections for hertz in MAINS_HZ if rate > 2 * hertz]
    return np.vstack(parts)


def _envelope(shown: Stretch, values: Array) -> tuple[Array, Array]:
    """Too many samples give way to the least and the greatest of each group, which keeps spikes and gaps."""
    if len(values) <= _MOST_POINTS:
        return shown.times, values
    size = -(-2 * len(values) // _MOST_POINTS)
    # The groups count from the stream's start, or the trace would shimmer as it scrolls.
    starts = np.arange(-shown.first % size, len(values), size)
    extremes = np.stack([np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)], axis=1)
    times = shown.times[starts, None] + np.array([0, size / 2 / shown.stream.rate])
    return times.ravel(), extremes.reshape(-1, values.shape[1])
