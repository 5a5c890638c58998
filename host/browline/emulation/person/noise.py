"""Random processes and head geometry that both modalities use."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from browline.recordings import Event
from browline_export.model.ops import Array

# What random numbers are drawn for.
TRIALS = 0
EEG = 1
CLOCKS = 2
NIRS = 3
CONTACT = 4


@dataclass(frozen=True)
class Dice:
    """Each purpose has generators of its own, so that leaving one modality out does not change the other."""

    seed: int
    subject: int
    session: int  # from 1

    def person(self, purpose: int) -> np.random.Generator:
        """For what stays from day to day."""
        return np.random.default_rng([self.seed, self.subject, 0, purpose])

    def day(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.subject, self.session, purpose])


def coloured(
    random: np.random.Generator, samples: int, count: int, rate: float, shape: Callable[[Array], Array]
) -> Array:
    """(samples, count) of independent unit-variance noise whose amplitude spectrum is `shape(hertz)`."""
    length = fft.next_fast_len(samples, real=True)
    amplitude = shape(fft.rfftfreq(length, 1 / rate))
    amplitude /= np.sqrt(np.mean(amplitude**2))
    return fft.irfft(fft.rfft(random.standard_normal((count, length))) * amplitude, length)[:, :samples].T


def peak(centre_hz: float, width_hz: float) -> Callable[[Array], Array]:
    return lambda hertz: np.exp(-0.5 * ((hertz - centre_hz) / width_hz) ** 2)


def falling(knee_hz: float, exponent: float) -> Callable[[Array], Array]:
    """Flat below the knee, then 1 / f ** exponent."""
    return lambda hertz: (hertz**2 + knee_hz**2) ** (-exponent / 2)


def impulses(random: np.random.Generator, samples: int, per_sample: float | Array) -> Array:
    """Events at random moments, with sizes around 1."""
    happens = random.random(samples) < per_sample
    return np.where(happens, random.lognormal(0, 0.3, samples), 0.0)


def task_of(label: str) -> str | None:
    """What a simulated person does on that cue: "arithmetic", "words", or nothing."""
    label = label.strip().lower()
    if label in ("", "rest", "baseline", "relax"):
        return None
    return "words" if label in ("words", "fluency", "auditory") else "arithmetic"


def engagement(events: Sequence[Event], label: str, times: Array, random: np.random.Generator) -> Array:
    """How hard the person works at that task: about 1 during its events, differing from trial to trial."""
    level = np.zeros(len(times))
    for event in events:
        if task_of(event.label) == label:
            start, stop = np.searchsorted(times, [event.onset, event.onset + event.duration])
            level[start:stop] = max(0.0, random.normal(1, 0.3))
    return level


def is_working(events: Sequence[Event], times: Array) -> Array:
    """1 during any task, and 0 at rest."""
    working = np.zeros(len(times))
    for event in events:
        if task_of(event.label):
            working[(times >= event.onset) & (times < event.onset + event.duration)] = 1
    return working


def spread(sensors: Array, source: Array, width_m: float) -> Array:
    """How strongly each sensor sees a source. `sensors` are (sensors, 3) and `source` is (3,), in metres."""
    return np.exp(-0.5 * (np.linalg.norm(sensors - source, axis=1) / width_m) ** 2)
