"""Simulated fNIRS: raw light at two wavelengths through a forehead with a pulse, breathing and motion."""

from collections.abc import Sequence

import numpy as np
from scipy import stats
from scipy.signal import lfilter

from browline.recordings import Event, optics
from browline.recordings.montage import scalp_positions
from browline.recordings.optodes import forehead_band
from browline_export.model.ops import Array
from browline_export.model.program import Optics

from .noise import NIRS, Dice, coloured, engagement, falling, impulses, is_working, peak, spread

RATE = 10
_ACTIVE_SITES = {"arithmetic": ("AF3", "AF4"), "words": ("AF7",)}
_EFFECT_MICROMOLAR = 0.68  # sets the difficulty that docs/results.md reports
_HBR_PER_HBO = -0.3
_FLUSH_SECONDS = 5.0  # in which the scalp's blood flow follows a task


def _absorption() -> Array:
    band = forehead_band()
    pairs = Optics(band.names, band.wavelengths_nm, band.distances_m, optics.PATHLENGTH_FACTOR)
    return optics.absorption(pairs)


def response(lags: Array) -> Array:
    """The haemodynamic response to an impulse, summing to 1."""
    shape = stats.gamma.pdf(lags, 6) - stats.gamma.pdf(lags, 16) / 6
    return shape / shape.sum()


def simulate_nirs(
    events: Sequence[Event], seconds: int, effect: float, dice: Dice, task_scalp: float = 0.0
) -> Array:
    """Light as (samples, pair and wavelength). A task raises the scalp's HbO by `task_scalp` uM."""
    person = dice.person(NIRS)
    day = dice.day(NIRS)
    times = np.arange(seconds * RATE) / RATE
    pairs = len(forehead_band().pairs)
    cortex = _cortex(events, times, effect, person, day)
    scalp = _scalp(times, pairs, person, day)
    flush = np.exp(-1 / (RATE * _FLUSH_SECONDS))
    scalp += task_scalp * lfilter([1 - flush], [1, -flush], is_working(events, times))[:, None]
    hbo = cortex + scalp
    hbr = _HBR_PER_HBO * cortex + 0.1 * scalp
    haemoglobin = np.stack([hbo, hbr], axis=2).reshape(len(times), -1)
    own_noise = coloured(day, len(times), 2 * pairs, RATE, falling(0.02, 1.0))
    haemoglobin += np.tile([0.06, 0.03], pairs) * own_noise
    density = haemoglobin @ _absorption().T
    density += 0.01 * coloured(day, len(times), 2 * pairs, RATE, peak(0, 0.002))  # drift
    jolts = impulses(day, len(times), 0.005 / RATE)[:, None] * day.normal(0, 0.01, (len(times), pairs))
    density += (lfilter([1], [1, -0.8], jolts, axis=0) + 0.05 * jolts.cumsum(axis=0)).repeat(2, axis=1)
    coupling = person.lognormal(-1, 0.5, 2 * pairs) * day.lognormal(0, 0.3, pairs).repeat(2)
    return coupling * np.exp(-density) * day.normal(1, 5e-4, density.shape)


def poor_contact(samples: int, day: np.random.Generator) -> Array:
    """What a pair on hair gives, as (samples, wavelengths): a little noisy light, with steps but no pulse."""
    steps = (impulses(day, samples, 0.02 / RATE) * day.normal(0, 0.2, samples)).cumsum()
    return 0.02 * np.exp(steps[:, None] + day.normal(0, 0.02, (samples, 2)))


def _cortex(
    events: Sequence[Event],
    times: Array,
    effect: float,
    person: np.random.Generator,
    day: np.random.Generator,
) -> Array:
    """HbO in uM as (samples, pairs), from the tasks and from the person's own thoughts in the same places."""
    sites = scalp_positions()
    midpoints = np.add(*forehead_band().ends) / 2 + day.normal(0, 0.002, 3)
    effect *= _EFFECT_MICROMOLAR * person.lognormal(0, 0.15) * day.lognormal(0, 0.1)
    lags = np.arange(30 * RATE) / RATE * person.normal(1, 0.08)
    hbo = np.zeros((len(times), len(midpoints)))
    for label, active in _ACTIVE_SITES.items():
        drive = effect * engagement(events, label, times, day)
        for site in active:
            wandering = 0.25 * coloured(day, len(times), 1, RATE, falling(0.1, 1.0))[:, 0]
            pattern = spread(midpoints, sites[site] + person.normal(0, 0.006, 3), 0.03)
            hbo += np.outer(lfilter(response(lags), 1, drive + wandering), pattern)
    return hbo


def _scalp(times: Array, pairs: int, person: np.random.Generator, day: np.random.Generator) -> Array:
    """HbO in uM as (samples, pairs), from pulse, breathing and Mayer waves, which reach every pair."""
    heart_hz = person.uniform(0.95, 1.3) * day.normal(1, 0.04)
    beats = np.cumsum(heart_hz + 0.04 * coloured(day, len(times), 1, RATE, peak(0, 0.2))[:, 0]) / RATE
    waves = np.column_stack(
        [
            0.5 * (np.sin(2 * np.pi * beats) + 0.3 * np.sin(4 * np.pi * beats)),
            0.1 * coloured(day, len(times), 1, RATE, peak(person.uniform(0.2, 0.3), 0.02)),
            0.25 * coloured(day, len(times), 1, RATE, peak(person.uniform(0.08, 0.11), 0.015)),
        ]
    )
    return waves @ (person.lognormal(0, 0.2, (3, pairs)) * day.lognormal(0, 0.1, (3, pairs)))
