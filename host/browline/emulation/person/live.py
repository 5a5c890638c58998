"""A simulated person who does what they are cued to do, as it happens."""

import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from browline.pipeline.digitise import digitise
from browline.recordings import Event, Recording, Signal
from browline.recordings.optodes import forehead_band
from browline.recordings.types import Pair
from browline_export.model.ops import Array
from browline_export.model.program import Stream

from . import simulated_eeg, simulated_nirs
from .noise import task_of

_TASKS = ("arithmetic", "words")
_SECONDS, _SETTLING_SECONDS = 400, 30


def _columns(values: Array, indices: Sequence[int]) -> Array:
    return values[:, list(indices)]


class LivePerson:
    """The same day is simulated at rest and at each task. Cues blend them, with each signal's own delay."""

    def __init__(self, electrodes: Sequence[str], seed: int, effect: float) -> None:
        self.cues: list[tuple[float, str | None]] = []
        self.days = {task: self._day(task, electrodes, seed, effect) for task in (None, *_TASKS)}

    @staticmethod
    def _day(task: str | None, electrodes: Sequence[str], seed: int, effect: float) -> Recording:
        # Every task has one event, if only an empty one, so that each day draws the same random numbers.
        events, band = [Event(0, _SECONDS * (each == task), each) for each in _TASKS], forehead_band()
        randoms = [np.random.default_rng([seed, 1, day, purpose]) for purpose in (1, 3) for day in (0, 1)]
        volts = 1e-6 * simulated_eeg.simulate_eeg(electrodes, events, _SECONDS, effect, *randoms[:2])
        light = simulated_nirs.simulate_nirs(events, _SECONDS, effect, *randoms[2:])
        pairs = tuple(
            Pair(
                name,
                dict(zip(band.wavelengths_nm, (2 * at, 2 * at + 1), strict=True)),
                band.distances_m[at],
                tuple(middle),
            )
            for at, (name, middle) in enumerate(zip(band.names, np.add(*band.ends) / 2, strict=True))
        )
        path = Path("the simulated person")
        signals = (
            Signal(
                path,
                "eeg",
                "voltage",
                tuple(electrodes),
                simulated_eeg.RATE,
                len(volts),
                partial(_columns, volts),
                simulated=True,
            ),
            Signal(
                path,
                "nirs",
                "light",
                (),
                simulated_nirs.RATE,
                len(light),
                partial(_columns, light),
                pairs=pairs,
            ),
        )
        return Recording("a simulated person", "", "", signals, ())

    def cue(self, time: float, label: str) -> None:
        self.cues = [*self.cues[-63:], (time, task_of(label))]

    def samples(self, stream: Stream) -> "LiveSamples":
        return LiveSamples(self, stream)


class LiveSamples:
    def __init__(self, person: LivePerson, stream: Stream) -> None:
        self._person, self._rate, self._days = person, stream.rate, {}
        for task, day in person.days.items():
            (counts,) = digitise(day, [stream]).counts
            assert counts is not None
            self._days[task] = counts[_SETTLING_SECONDS * stream.rate :].astype(float)
        self._lags = np.arange(300) / 10
        self._rise = (
            np.cumsum(simulated_nirs.response(self._lags))
            if stream.kind == "nirs"
            else 1 - np.exp(-self._lags / simulated_eeg.RISE_SECONDS)
        )

    def __len__(self) -> int:
        return sys.maxsize

    def __getitem__(self, rows: slice) -> Array:
        numbers, last = np.arange(rows.start, rows.stop), len(self._days[None]) - 1
        at = last - np.abs(numbers % (2 * last) - last)  # forwards, then backwards, so that nothing jumps
        counts, before = self._days[None][at], None
        for time, task in self._person.cues:
            share = np.interp(numbers / self._rate - time, self._lags, self._rise, left=0)
            counts, before = counts + share[:, None] * (self._days[task][at] - self._days[before][at]), task
        return counts
