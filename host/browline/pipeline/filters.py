"""Causal filters as the board runs them."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import signal

from browline_device.opcodes import RESAMPLE_TAPS
from browline_export.model import ops
from browline_export.model.coarse import coarse_sections

KEPT_SHARE = 0.3  # of the new rate: `resample` passes the frequencies up to this, and damps their aliases
_NOTCH_QUALITY = 15.0
_MOST_GAIN_CHANGE = 0.05  # at any frequency


@cache  # every fold of an evaluation asks for it
def high_pass(order: int, hertz: float, rate: float) -> ops.Biquads:
    return ops.Biquads(signal.butter(order, hertz, "highpass", fs=rate, output="sos"))


def band_pass(order: int, band_hz: tuple[float, float], rate: float) -> ops.Biquads:
    """Each section gets one zero at 0 Hz and one at half the rate, which saves it two multiplications."""
    sections = signal.butter(order, band_hz, "bandpass", fs=rate, output="sos")
    sections[:, :3] = np.outer(sections[:, 0], [1, 0, -1])
    return ops.Biquads(sections)


def coarsened(band: ops.Biquads) -> ops.Biquads:
    """With the few bits that make it cheap on a board, unless that would change it too much."""
    coarse = coarse_sections(band.sections)
    with np.errstate(divide="ignore", invalid="ignore"):  # rounding can put a pole on the unit circle
        exact, rounded = (np.abs(signal.sosfreqz(own)[1]) for own in (band.sections, coarse))
    return ops.Biquads(coarse) if np.abs(rounded - exact).max() <= _MOST_GAIN_CHANGE else band


def notches(frequencies: Sequence[float], rate: float) -> ops.Biquads:
    sections = [np.concatenate(signal.iirnotch(hertz, _NOTCH_QUALITY, rate)) for hertz in frequencies]
    return ops.Biquads(np.array(sections))


def squares(width: int) -> ops.HopProducts:
    """Each hop's sum of squares, in each of so many channels."""
    return ops.HopProducts(np.arange(width).repeat(2).reshape(-1, 2))


def resample(up: int, down: int) -> ops.Resample:
    """To `up` / `down` of the rate. The taps are a least-squares fit, and every output has the same delay."""
    ratio = up / down
    ages = np.arange(RESAMPLE_TAPS)[::-1]
    kept = np.linspace(0, KEPT_SHARE * ratio, 50)  # frequencies, as shares of the old rate
    stopped = np.linspace((1 - KEPT_SHARE) * ratio, 0.5, 50)
    responses = np.exp(-2j * np.pi * np.outer(np.r_[kept, stopped], ages))
    # An output's moment lies between two samples, and its last sample is the earlier of them.
    early = np.arange(1, up + 1) * down % up / up
    delays = (RESAMPLE_TAPS - 1) / 2 - early + early.mean()
    wanted = np.vstack([np.exp(-2j * np.pi * np.outer(kept, delays)), np.zeros((len(stopped), up))])
    taps = np.linalg.solve((responses.conj().T @ responses).real, (responses.conj().T @ wanted).real).T
    return ops.Resample(taps / taps.sum(axis=1, keepdims=True), down)


def gain_of(resampler: ops.Resample, share: float) -> float:
    """At that share of its input's rate."""
    return float(np.abs(resampler.taps @ np.exp(2j * np.pi * share * np.arange(RESAMPLE_TAPS))).mean())
