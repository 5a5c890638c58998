"""A simulated person who does what they are cued to do, as it happens."""

import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from browline.pipeline.digitise import digitise
from browline.recordings import Event, Recording, Signal
from browline.recordings.optodes import forehead_band
from browline_export.model.ops import Array
from browline_export.model.program import Stream

from . import simulated_eeg, simulated_nirs
from .noise import Dice, task_of

_TASKS = ("arithmetic", "words")
_SECONDS = 400
_SETTLING_SECONDS = 30
_KEPT_CUES = 64
_LAGS = np.arange(300) / 10  # seconds after a cue, by when every response has settled


def _columns(values: Array, indices: Sequence[int]) -> Array:
    return values[:, list(indices)]


def _simulate_day(task: str | None, electrodes: Sequence[str], seed: int, effect: float) -> Recording:
    """All of it at that task, or at rest."""
    # Every task has one event, if only an empty one, so that each day draws the same random numbers.
    events = [Event(0, _SECONDS if label == task else 0, label) for label in _TASKS]
    dice = Dice(seed, subject=1, session=1)
    volts = 1e-6 * simulated_eeg.simulate_eeg(electrodes, events, _SECONDS, effect, dice)
    light = simulated_nirs.simulate_nirs(events, _SECONDS, effect, dice)
    path = Path("the simulated person")
    eeg = Signal(
        path=path,
        kind="eeg",
        quantity="voltage",
        channels=tuple(electrodes),
        rate=simulated_eeg.RATE,
        samples=len(volts),
        read=partial(_columns, volts),
        simulated=True,
    )
    nirs = Signal(
        path=path,
        kind="nirs",
        quantity="light",
        channels=(),
        rate=simulated_nirs.RATE,
        samples=len(light),
        read=partial(_columns, light),
        pairs=forehead_band().as_pairs(),
    )
    return Recording(name="a simulated person", subject="", session="", signals=(eeg, nirs), events=())


class LivePerson:
    """The same day is simulated at rest and at each task. Cues blend them, with each signal's own delay."""

    def __init__(self, electrodes: Sequence[str], seed: int, effect: float) -> None:
        self.cues: list[tuple[float, str | None]] = []
        self.days = {task: _simulate_day(task, electrodes, seed, effect) for task in (None, *_TASKS)}

    def cue(self, time: float, label: str) -> None:
        self.cues = [*self.cues, (time, task_of(label))][-_KEPT_CUES:]

    def samples(self, stream: Stream) -> "LiveSamples":
        return LiveSamples(self, stream)


class LiveSamples:
    """One stream of a live person, without end."""

    def __init__(self, person: LivePerson, stream: Stream) -> None:
        self._person = person
        self._rate = stream.rate
        self._days = {}  # counts as (samples, channels), by task
        for task, day in person.days.items():
            (counts,) = digitise(day, [stream]).counts
            assert counts is not None
            self._days[task] = counts[_SETTLING_SECONDS * stream.rate :].astype(float)
        if stream.kind == "nirs":
            self._rise = np.cumsum(simulated_nirs.response(_LAGS))
        else:
            self._rise = 1 - np.exp(-_LAGS / simulated_eeg.RISE_SECONDS)

    def __len__(self) -> int:
        return sys.maxsize

    def __getitem__(self, rows: slice) -> Array:
        numbers = np.arange(rows.start, rows.stop)
        last = len(self._days[None]) - 1
        at = last - np.abs(numbers % (2 * last) - last)  # forwards, then backwards, so that nothing jumps
        counts = self._days[None][at]
        before = None
        for time, task in self._person.cues:
            share = np.interp(numbers / self._rate - time, _LAGS, self._rise, left=0)
            counts = counts + share[:, None] * (self._days[task][at] - self._days[before][at])
            before = task
        return counts
