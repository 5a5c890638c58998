"""Cuts a recording's events into windows."""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from browline.pipeline.digitise import Digitised
from browline.pipeline.plan import SignalPlan
from browline.pipeline.schedule import hops_ending_at
from browline.recordings import Event, Recording
from browline_export.model.ops import Array

log = logging.getLogger("browline")

_MOST_UNEVEN_SECONDS = 0.1


class Windows(NamedTuple):
    """Those of one recording."""

    events: Array  # (windows,): which of its events each lies in
    hops: Array  # (windows, streams): the hop that each ends with


def cut_windows(signal: Digitised, plan: SignalPlan) -> Windows:
    """Continuous windows tile an event; a cued one ends with it. Only those wholly recorded are kept."""
    events, ends = [], []
    for index, event in enumerate(signal.recording.events):
        for offset in _ends_after_onset(event, signal, plan):
            events.append(index)
            ends.append(event.onset + offset)
    hops, inside = hops_ending_at(np.array(ends), signal, plan.streams, plan.window_seconds)
    return Windows(events=np.array(events, int)[inside], hops=hops[inside])


def _ends_after_onset(event: Event, signal: Digitised, plan: SignalPlan) -> list[float]:
    if not plan.continuous:
        return [event.duration]
    recorded = min(event.duration, signal.start + signal.seconds - event.onset)
    tiles = math.floor(recorded / plan.window_seconds + 1e-6)
    return [tile * plan.window_seconds for tile in range(1, tiles + 1)]


def warn_of_lost_events(recordings: Sequence[Recording], windows: Sequence[Windows], seconds: float) -> None:
    for recording, own in zip(recordings, windows, strict=True):
        if lost := len(recording.events) - len(set(own.events)):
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
