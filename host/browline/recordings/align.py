"""Puts an fNIRS file on an EEG file's clock, from the events that both recorded."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from browline_export.errors import BrowlineError

from .labels import trigger_key
from .time_stamps import Timeline
from .types import Alignment, Clock, Event, Signal

log = logging.getLogger("browline")

_MOST_DRIFT = 300e-6
_SEARCHED_EVENTS = 60
_STARTING_EVENTS = 5
Match = tuple[Event, Event]


def align(
    eeg: Signal, nirs: Signal, rename: Mapping[str, str] | None = None
) -> tuple[Signal, tuple[Event, ...], Alignment | None]:
    """The fNIRS signal with its clock set, the events of both on the EEG's clock, and the fit.

    Where times alone line up in several ways, labels decide, as they are after `rename`.
    """
    if not eeg.events or not nirs.events:
        log.warning(
            "%s and %s share no events; taking them to start together. If they did not, give each a "
            "NAME_events.tsv on its own clock.",
            *(eeg.path, nirs.path),
        )
        return nirs, eeg.events or nirs.events, None
    jitter = 0.2 + 1 / nirs.rate
    matches = _match(eeg.events, nirs.events, _starting_match(eeg, nirs, jitter, rename or {}), jitter)
    if 2 * len(matches) <= min(len(eeg.events), len(nirs.events)):
        raise BrowlineError(
            f"{eeg.path} and {nirs.path}: only {len(matches)} of their events line up. "
            "Check that they are the same run, or give one file at a time."
        )
    labels = {event.label for event in eeg.events}
    times = np.array([first.onset for first, _ in matches])
    offsets = np.array([second.onset for _, second in matches]) - times
    clock = _clock(times, offsets, steady=1.5 / nirs.rate)
    matched = {second for _, second in matches}
    kept, added = eeg.events, [each for each in nirs.events if each not in matched and each.label in labels]
    is_bare = len(labels) == 1 and not any(each.duration for each in eeg.events)
    is_renamed = any(trigger_key(each, rename or {}) != trigger_key(each, {}) for each in labels)
    if is_bare and not is_renamed and len({each.label for each in matched}) > 1:
        log.warning("%s: has one bare trigger for all events; using those of %s.", eeg.path, nirs.path)
        kept, added = (), list(nirs.events)
    elif any(first.label != second.label and second.label in labels for first, second in matches):
        log.warning("%s and %s label some events differently; using the EEG's labels.", eeg.path, nirs.path)
    events = [
        *kept,
        *(each for each in on_eeg_clock(added, clock) if 0 <= each.onset < eeg.samples / eeg.rate),
    ]
    return (
        replace(nirs, clock=clock),
        tuple(sorted(events, key=lambda event: event.onset)),
        _fit(times, offsets),
    )


def on_eeg_clock(events: Sequence[Event], clock: Clock) -> tuple[Event, ...]:
    """The fNIRS file's `events`, given its clock."""
    return tuple(
        replace(each, onset=each.onset - float(clock.offset_at(np.array(each.onset - clock.offsets[0]))))
        for each in events
    )


def on_one_clock(eeg: Timeline, nirs: Signal, own: Timeline) -> Signal:
    """The fNIRS signal with its clock set, where one recorder stamped the samples of both."""
    stamps = eeg.times[:: max(round(eeg.rate), 1)]
    times = eeg.seconds_at(stamps)
    return replace(nirs, clock=_clock(times, own.seconds_at(stamps) - times, steady=0.5 / nirs.rate))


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


def _starting_match(eeg: Signal, nirs: Signal, jitter: float, rename: Mapping[str, str]) -> Match:
    """The start that lines up most events and labels; of equals, the one with the smallest offset."""
    first, second = eeg.events[:_SEARCHED_EVENTS], nirs.events[:_SEARCHED_EVENTS]
    starts = [
        (a, b) for i, a in enumerate(first) for j, b in enumerate(second) if min(i, j) < _STARTING_EVENTS
    ]
    starts.sort(key=lambda start: abs(start[1].onset - start[0].onset))
    keys = {each.label: trigger_key(each.label, rename) for each in (*first, *second)}
    scores = [
        sum((2 if keys[a.label] == keys[b.label] else 1) for a, b in _match(first, second, each, jitter))
        for each in starts
    ]
    best = [start for start, score in zip(starts, scores, strict=True) if score == max(scores)]
    offsets = [b.onset - a.onset for a, b in best]
    if np.ptp(offsets) > 2 * jitter:
        log.warning(
            "%s and %s: their events line up in several ways; taking the smallest offset, %.2f s. "
            "Labels can settle it: --rename those of the same events alike.",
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
