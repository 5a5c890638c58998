"""Examples seen as trials, and means in which each person counts once."""

from dataclasses import dataclass

import numpy as np

from browline.training.examples import Examples
from browline_export.model.ops import Array


@dataclass(frozen=True)
class Trials:
    """A row per trial. Onsets are on the recording's clock; labels are shuffled if the examples' are."""

    runs: Array
    onsets: Array
    labels: Array
    people: Array


def trials_of(examples: Examples, rows: Array) -> Trials:
    numbers, first = np.unique(examples.trials[rows], return_index=True)
    onsets = np.array([event.onset for each in examples.recordings for event in each.events])
    first = rows[first]
    return Trials(examples.runs[first], onsets[numbers], examples.labels[first], examples.subjects[first])


def task_seconds(examples: Examples) -> float:
    """How long the shortest class's usual event lasts."""
    events = [event for each in examples.recordings for event in each.events]
    return min(
        float(np.median([each.duration for each in events if each.label == name]))
        for name in examples.classes
    )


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
