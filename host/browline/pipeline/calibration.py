"""The resting reference. A board takes it from its first seconds, so the host puts it first too."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from browline.front_ends.devices import front_end
from browline.recordings import Event, Recording
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array, mirrored
from browline_export.model.program import Stream

from .digitise import Digitised, digitise

log = logging.getLogger("browline")

SHORTEST_SECONDS = 5.0
_NOTE_SECONDS = 1.0


def first_of_person(recording: Recording, recordings: Sequence[Recording]) -> Recording:
    return next(other for other in recordings if other.subject == recording.subject)


def calibrated(
    recording: Recording, first: Recording, streams: Sequence[Stream], seconds: float, *, strict: bool
) -> Digitised:
    """The recording's counts, led by `seconds` of the rest with which the person's `first` recording begins.

    A shorter rest is played to and fro. With none at all, `strict` refuses; otherwise the recording's own
    start has to serve, as it would on a board.
    """
    signal = digitise(recording, streams)
    is_first = recording.signals == first.signals
    source = signal if is_first else digitise(first, streams)
    rest = source.seconds
    if trials := _trials(first, recording):
        rest = min(rest, trials[0].onset - source.start)
    if rest < min(SHORTEST_SECONDS, seconds):
        problem = f"{first.signals[0].path}: has {max(rest, 0):.1f} s of rest before its first event"
        if strict:
            raise BrowlineError(
                f"{problem}, and --calibrate needs {SHORTEST_SECONDS:g}. "
                "Give that person's first recording too."
            )
        log.warning(
            "%s, so each recording's first %g s are taken for rest. Give the person's first recording too.",
            problem,
            seconds,
        )
        return signal
    if is_first and rest >= seconds:
        return signal
    counts = []
    for stream, own, lead in zip(streams, signal.counts, source.counts, strict=True):
        if own is not None and len(own):
            resting = (own if lead is None else lead)[: int(rest * stream.rate)]
            own = _led_in(own, resting, stream, seconds)
        counts.append(own)
    # Earlier decisions would have seen the future.
    known_from = signal.start + rest if is_first else signal.start
    return replace(
        signal,
        start=signal.start - seconds,
        seconds=signal.seconds + seconds,
        counts=tuple(counts),
        lead_in=seconds,
        known_from=known_from,
    )


def _trials(first: Recording, recording: Recording) -> list[Event]:
    """The events of `first`, less an opening note such as "Recording starts", which is no class."""
    classes = {event.label for event in recording.events if event.duration}
    counts = Counter(event.label for event in first.events)
    return [
        event
        for event in first.events
        if event.duration or event.onset > _NOTE_SECONDS or event.label in classes or counts[event.label] > 1
    ]


def _led_in(counts: Array, rest: Array, stream: Stream, seconds: float) -> Array:
    """The rest is moved to the recording's own offset, so that the filters see no step.

    All arrays are (samples, channels).
    """
    device = front_end(stream.front_end)
    low, high = device.valid
    lead = mirrored(rest, round(seconds * stream.rate))
    valid = (lead >= low) & (lead <= high)
    joins = valid[-1] & (counts[0] >= low) & (counts[0] <= high)
    moved = lead + np.where(valid & joins, counts[0] - lead[-1], 0)
    return np.vstack([np.clip(moved, *device.counts), counts])
