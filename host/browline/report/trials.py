"""Examples seen as trials, and means in which each person counts once."""

from dataclasses import dataclass

import numpy as np

from browline.pipeline.digitise import Digitised
from browline.training.examples import Examples
from browline_export.model.ops import Array
from browline_export.model.program import Stream


@dataclass(frozen=True)
class Trials:
    """A row per trial. Onsets are on the recording's clock; labels are shuffled if the examples' are."""

    runs: Array
    onsets: Array
    labels: Array
    people: Array


def trials_of(examples: Examples, rows: Array) -> Trials:
    numbers, first = np.unique(examples.events[rows], return_index=True)
    onsets = np.array([event.onset for recording in examples.recordings for event in recording.events])
    first = rows[first]
    return Trials(
        runs=examples.runs[first],
        onsets=onsets[numbers],
        labels=examples.labels[first],
        people=examples.subjects[first],
    )


def first_own_sample(signal: Digitised, stream: Stream) -> int:
    """Signal before time 0 is a resting reference, and not this recording's."""
    return max(0, round(-signal.start * stream.rate))


def known_mean(values: Array, axis: int = 0) -> Array:
    """The mean of what is not NaN; NaN, without a warning, where nothing is."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis) / np.isfinite(values).sum(axis)


def class_means(values: Array, labels: Array, people: Array, classes: int) -> Array:
    """From (rows, ...) to (people, classes, ...)."""
    return np.array(
        [
            [known_mean(values[(people == person) & (labels == label)]) for label in range(classes)]
            for person in np.unique(people)
        ]
    )
