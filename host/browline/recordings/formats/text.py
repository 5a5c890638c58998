"""Recordings in text: a device's own layout, or a plain table with a column for each channel."""

import gzip
import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from browline.recordings import bids, cells
from browline.recordings.contents import Channel, Contents, from_memory, numbered
from browline.recordings.limits import check_extent
from browline.recordings.naming import names_a_site, series_name
from browline.recordings.reading import Reading
from browline.recordings.time_stamps import (
    RATE_TOLERANCE,
    UNIX_TIME,
    Timeline,
    counted,
    lost_by_count,
    measured,
)
from browline.recordings.units import SECONDS, unit_key
from browline.support.typed_files import decode, plain
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array

from . import text_athena, text_devices
from .guard import guarded
from .text_columns import clock_times, is_bookkeeping, marker_columns, marker_only_rows, markers_in
from .text_table import TextTable, open_table, table_in

log = logging.getLogger("browline")

_DEVICES = (
    (text_devices.is_openbci, text_devices.read_openbci),
    (text_devices.is_hegduino, text_devices.read_hegduino),
    (text_athena.is_brainflow_eeg, text_athena.read_brainflow_eeg),
    (text_athena.is_brainflow_optics, text_athena.read_brainflow_optics),
    (text_devices.is_brainflow, text_devices.read_brainflow),
)
_TIME = re.compile(r"t|zeit|temps|tiempo|tempo|(elapsed|unix|lsl|date|rel(ative)?)?time.*|.*timestamps?.*")
_COUNTER = re.compile(
    r"|#|n|i|id|no|nr|index|idx|row|frame|epoch|trial|samples?(index|no|number|count)?|unnamed.*"
)
_ROW_NUMBERS = (("0", "1", "2"), ("1", "2", "3"))
_SNIFFED_BYTES = 2**16
_LONGEST_PERIOD_SECONDS = {True: 2.0, False: 0.15}  # of fNIRS, and of EEG
_FEWEST_SAMPLES_A_MINUTE = {True: 110, False: 3800}  # likewise
_FAST_EEG_RATES = (4000, 4096, 4800, 5000, 8000, 8192, 10_000, 16_000, 16_384, 20_000, 25_000)


def read(path: Path, reading: Reading) -> list[Contents]:
    table = open_table(path, reading.encoding)
    if _is_events(table):
        raise BrowlineError(f"{path}: is a table of events. Name the recording, and give this as --events.")
    if named := text_athena.with_optics_named(table):
        return [text_athena.with_optodes(_read_plain(named, reading))]
    reader = next((reader for fits, reader in _DEVICES if fits(table)), _read_plain)
    return [reader(table, reading)]


def likeness(path: Path) -> int:
    """From its start alone: 2 if it is clearly a recording, 1 if it is some table of numbers, else 0."""
    try:
        with guarded(path), (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
            start = decode(file.read(_SNIFFED_BYTES), path, "latin-1").replace("\r", "\n")
            table = table_in(path, start.lstrip("\ufeff").rpartition("\n")[0])
    except BrowlineError:
        return 0
    if _is_events(table):
        return 0
    return 1 + (any(fits(table) for fits, _ in _DEVICES) or _names_sites(table))


def _is_events(table: TextTable) -> bool:
    names = {plain(each.name) for each in _channels(table)}
    return bool(names & {"onset", "duration"}) and not _names_sites(table)


def _names_sites(table: TextTable) -> bool:
    return any(names_a_site(each.name) for each in _channels(table))


def _channels(table: TextTable) -> list[Channel]:
    """One for each column."""
    headings = [cells.split_heading(each) for each in table.header] or [("", "")] * len(table.sample)
    units = table.units + [""] * len(headings)
    return [
        Channel(name, unit=unit or next(filter(cells.is_unit, (below, name)), ""))
        for (name, unit), below in zip(headings, units, strict=False)
    ]


def _rises_steadily(column: tuple[str, ...]) -> bool:
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in column])
    except ValueError:
        return False
    return bool(len(steps) > 3 and steps.min() >= 0 and np.mean(steps > 0) > 0.5)


def _clock_columns(
    table: TextTable, columns: Sequence[Channel], free: Sequence[int]
) -> tuple[list[int], list[int]]:
    """Of the `free` columns, those that give times, the likeliest first, and those that only count."""
    numeric = [at for at in free if table.holds_numbers(at)]
    names = {at: plain(columns[at].name) for at in numeric}
    timed = [at for at in numeric if _TIME.fullmatch(names[at]) or unit_key(columns[at].unit) in SECONDS]
    counters = [at for at in numeric if table.header and at not in timed and _COUNTER.fullmatch(names[at])]
    timed += [at for at in free if table.holds_clock_times(at)]
    outer = [at for at in numeric[:2] + numeric[-1:] if at not in timed + counters]
    timed += [at for at in outer if _rises_steadily(table.sample[at])]
    return sorted(timed, key=lambda at: table.sample[at][:3] in _ROW_NUMBERS), counters


def _read_plain(table: TextTable, reading: Reading) -> Contents:
    columns, markers = _channels(table), marker_columns(table, reading.labels)
    named = [at for at, each in enumerate(columns) if at not in markers.values() and names_a_site(each.name)]
    free = [at for at in range(len(columns)) if at not in markers.values() and at not in named]
    for at in () if named else free:
        if len(sites := set(table.sample[at])) > 1 and all(map(names_a_site, sites)):
            raise BrowlineError(
                f"{table.path}: names a channel on each row, in column {at + 1}. Give each its own column."
            )
    timed, counters = _clock_columns(table, columns, free)
    others = [at for at in free if at not in timed + counters and table.holds_numbers(at)]
    signals = named or [at for at in others if not is_bookkeeping(table, at)] or others
    picks = sorted(named + others) if reading.channels else signals
    if not picks:
        raise BrowlineError(f"{table.path}: has no column of samples. Give a column for each channel.")
    clock = (timed + [at for at in counters if _rises_steadily(table.sample[at])])[:1]
    by_clock = any(map(table.holds_clock_times, clock))
    values, texts = table.read(picks + clock * (not by_clock), [*markers.values(), *clock * by_clock])
    is_sample = ~marker_only_rows(values[:, : len(picks)], texts[: len(markers)])
    values = values if is_sample.all() else values[is_sample]
    table.question_missing(values)
    stamps, counter = None, values[:, -1] if clock and not by_clock else np.arange(len(values))
    if by_clock:
        stamps = clock_times(texts.pop())[is_sample]
    elif timed:
        is_nirs = any(series_name(columns[at].name) for at in named)
        stamps = _in_seconds(table, values[:, -1], columns[timed[0]].unit, is_nirs, reading)
    line = _timeline(table, reading, stamps, counter)
    channels = [
        replace(columns[at], name=columns[at].name or number, kind=None if at in signals else "other")
        for at, number in zip(picks, numbered(len(picks)), strict=True)
    ]
    channels += [replace(columns[at], kind="other") for at in others if at not in picks]
    next_sample = np.minimum(np.cumsum(is_sample) - is_sample, len(values) - 1)
    events = markers_in(table, list(markers), texts, replace(line, places=line.places[next_sample]))
    fetch = partial(from_memory, values)
    origin = float(line.times[0])
    started = origin if by_clock else None
    return Contents(
        table.path, channels, line.rate, len(values), fetch, events, line, origin, started=started
    )


def _stated_rate(table: TextTable, reading: Reading) -> float | None:
    sidecars = filter(None, (bids.sidecar(table.path, f"{kind}.json") for kind in ("eeg", "nirs")))
    rates = [bids.read_json(each).get("SamplingFrequency") for each in sidecars]
    stated = [reading.rate, text_devices.stated_rate(table), *rates]
    return next((float(each) for each in stated if isinstance(each, int | float) and each > 0), None)


def _in_seconds(table: TextTable, stamps: Array, unit: str, is_nirs: bool, reading: Reading) -> Array | None:
    """Where no unit is given, the largest that makes a possible rate. None if they may just count samples."""
    known = stamps[np.isfinite(stamps)]
    if unit_key(unit) in SECONDS or len(known) < 2:
        return stamps * SECONDS.get(unit_key(unit), 1.0)
    units, steps = ("s", "ms", "us", "ns"), np.diff(known)
    for each in units:
        if UNIX_TIME[0] < known[0] * SECONDS[each] < UNIX_TIME[1] and np.median(steps) * SECONDS[each] < 2:
            return stamps * SECONDS[each]
    if np.median(steps) == 1:
        return None
    step = np.median(steps) or steps.mean()
    unit = next((each for each in units if step * SECONDS[each] < _LONGEST_PERIOD_SECONDS[is_nirs]), "ns")
    if _stated_rate(table, reading):
        return stamps * SECONDS[unit]
    if unit == "s":
        _refuse_minutes(table.path, known, is_nirs)
    else:
        log.warning(
            "%s: its times are %.4g apart, so they are taken to be in %s. If not, give --rate.",
            table.path,
            step,
            unit,
        )
    return stamps * SECONDS[unit]


def _refuse_minutes(path: Path, stamps: Array, is_nirs: bool) -> None:
    """Taken for seconds, minutes give 60 times the rate."""
    if not (span := stamps[-1] - stamps[0]) > 0:
        return
    rate = (len(stamps) - 1) / span
    is_usual = not is_nirs and np.isclose(rate, _FAST_EEG_RATES, rtol=0.002).any()
    if rate > _FEWEST_SAMPLES_A_MINUTE[is_nirs] and not is_usual:
        raise BrowlineError(
            f"{path}: has {rate / 60:.4g} Hz if its times are minutes, and {rate:.5g} Hz if seconds. "
            "Head their column 'time (min)' or 'time (s)', or give --rate."
        )


def _timeline(table: TextTable, reading: Reading, stamps: Array | None, counter: Array) -> Timeline:
    if (rate := _stated_rate(table, reading)) is None:
        if stamps is None:
            raise BrowlineError(
                f"{table.path}: does not say its rate. Give it with --rate, or add a column 'time (s)'."
            )
        return measured(table.path, stamps)
    if stamps is None:
        lost = lost_by_count(counter)
        check_extent(table.path, 0, lost.sum(), rate)
        return counted(rate, lost)
    try:
        line = measured(table.path, stamps)
    except BrowlineError:
        if not reading.rate and len(np.unique(stamps)) > 1:
            raise
        line = None
    if line and abs(line.rate / rate - 1) <= RATE_TOLERANCE:
        return line.at_rate(rate)
    if line and not reading.rate:
        raise BrowlineError(
            f"{table.path}: is said to have {rate:g} Hz, but its times show {line.rate:.5g}. Give the true "
            "one with --rate."
        )
    return counted(rate, np.zeros(len(stamps) - 1))
