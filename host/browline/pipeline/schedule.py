"""When a model decides on a recording, in the terms that the board uses: hops of each stream."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from browline.recordings import Event, Recording
from browline.recordings.labels import as_in_training
from browline_device.decision import UNUSED
from browline_export.errors import BrowlineError
from browline_export.model.file import Model
from browline_export.model.ops import Array
from browline_export.model.program import Stream

from .calibration import calibrated, resting_recording
from .digitise import Digitised, digitise
from .suitability import question_truths, usable_part
from .trials import joined

log = logging.getLogger("browline")

_BEYOND_ANY_HOP = 2**30  # keeps a wild onset within an integer


@dataclass(frozen=True)
class Schedule:
    """A row per decision, in order: the hops to decide on, the time on the recording's clock, the truth."""

    signal: Digitised
    hops: Array
    times: Array
    truths: list[str | None]


def hops_ending_at(
    times: Array, signal: Digitised, streams: Sequence[Stream], window: float
) -> tuple[Array, Array]:
    """The last hop that each stream has completed at each time, and whether the whole window is recorded.

    They are (times, streams) and (times,).
    """
    columns = []
    inside = np.ones(len(times), bool)
    for stream, counts in zip(streams, signal.counts, strict=True):
        elapsed = np.clip((times - signal.start) * stream.rate / stream.hop, -1, _BEYOND_ANY_HOP)
        hops = np.floor(elapsed + 1e-6).astype(int)
        if counts is not None:
            inside &= (hops >= stream.hops_in(window)) & (hops * stream.hop <= len(counts))
        columns.append(np.full(len(times), UNUSED) if counts is None else hops)
    return np.column_stack(columns), inside


def schedule(model: Model, recording: Recording, among: Sequence[Recording] = ()) -> Schedule:
    """A model with a resting reference takes it from the session's first rest `among` those recordings."""
    program = model.program
    window = program.window_seconds
    as_read = recording
    recording = as_in_training(recording, model.classes, model.training.get("labelling", {}))
    recording = usable_part(recording, program.streams)
    if program.calibration_seconds:
        resting = usable_part(resting_recording(as_read, among), program.streams)
        signal = calibrated(recording, resting, program, program.calibration_seconds, strict=False)
    else:
        signal = digitise(recording, program.streams)
    for stream, counts in zip(program.streams, signal.counts, strict=True):
        if counts is None:
            log.warning(
                "%s has no usable %s, so the other modality decides alone.", recording.name, stream.kind
            )
    duration = None if "duration" in recording.labelling else model.training["duration"]
    question_truths(model, recording, duration)
    if program.step_seconds is None:
        ends, truths = _at_events(model, recording, duration)
    else:
        ends = decision_times(signal, program.warm_up_seconds, program.step_seconds)
        events = joined([replace(event, duration=duration or event.duration) for event in recording.events])
        holding = holding_events(events, ends, window, program.step_seconds)
        truths = [None if index == UNUSED else events[index].label for index in holding.tolist()]
    hops, inside = hops_ending_at(ends, signal, program.streams, program.warm_up_seconds)
    if not inside.any():
        log.warning("%s: no whole window of %g s lies within the signal.", recording.name, window)
    elif not inside.all():
        log.warning(
            "%s: %d events lie partly outside the signal and get no decision.",
            recording.name,
            (~inside).sum(),
        )
    hop_seconds = np.array([stream.hop / stream.rate for stream in program.streams])
    times = np.round(signal.start + (hops[inside] * hop_seconds).max(axis=1), 6)
    kept_truths = [truths[row] for row in np.flatnonzero(inside)]
    return Schedule(signal=signal, hops=hops[inside], times=times, truths=kept_truths)


def _at_events(model: Model, recording: Recording, fixed: float | None) -> tuple[Array, list[str | None]]:
    if not recording.events:
        raise BrowlineError(
            f"{recording.signals[0].path}: has no events, and this model decides at the end of each. "
            "Give them with --events, or train with --window to decide continuously."
        )
    # Bare markers count only if they name a class, or if there is nothing else.
    cues = [event for event in recording.events if event.duration or event.label in model.classes]
    cues = cues or list(recording.events)
    usual = model.program.window_seconds
    timed = sorted({(event.onset + (fixed or event.duration or usual), event.label) for event in cues})
    return np.array([end for end, _ in timed]) + model.program.delay_seconds, [label for _, label in timed]


def decision_times(signal: Digitised, warm_up: float, step: float) -> Array:
    """Those of a continuous model, on the recording's clock."""
    return signal.start + np.arange(warm_up, signal.seconds + 1e-6, step)


def holding_events(events: Sequence[Event], ends: Array, window: float, step: float) -> Array:
    """The index of the event that holds each window, give or take half a step; or UNUSED."""
    holding = np.full(len(ends), UNUSED)
    for index, event in enumerate(events):
        earliest = event.onset + window
        latest = event.onset + event.duration
        if latest >= earliest - 1e-6:
            first, last = np.searchsorted(ends, [earliest - step / 2, latest + step / 2])
            holding[first:last] = index
    return holding
