"""Puts an fNIRS file on an EEG file's clock, from the events that both recorded."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from browline_export.errors import BrowlineError

from .types import Alignment, Clock, Event, Signal

log = logging.getLogger("browline")

_MOST_DRIFT = 300e-6
_SEARCHED_EVENTS = 60
_STARTING_EVENTS = 5
Match = tuple[Event, Event]


def align(eeg: Signal, nirs: Signal) -> tuple[Signal, tuple[Event, ...], Alignment | None]:
    """The fNIRS signal with its clock set, the events of both on the EEG's clock, and the fit."""
    if not eeg.events or not nirs.events:
        log.warning("%s and %s share no events; taking them to start together.", eeg.path, nirs.path)
        return nirs, eeg.events or nirs.events, None
    jitter = 0.2 + 1 / nirs.rate
    matches = _match(eeg.events, nirs.events, _starting_match(eeg, nirs, jitter), jitter)
    if 2 * len(matches) <= min(len(eeg.events), len(nirs.events)):
        raise BrowlineError(
            f"{eeg.path} and {nirs.path}: only {len(matches)} of their events line up. "
            "Check that they are the same run, or give one file at a time."
        )
    labels = {event.label for event in eeg.events}
    if any(first.label != second.label and second.label in labels for first, second in matches):
        log.warning("%s and %s label some events differently; using the EEG's labels.", eeg.path, nirs.path)
    times = np.array([first.onset for first, _ in matches])
    offsets = np.array([second.onset for _, second in matches]) - times
    clock = _clock(times, offsets, steady=1.5 / nirs.rate)
    matched = {second for _, second in matches}
    missed = [
        replace(event, onset=event.onset - float(clock.offset_at(np.array(event.onset - offsets[0]))))
        for event in nirs.events
        if event not in matched and event.label in labels
    ]
    events = [*eeg.events, *(event for event in missed if 0 <= event.onset < eeg.samples / eeg.rate)]
    return (
        replace(nirs, clock=clock),
        tuple(sorted(events, key=lambda event: event.onset)),
        _fit(times, offsets),
    )


def _match(first: Sequence[Event], second: Sequence[Event], start: Match, jitter: float) -> list[Match]:
    """Walk both lists from a pair taken to be the same event, following the offset as it drifts."""
    matches = [start]
    position = second.index(start[1]) + 1
    for event in first[first.index(start[0]) + 1 :]:
        elapsed = event.onset - matches[-1][0].onset
        expected, tolerance = matches[-1][1].onset + elapsed, jitter + _MOST_DRIFT * elapsed
        while position < len(second) and second[position].onset < expected - tolerance:
            position += 1
        if position < len(second) and second[position].onset <= expected + tolerance:
            matches.append((event, second[position]))
            position += 1
    return matches


def _starting_match(eeg: Signal, nirs: Signal, jitter: float) -> Match:
    """The start that lines up most events and labels; of equals, the one with the smallest offset."""
    first, second = eeg.events[:_SEARCHED_EVENTS], nirs.events[:_SEARCHED_EVENTS]
    starts = [
        (a, b) for i, a in enumerate(first) for j, b in enumerate(second) if min(i, j) < _STARTING_EVENTS
    ]
    starts.sort(key=lambda start: abs(start[1].onset - start[0].onset))
    scores = [
        sum(1 + (a.label == b.label) for a, b in _match(first, second, each, jitter)) for each in starts
    ]
    best = [start for start, score in zip(starts, scores, strict=True) if score == max(scores)]
    offsets = [b.onset - a.onset for a, b in best]
    if np.ptp(offsets) > 2 * jitter:
        log.warning(
            "%s and %s: their events line up in several ways; taking the smallest offset, %.2f s.",
            *(eeg.path, nirs.path, offsets[0]),
        )
    return best[0]


def _clock(times: np.ndarray, offsets: np.ndarray, steady: float) -> Clock:
    """Follow drift, but not the jitter of single triggers."""
    anchors, held = [float(times[0])], [float(offsets[0])]
    for time, offset in zip(times.tolist(), offsets.tolist(), strict=True):
        if abs(offset - held[-1]) > steady:
            anchors.append(time)
            held.append(offset)
    return Clock(tuple(anchors), tuple(held))


def _fit(times: np.ndarray, offsets: np.ndarray) -> Alignment:
    drift, offset = np.polyfit(times, offsets, 1) if np.ptp(times) > 0 else (0.0, offsets.mean())
    residual = np.sqrt(np.mean((offsets - offset - drift * times) ** 2))
    return Alignment(len(times), float(offset), float(drift * 1e6), float(residual))
