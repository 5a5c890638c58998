"""Simulated EEG: a 1/f background, rhythms that tasks modulate, and a bare amplifier's artefacts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter, oaconvolve

from browline.recordings import Event
from browline.recordings.montage import scalp_positions
from browline_export.model.ops import Array

from .noise import EEG, Dice, coloured, engagement, falling, impulses, is_working, peak, spread

RATE = 250
MAINS_HZ = 50
_BACKGROUND_SITES = ("Fp1", "Fp2", "AF7", "AF8", "AFz", "F5", "F6", "F1", "F2", "FCz", "FT7", "FT8")
_EFFECT = 0.37  # in log amplitude; sets the difficulty that docs/results.md reports
_WANDER = 0.22  # spontaneous changes of a rhythm's log amplitude
RISE_SECONDS = 0.3


@dataclass(frozen=True)
class _Rhythm:
    site: str
    centre_hz: float
    width_hz: float
    microvolts: float
    response: dict[str, float]  # by task: how far it moves the log amplitude


_RHYTHMS = (
    _Rhythm("Fz", 6.0, 1.0, 5.0, {"arithmetic": 0.8, "words": 0.3}),
    _Rhythm("FC3", 10.0, 1.0, 7.0, {"arithmetic": -0.7, "words": -1.1}),
    _Rhythm("FC4", 10.0, 1.0, 7.0, {"arithmetic": -0.8, "words": 0.2}),
    _Rhythm("F5", 20.0, 3.5, 3.0, {"arithmetic": 0.3, "words": 1.0}),
    _Rhythm("F6", 20.0, 3.5, 3.0, {"arithmetic": 0.4, "words": -0.3}),
)


def simulate_eeg(
    electrodes: Sequence[str],
    events: Sequence[Event],
    seconds: int,
    effect: float,
    dice: Dice,
    task_blinks: float = 1.0,
) -> Array:
    """Microvolts as (samples, electrodes). During a task the person blinks `task_blinks` times as often."""
    person = dice.person(EEG)
    day = dice.day(EEG)
    sites = scalp_positions()
    times = np.arange(seconds * RATE) / RATE
    sensors = np.array([sites[name] for name in electrodes]) + day.normal(0, 0.002, 3)  # the band shifts
    effect *= _EFFECT * person.lognormal(0, 0.15) * day.lognormal(0, 0.1)
    tempo = person.normal(1, 0.05)
    tasks = {label: engagement(events, label, times, day) for label in ("arithmetic", "words")}

    origins = [sites[site] + person.normal(0, 0.006, 3) for site in _BACKGROUND_SITES]
    patterns = np.array([spread(sensors, origin, 0.05) for origin in origins])
    background = coloured(day, len(times), len(patterns), RATE, falling(0.5, 0.6))
    signal = 7.0 * person.lognormal(0, 0.2) * background @ patterns
    for rhythm in _RHYTHMS:
        drive = sum(tasks[label] * gain * person.normal(1, 0.25) for label, gain in rhythm.response.items())
        decay = np.exp(-1 / (RATE * RISE_SECONDS))
        level = effect * lfilter([1 - decay], [1, -decay], drive)
        level += _WANDER * coloured(day, len(times), 1, RATE, peak(0, 0.08))[:, 0] + day.normal(0, 0.05)
        wave = coloured(day, len(times), 1, RATE, peak(rhythm.centre_hz * tempo, rhythm.width_hz))[:, 0]
        pattern = spread(sensors, sites[rhythm.site] + person.normal(0, 0.008, 3), 0.055)
        signal += np.outer(rhythm.microvolts * person.lognormal(0, 0.25) * np.exp(level) * wave, pattern)
    signal += _blinks_and_muscle(sensors, 1 + (task_blinks - 1) * is_working(events, times), person, day)
    return signal * day.lognormal(0, 0.02, len(sensors)) + _amplifier(times, len(sensors), day)


def _blinks_and_muscle(
    sensors: Array, blinking: Array, person: np.random.Generator, day: np.random.Generator
) -> Array:
    """Microvolts as (samples, sensors). `blinking` is (samples,), and multiplies the person's own rate."""
    sites = scalp_positions()
    samples = len(blinking)
    blinks_per_second = blinking * person.uniform(0.1, 0.3)
    blinks = oaconvolve(impulses(day, samples, blinks_per_second / RATE), np.hanning(RATE // 3), "same")
    signal = np.outer(person.uniform(100, 200) * blinks, spread(sensors, sites["Fpz"] - [0, 0, 0.035], 0.06))
    for temple in ("FT9", "FT10"):
        tension = oaconvolve(impulses(day, samples, 0.02 / RATE), np.hanning(RATE), "same") + 0.1
        activity = coloured(day, samples, 1, RATE, peak(70, 30))[:, 0]
        signal += np.outer(25 * tension * activity, spread(sensors, sites[temple], 0.05))
    return signal


def poor_contact(samples: int, day: np.random.Generator) -> Array:
    """What a loose electrode adds, in microvolts as (samples,): noise, hum, and pops that fade."""
    hum = 600 * np.sin(2 * np.pi * MAINS_HZ * np.arange(samples) / RATE)
    pops = impulses(day, samples, 0.2 / RATE) * day.choice([-1500, 1500], samples)
    noise = 80 * coloured(day, samples, 1, RATE, falling(1.0, 0.4))[:, 0]
    return noise + hum + lfilter([1], [1, -np.exp(-1 / RATE)], pops)


def _amplifier(times: Array, channels: int, day: np.random.Generator) -> Array:
    """Microvolts as (samples, channels)."""
    offsets = day.uniform(-40_000, 40_000, channels)
    drift = 200 * coloured(day, len(times), channels, RATE, peak(0, 0.005))
    hum = np.sin(2 * np.pi * (MAINS_HZ + day.normal(0, 0.02)) * times)
    mains = np.outer(hum, day.uniform(5, 60, channels))
    return offsets + drift + mains + day.normal(0, 2.0, drift.shape)
