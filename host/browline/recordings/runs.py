"""Makes one `Recording` of a run's EEG and fNIRS: their events, and one clock for both."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from browline_export.errors import BrowlineError

from . import bids
from .align import align, on_eeg_clock, on_one_clock
from .contents import Contents
from .events import given_events, marked_events, own_events, question_events, table_beside
from .reading import Reading
from .sidecars import UnknownLabels
from .time_stamps import UNIX_TIME
from .types import Event, Recording, Signal


@dataclass(frozen=True)
class Part:
    """A signal without its events, and the contents that it came from."""

    signal: Signal
    contents: Contents


def assembled(run: Sequence[Part], reading: Reading) -> Recording:
    parts = sorted(run, key=lambda part: part.signal.kind)
    first, last = parts[0].contents, parts[-1].contents
    signals = [
        replace(part.signal, events=events)
        for part, events in zip(parts, _events_of(parts, reading), strict=True)
    ]
    given = None if reading.events is None else given_events(first, reading)
    if given and 2 * len(signals[0].events) < min(len(given), len(signals[-1].events) or len(given)):
        signals[0] = replace(signals[0], events=given)  # its own are mere notes, which would align wrongly
    events, alignment = signals[0].events, None
    if len(parts) == 2:
        is_one_file = first.path == last.path
        nirs = signals[1] if is_one_file else _on_own_clock(signals[1], last, first)
        # Events that are the same to the digit were copied, and say nothing about the clocks.
        by_stamps = _in_unix_time(first, last) and (not events or nirs.events in ((), events))
        if (is_one_file or by_stamps) and first.timeline and last.timeline:
            signals[1] = on_one_clock(first.timeline, nirs, last.timeline)
            events = events or (() if is_one_file else on_eeg_clock(nirs.events, signals[1].clock))
        elif not is_one_file:
            signals[1], events, alignment = align(signals[0], nirs, reading.rename)
    subject, session = bids.entity(first.path, "sub"), bids.entity(first.path, "ses")
    events = events if given is None else given
    recording = Recording(bids.run_name(first.path), subject, session, tuple(signals), events, alignment)
    question_events(recording)
    return recording


def _events_of(parts: Sequence[Part], reading: Reading) -> list[tuple[Event, ...]]:
    """--labels need name a source in only one of two files."""
    found, failures = [], []
    for part in parts:
        try:
            found.append(own_events(part.contents, reading))
        except UnknownLabels as error:
            failures.append(error)
            if len(failures) == len(parts):
                raise failures[0] from None
            found.append(own_events(part.contents, replace(reading, labels=None)))
    return found


def _in_unix_time(eeg: Contents, nirs: Contents) -> bool:
    """Both are stamped by a computer's clock, and were recorded at once."""
    times = [each.timeline.times for each in (eeg, nirs) if each.timeline]
    start = max((each[0] for each in times), default=0)
    return len(times) == 2 and UNIX_TIME[0] < start < min(each[-1] for each in times)


def _on_own_clock(nirs: Signal, contents: Contents, eeg: Contents) -> Signal:
    """A table that both files share is on the EEG's clock, so only the fNIRS's own markers show an offset."""
    if (table := table_beside(contents.path)) is None or table != table_beside(eeg.path):
        return nirs
    markers = marked_events(contents)
    return replace(nirs, events=markers) if 2 * len(markers) > len(nirs.events) else nirs


def join_recordings(first: Recording, second: Recording) -> Recording:
    """One run of an EEG and an fNIRS recording that were read apart, aligned on their events.

    It keeps the name, subject and session of the EEG.
    """
    eeg, nirs = sorted((first, second), key=lambda each: each.signals[0].kind)
    if (kinds := [signal.kind for signal in eeg.signals + nirs.signals]) != ["eeg", "nirs"]:
        raise BrowlineError(
            f"{first.name} and {second.name}: hold {', '.join(kinds)}. Give one of EEG, and one of fNIRS."
        )
    own = [replace(each.signals[0], events=each.events) for each in (eeg, nirs)]
    signal, events, alignment = align(own[0], own[1])
    labelling = eeg.labelling if eeg.events else nirs.labelling
    return replace(
        eeg, signals=(eeg.signals[0], signal), events=events, alignment=alignment, labelling=labelling
    )
