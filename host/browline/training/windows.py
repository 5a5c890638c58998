"""The windows of a recording that a board would decide on, and the event that each belongs to."""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from browline.pipeline.digitise import Digitised
from browline.pipeline.plan import SignalPlan
from browline.pipeline.schedule import decision_times, holding_events, hops_ending_at
from browline.recordings import Recording
from browline_device.decision import UNUSED
from browline_export.model.ops import Array

log = logging.getLogger("browline")

_MOST_UNEVEN_SECONDS = 0.1
_LEAD_UP_SECONDS = 20.0  # before an event; by then a steady output has forgotten what came earlier


class Windows(NamedTuple):
    """Those of one recording, in the order of their events. Every array has a row for each."""

    events: Array  # which of the recording's
    since_onset: Array  # the seconds from that event's onset to the window's end
    hops: Array  # (windows, streams): the hop that it ends with
    is_scored: Array  # it lies within the event; the others only lead up to it
    is_tile: Array  # it is one of the scored windows that cover the event without overlap


def cut_windows(signal: Digitised, plan: SignalPlan, ends: Sequence[float] | None = None) -> Windows:
    """A continuous model's, or one at the end of each event. `ends` are other times since each onset.

    Only those that are wholly recorded are kept.
    """
    events = signal.recording.events
    onsets = np.array([event.onset for event in events])
    if plan.step_seconds:
        of_event, times, is_scored = _every_step(signal, plan, plan.step_seconds)
        since_onset = times - onsets[of_event]
    else:
        of_event = np.arange(len(events)).repeat(len(ends) if ends else 1)
        since_onset = np.tile(ends, len(events)) if ends else np.array([event.duration for event in events])
        times = onsets[of_event] + since_onset + plan.delay_seconds
        is_scored = np.ones(len(times), bool)
    hops, inside = hops_ending_at(times, signal, plan.streams, plan.warm_up_seconds)
    inside &= times >= signal.earliest_decision(plan.window_seconds)
    of_event, is_scored = of_event[inside], is_scored[inside]
    return Windows(of_event, since_onset[inside], hops[inside], is_scored, _tiles(of_event, is_scored, plan))


def _every_step(signal: Digitised, plan: SignalPlan, step: float) -> tuple[Array, Array, Array]:
    """The decisions in or shortly before an event: each one's event, its time, and whether it is scored."""
    events = signal.recording.events
    times = decision_times(signal, plan.warm_up_seconds, step)
    holding = holding_events(events, times, plan.window_seconds, step)
    coming = np.full(len(times), UNUSED)
    for index, event in reversed(list(enumerate(events))):
        coming[(times > event.onset - _LEAD_UP_SECONDS) & (times <= event.onset + event.duration)] = index
    of_event = np.where(holding == UNUSED, coming, holding)
    order = np.argsort(of_event, kind="stable")
    order = order[of_event[order] != UNUSED]
    return of_event[order], times[order], holding[order] != UNUSED


def _tiles(of_event: Array, is_scored: Array, plan: SignalPlan) -> Array:
    if not plan.step_seconds:
        return is_scored
    scored = of_event[is_scored]
    place_in_event = np.arange(len(scored)) - np.searchsorted(scored, scored)
    is_tile = is_scored.copy()
    is_tile[is_scored] = place_in_event % math.ceil(plan.window_seconds / plan.step_seconds - 1e-6) == 0
    return is_tile


def warn_of_lost_events(recordings: Sequence[Recording], scored: Array, seconds: float) -> None:
    """`scored` are the events that have a window, numbered through all the recordings."""
    run_of_event = np.repeat(np.arange(len(recordings)), [len(recording.events) for recording in recordings])
    found = np.bincount(run_of_event[np.unique(scored)], minlength=len(recordings))
    for recording, count in zip(recordings, found, strict=True):
        if lost := len(recording.events) - count:
            log.warning(
                "%s: %d of %d events hold no whole window of %g s within the signal, and are left out.",
                *(recording.name, lost, len(recording.events), seconds),
            )


def warn_of_uneven_events(recordings: Sequence[Recording], seconds: float) -> None:
    durations = [event.duration for recording in recordings for event in recording.events]
    if np.abs(np.subtract(durations, seconds)).max() > _MOST_UNEVEN_SECONDS:
        log.warning(
            "Events last from %g to %g s, and a window of %g s ends with each, so evoked potentials are not "
            "locked to the cue. Give --duration %g.",
            *(min(durations), max(durations), seconds, seconds),
        )
