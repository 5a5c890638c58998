"""Causal resampling: an output never uses an input that came after it."""

import math

import numpy as np

from browline_export.model.ops import Array


def resample(signal: Array, rate: float, times: Array, new_rate: float, lobes: int) -> Array:
    """`signal` (samples, channels) at `times`, which are 1 / `new_rate` apart.

    Equal rates pick samples as they are. Otherwise a windowed sinc interpolates and removes what would
    alias, at the price of a delay of `lobes` samples of the slower rate.
    """
    positions = times * rate
    if not (half_width := delay_samples(rate, new_rate, lobes)):
        return _rows(signal, np.floor(positions + 1e-3).astype(int))
    bandwidth = min(1.0, new_rate / rate)
    newest = np.floor(positions).astype(int)
    total = np.zeros((len(times), signal.shape[1]), order="F")
    weights = np.zeros(len(times))
    for age in range(math.ceil(2 * half_width)):
        weight = _weights(positions - (newest - age), bandwidth, half_width)
        total += weight[:, None] * _rows(signal, newest - age)
        weights += weight
    # Unit gain at every phase, or a large electrode offset would turn into a tone.
    return total / weights[:, None]


def resample_few(signal: Array, rate: float, times: Array, new_rate: float, lobes: int) -> Array:
    """As `resample`, with all taps at once: far quicker for a live chunk, but too large for a whole file."""
    if not (half_width := delay_samples(rate, new_rate, lobes)):
        return resample(signal, rate, times, new_rate, lobes)
    positions = times[:, None] * rate
    rows = np.floor(positions).astype(int) - np.arange(math.ceil(2 * half_width))
    weights = _weights(positions - rows, min(1.0, new_rate / rate), half_width)
    total = np.einsum("tr,trc->tc", weights, signal.take(rows, axis=0, mode="clip"))
    return total / weights.sum(axis=1, keepdims=True)


def _weights(ages: Array, bandwidth: float, half_width: float) -> Array:
    """A sinc in a Blackman window, for inputs that are so many samples old."""
    distance = ages - half_width
    phase = np.pi * np.clip(distance / half_width, -1, 1)
    return np.sinc(bandwidth * distance) * (0.42 + 0.5 * np.cos(phase) + 0.08 * np.cos(2 * phase))


def delay_samples(rate: float, new_rate: float, lobes: int) -> float:
    """That of `resample`, at the old rate. It looks twice as far back."""
    return 0.0 if math.isclose(rate, new_rate, rel_tol=1e-6) else lobes / min(1.0, new_rate / rate)


def _rows(signal: Array, rows: Array) -> Array:
    """Its first and last stand in for those beyond them."""
    if signal.flags.f_contiguous:  # `take` would first copy all of it
        return signal.T.take(rows, axis=1, mode="clip").T
    return signal[np.clip(rows, 0, len(signal) - 1)]
