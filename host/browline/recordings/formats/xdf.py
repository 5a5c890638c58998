"""XDF, through pyxdf: an EEG stream, an fNIRS stream and any marker streams, on the recorder's clock."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from browline.recordings.contents import Contents, Markers, from_memory
from browline.recordings.limits import check_loadable, kind_at
from browline.recordings.lsl_description import Description, describe, text
from browline.recordings.naming import gives_events
from browline.recordings.reading import Reading
from browline.recordings.time_stamps import RATE_TOLERANCE, Timeline, counted, measured
from browline.recordings.triggers import pulses
from browline.recordings.types import Event
from browline.support.typed_files import listing, plain, suggestion
from browline_export.errors import BrowlineError

log = logging.getLogger("browline")

Stream = dict[str, Any]


def read(path: Path, reading: Reading) -> list[Contents]:
    check_loadable(path)
    # pyxdf's smoothing would spread a short gap over the whole recording.
    every, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    streams = [each for each in every if len(each["time_stamps"])]
    if any("footer" not in each for each in streams):
        log.warning("%s: was not closed, and may be cut off; using the part that is there.", path)
    asked = plain(reading.labels or "")
    marking = [each for each in streams if _is_markers(each) or (asked and plain(_name(each)) == asked)]
    sampled = [each for each in streams if not _is_markers(each) and len(each["time_stamps"]) > 1]
    chosen, contents = _chosen(path, sampled, reading.stream), []
    for stream in chosen:
        has_rate = len(chosen) == 1 or (_kind(stream) or "eeg") == kind_at(reading.rate or 0)
        contents.append(
            _contents(path, stream, marking, reading if has_rate else replace(reading, rate=None))
        )
    return contents


def _name(stream: Stream) -> str:
    return text(stream["info"], "name")


def _nominal_rate(stream: Stream) -> float:
    return float(text(stream["info"], "nominal_srate").replace(",", ".") or 0)


def _is_markers(stream: Stream) -> bool:
    is_text = text(stream["info"], "channel_format") == "string"
    return is_text or re.search("marker|trig|event|^stim", text(stream["info"], "type").lower()) is not None


def _description(stream: Stream) -> Description:
    return describe(stream["info"], stream["time_series"].shape[1])


def _kind(stream: Stream) -> str | None:
    return _description(stream).kind


def _chosen(path: Path, streams: Sequence[Stream], names: str | None) -> list[Stream]:
    # Two devices of one make share a name, so a stream also answers to its number.
    by_number = {str(each["info"]["stream_id"]): each for each in streams}
    described = listing(f"{number}: {_name(each)}" for number, each in by_number.items())
    if names:
        chosen = []
        for name in names.split(","):
            found = [each for key, each in by_number.items() if plain(name) in (key, plain(_name(each)))]
            if not found:
                raise BrowlineError(
                    f"{path}: has no stream {name!r}. {suggestion(name, map(_name, streams))}"
                )
            chosen += found
    else:
        chosen = [each for each in streams if _kind(each)]
        for each in streams:
            if not _kind(each) and "nirs" in text(each["info"], "type").lower():
                log.warning(
                    "%s: leaving out the stream %r, which does not say its optodes and wavelengths. "
                    "To read it, give --stream, and --channels with names such as 'S1_D1 760'.",
                    *(path, _name(each)),
                )
    if not chosen:
        advice = (
            f"If one of these is, choose it with --stream: {described}." if streams else "Record it again."
        )
        raise BrowlineError(f"{path}: no stream with samples says that it is EEG or fNIRS. {advice}")
    kinds = [_kind(each) or "eeg" for each in chosen]
    if len(set(kinds)) < len(kinds):
        raise BrowlineError(f"{path}: has several streams of one kind. Choose with --stream: {described}.")
    return chosen


def _timeline(path: Path, stream: Stream, rate: float | None) -> Timeline:
    stamps = stream["time_stamps"]
    try:
        line = measured(path, stamps)
    except BrowlineError:
        if not rate:
            raise
        return counted(rate, np.zeros(len(stamps) - 1), stamps[0])
    nominal = _nominal_rate(stream)
    if rate or abs(nominal / line.rate - 1) <= RATE_TOLERANCE:
        return line.at_rate(rate or nominal)
    if nominal:
        log.warning(
            "%s: the stream %r should have %g Hz, and has %.4g. Going by its times; --rate overrules them.",
            *(path, _name(stream), nominal, line.rate),
        )
    return line.uneven(nominal) if nominal > line.rate else line


def _markers(path: Path, stream: Stream, timeline: Timeline) -> list[Event]:
    onsets, rows = timeline.seconds_at(stream["time_stamps"]).round(6), stream["time_series"]
    if text(stream["info"], "channel_format") == "string":
        labels = [next(filter(None, row), "") for row in rows]
    elif _nominal_rate(stream):
        return pulses(path, rows[:, 0], onsets)
    else:
        labels = [f"{row[0]:.10g}" for row in rows]
    return [Event(onset, 0.0, label) for onset, label in zip(onsets.tolist(), labels, strict=True)]


def _contents(path: Path, stream: Stream, marking: Sequence[Stream], reading: Reading) -> Contents:
    description = _description(stream)
    values, channels = stream["time_series"], description.channels
    for assumption in description.assumed:
        log.warning("%s: %s", path, assumption)
    line = _timeline(path, stream, reading.rate)
    by_name: dict[str, list[Event]] = {"markers": []}
    for each in marking:  # a program that is started again makes another stream of the same name
        events = _markers(path, each, line)
        for name in {"markers", _name(each)}:
            by_name.setdefault(name, []).extend(events)
    markers: dict[str, Markers] = {name: events.copy for name, events in by_name.items()}
    for index, channel in enumerate(channels):
        if gives_events(channel.name, reading.labels):
            markers[channel.name] = partial(pulses, path, values[:, index], line.places / line.rate)
            channels[index] = replace(channel, kind="other")
    fetch = partial(from_memory, values)
    origin = float(line.times[0])
    return Contents(path, channels, line.rate, len(values), fetch, markers, line, origin, description.optodes)
