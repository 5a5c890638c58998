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
    return next(each for each in recordings if each.subject == recording.subject)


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
    rest = min([source.seconds, *(event.onset - source.start for event in _trials(first, recording)[:1])])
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
    counts = tuple(
        own
        if own is None or not len(own)
        else _led_in(own, (own if lead is None else lead)[: int(rest * stream.rate)], stream, seconds)
        for stream, own, lead in zip(streams, signal.counts, source.counts, strict=True)
    )
    # Earlier decisions would have seen the future.
    known_from = signal.start + rest * is_first
    return replace(
        signal,
        start=signal.start - seconds,
        seconds=signal.seconds + seconds,
        counts=counts,
        lead_in=seconds,
        known_from=known_from,
    )


def _trials(first: Recording, recording: Recording) -> list[Event]:
    """The events of `first`, less an opening note such as "Recording starts", which is no class."""
    classes = {each.label for each in recording.events if each.duration}
    counts = Counter(each.label for each in first.events)
    return [
        each
        for each in first.events
        if each.duration or each.onset > _NOTE_SECONDS or each.label in classes or counts[each.label] > 1
    ]


def _led_in(counts: Array, rest: Array, stream: Stream, seconds: float) -> Array:
    """The rest is moved to the recording's own offset, so that the filters see no step."""
    device, lead = front_end(stream.front_end), mirrored(rest, round(seconds * stream.rate))
    valid = (lead >= device.valid[0]) & (lead <= device.valid[1])
    joins = valid[-1] & (counts[0] >= device.valid[0]) & (counts[0] <= device.valid[1])
    return np.vstack([np.clip(lead + valid * joins * (counts[0] - lead[-1]), *device.counts), counts])
