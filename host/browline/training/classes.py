"""Picks the events to learn from."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from browline.pipeline.trials import joined
from browline.recordings import Recording
from browline_export.errors import BrowlineError

from .options import Options

log = logging.getLogger("browline")

_MOST_CLASSES = 32


def select_events(
    recordings: Sequence[Recording], options: Options
) -> tuple[list[Recording], tuple[str, ...]]:
    """The recordings that have events to learn from, with only those; and the classes."""
    where = recordings[0].signals[0].path
    found = _labels_in(recordings)
    if not found:
        raise BrowlineError(
            f"{where}: has no events. Give --events a table of onset, duration and trial_type, "
            "or put one beside it as NAME_events.tsv."
        )
    wanted = options.classes or found
    if unknown := [name for name in wanted if name not in found]:
        raise BrowlineError(
            f"{where}: no event is labelled {unknown[0]!r}. Choose --classes from {', '.join(found)}."
        )
    narrowed = (_with_only(recording, wanted, options) for recording in recordings)
    kept = [recording for recording in narrowed if recording.events]
    classes = _labels_in(kept)
    if instant := sorted(set(wanted) - set(classes)):
        problem = f"{where}: events labelled {', '.join(instant)} have no duration"
        if len(classes) < 2 or options.classes:
            raise BrowlineError(f"{problem}. Give one with --duration SECONDS.")
        log.warning("%s and are left out.", problem)
    if len(classes) < 2:
        raise BrowlineError(
            f"{where}: every event is {classes[0]!r}. "
            "Add recordings of a second class, or take labels from elsewhere with --labels."
        )
    if len(classes) > _MOST_CLASSES:
        raise BrowlineError(
            f"{where}: has {len(classes)} labels. Choose up to {_MOST_CLASSES} with --classes."
        )
    return kept, classes


def usual_duration(recordings: Sequence[Recording]) -> float:
    """The shortest of the classes' median durations, in recordings that `select_events` gave."""
    events = [event for recording in recordings for event in recording.events]
    return min(
        float(np.median([event.duration for event in events if event.label == label]))
        for label in _labels_in(recordings)
    )


def _labels_in(recordings: Sequence[Recording]) -> tuple[str, ...]:
    return tuple(sorted({event.label for recording in recordings for event in recording.events}))


def _with_only(recording: Recording, labels: Collection[str], options: Options) -> Recording:
    """With the events that have one of those labels and last some time, each once.

    Continuous windows run on from one event of a trial into the next, so for them a trial is one event.
    """
    timed = (replace(event, duration=options.duration or event.duration) for event in recording.events)
    events = list(dict.fromkeys(event for event in timed if event.duration > 0 and event.label in labels))
    return replace(recording, events=tuple(joined(events) if options.window else events))
