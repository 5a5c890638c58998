"""A recording's events: from a table, from annotations, or from a channel of codes."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from numbers import Real
from os import PathLike
from pathlib import Path

import numpy as np

from browline.support.typed_files import plain, suggestion
from browline_export.errors import BrowlineError

from . import bids, sidecars
from .contents import Contents
from .labels import clean_label
from .limits import check_events
from .naming import gives_events, identified
from .reading import Reading
from .time_stamps import UNIX_TIME
from .triggers import pulses
from .types import Event, Recording

log = logging.getLogger("browline")

_NOT_A_CLASS = re.compile(r"(bad|edge)([ _]|$)", re.IGNORECASE)
_MNE_NOTES = ("BAD_", "BAD boundary", "EDGE boundary")  # in a table, a plain "bad" may well be a class
_SEAMS = ("New Segment/", "boundary")
_TABLES = tuple(
    f"events.{case(ending)}" for ending in ("tsv", "csv", "txt") for case in (str.lower, str.upper)
)


def with_named_triggers(contents: Contents, reading: Reading) -> Contents:
    """A channel that only --channels names as a trigger, or as the one in --labels, gives events too."""
    if not reading.channels:
        return contents
    markers = dict(contents.markers)
    for at, each in enumerate(identified(contents.channels, reading.channels, contents.path)):
        if gives_events(each.name, reading.labels) and each.name != contents.channels[at].name:
            markers[each.name] = partial(_pulses_in, contents, at)
    return replace(contents, markers=markers)


def _pulses_in(contents: Contents, channel: int) -> list[Event]:
    codes = contents.fetch([channel], contents.samples)[:, 0] / contents.channels[channel].scale
    places = contents.timeline.places if contents.timeline else np.arange(len(codes))
    return pulses(contents.path, codes.round(), places / contents.rate)


def table_beside(path: Path) -> Path | None:
    names = (bids.run_name(path), re.sub(r"([_-](eeg|f?nirs|raw))+$", "", bids.stem(path), flags=re.I))
    prefixes = [name + mark for name in dict.fromkeys(names) for mark in "_-. "]
    prefixes += [""] * bids.is_named_by_kind(path)
    typed = (
        path.with_name(prefix + case(ending))
        for prefix in prefixes
        for ending in _TABLES
        for case in (str, str.capitalize)
    )
    as_in_bids = filter(None, (bids.sidecar(path, ending) for ending in _TABLES))
    return next(chain(as_in_bids, filter(Path.is_file, typed)), None)


def own_events(contents: Contents, reading: Reading) -> tuple[Event, ...]:
    """Those of the table beside the file, or else its markers. --labels may name either's."""
    labels = reading.labels if reading.events is None else None
    if (table := table_beside(contents.path)) and not _is_file(reading.events, table):
        try:
            if events := _from_table(table, contents, replace(reading, labels=labels)):
                return events
        except sidecars.UnknownLabels:
            if plain(labels or "") not in map(plain, contents.markers):
                raise
    return marked_events(contents, labels)


def marked_events(contents: Contents, labels: str | None = None) -> tuple[Event, ...]:
    """Those in the file itself: from the source that `labels` names, or the first that looks like trials."""
    by_name = {plain(name): markers for name, markers in contents.markers.items()}
    if labels and plain(labels) not in by_name:
        advice = suggestion(labels, contents.markers) if by_name else "Give events with --events."
        raise sidecars.UnknownLabels(f"{contents.path}: has no markers or channel {labels!r}. {advice}")
    found: tuple[Event, ...] = ()
    for markers in [by_name[plain(labels)]] if labels else by_name.values():
        # A note such as "Recording starts" must not hide a trigger channel.
        found = max(found, _tidied(markers()), key=len)
        if any(each.duration for each in found) or (
            len(found) > 2 and len({each.label for each in found}) > 1
        ):
            break
    check_events(contents.path, len(found))
    return found


def given_events(contents: Contents, reading: Reading) -> tuple[Event, ...]:
    """Those of --events, on the clock of `contents`."""
    if not isinstance(reading.events, str | PathLike):
        events = list(reading.events or ())
        for event in events:
            times = (event.onset, event.duration) if isinstance(event, Event) else (None,)
            if not all(isinstance(each, Real) and math.isfinite(each) for each in times):
                raise BrowlineError(
                    f"events holds {event!r}; give Event(onset, duration, label), in seconds."
                )
        return tuple(sorted((replace(each, label=str(each.label)) for each in events), key=_onset))
    if (path := Path(reading.events)).suffix.lower() in (".edf", ".bdf"):
        from .formats.edf import read_annotations  # late, since it loads MNE

        return _tidied(read_annotations(path, reading.encoding))
    return _from_table(path, contents, reading)


def _is_file(events: object, path: Path) -> bool:
    return isinstance(events, str | PathLike) and Path(events).resolve() == path.resolve()


def _onset(event: Event) -> float:
    return event.onset


def _tidied(markers: Sequence[Event]) -> tuple[Event, ...]:
    events = [replace(each, label=clean_label(each.label)) for each in markers]
    events = [each for each in events if each.label and not _NOT_A_CLASS.match(each.label)]
    return tuple(sorted(_without_seams(events), key=_onset))


def _without_seams(events: Sequence[Event]) -> tuple[Event, ...]:
    """Unless there is nothing else."""
    return tuple([each for each in events if each.label not in _SEAMS] or events)


def _from_table(path: Path, contents: Contents, reading: Reading) -> tuple[Event, ...]:
    events = sidecars.read_events(path, reading.labels, reading.encoding, contents.rate, contents.started)
    events = _without_seams([each for each in events if not each.label.startswith(_MNE_NOTES)])
    line, onsets = contents.timeline, np.array([event.onset for event in events])
    seconds = (line.samples if line else contents.samples) / contents.rate

    if len(events) > 1 and 0 < 60 * onsets.max() < seconds:
        log.warning(
            "%s: its events all start in the first %.3g s of %.0f. If their times are minutes, head the "
            "column 'onset (min)'.",
            *(path, onsets.max(), seconds),
        )

    def share_inside(start: float) -> float:
        return float(np.mean((onsets >= start) & (onsets <= start + seconds)))

    if not events or not contents.origin or not share_inside(0) < 0.5 < share_inside(contents.origin):
        return events
    log.warning(
        "%s: taking its onsets to be on the clock of %s, which does not start at 0.", path, contents.path
    )
    onsets = line.seconds_at(onsets - contents.origin + line.times[0]) if line else onsets - contents.origin
    return tuple(
        replace(each, onset=round(onset, 6)) for each, onset in zip(events, onsets.tolist(), strict=True)
    )


def _why_late(onset: float, seconds: float) -> str:
    if onset > UNIX_TIME[0]:
        return "They look like Unix times, which its samples do not have. Write seconds since its start."
    if onset / 1000 < seconds < onset / 8:
        return "If they are not in seconds, head their column 'onset (ms)' or 'onset (samples)'."
    return "It may be cut off, or the events may be another run's."


def question_events(recording: Recording) -> None:
    signal, events = recording.signals[0], recording.events
    seconds = signal.samples / signal.rate
    if late := [event for event in events if event.onset >= seconds]:
        log.warning(
            "%s: ends at %.1f s, and %d of its %d events start later. %s",
            *(signal.path, seconds, len(late), len(events), _why_late(late[-1].onset, seconds)),
        )
    if early := [event for event in events if event.onset + event.duration < 0]:
        log.warning(
            "%s: %d of its %d events end before it starts. They may be on another clock.",
            *(signal.path, len(early), len(events)),
        )
    if repeats := len(events) - len(set(events)):
        log.warning("%s: %d of its events repeat others exactly.", signal.path, repeats)


def question_overlap(recording: Recording) -> None:
    """Trials of one class follow one another, unless their times were read in a wrong unit or column."""
    events = sorted(set(recording.events), key=lambda event: (event.label, event.onset))
    overlaps = [a.onset + a.duration / 2 > b.onset for a, b in pairwise(events) if a.label == b.label]
    if 2 * sum(overlaps) > len(overlaps):
        log.warning(
            "%s: most events overlap the next of their class. If their times are not in seconds, head the "
            "columns as in 'onset (min)' or 'duration (ms)'; --duration gives another length.",
            recording.signals[0].path,
        )
