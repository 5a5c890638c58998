"""Columns of a text recording that are not signals: times and markers."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from browline.recordings import cells
from browline.recordings.contents import Markers
from browline.recordings.labels import clean_label, label_key
from browline.recordings.limits import check_events
from browline.recordings.naming import is_trigger
from browline.recordings.sidecars import CLASSES
from browline.recordings.time_stamps import Timeline
from browline.recordings.triggers import SHORTEST_HELD_SECONDS, runs_of
from browline.recordings.types import Event
from browline.support.typed_files import UNREADABLE, plain
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array

from .text_table import TextTable

_CLASS_COLUMNS = (*CLASSES, "state", "task", "target")
_NOTE_COLUMNS = ("annotation", "annotations", "notes", "elements")
_ABOUT_A_MARKER = re.compile("index|count|date|time|onset|duration")
_UNMARKED = ("NA", "<NA>", "NULL")  # how R, pandas and databases write an empty cell
_MOST_CODES = 10


def clock_times(column: Sequence[str]) -> Array:
    """Seconds, counting on past midnight."""
    times = np.array([cells.clock_seconds(cell) for cell in column], float)
    known = np.isfinite(times)
    times[known] = np.unwrap(times[known], period=cells.DAY_SECONDS)
    return times


def marker_columns(table: TextTable, labels: str | None) -> dict[str, int]:
    """By name. `labels` may name any column, or give its number."""
    if labels and labels.isdecimal() and 1 <= int(labels) <= len(table.sample):
        return {labels: int(labels) - 1}
    wanted = (*_CLASS_COLUMNS, *_NOTE_COLUMNS, plain(labels or "label"))
    found = [(name, at) for at, name in enumerate(table.header) if is_trigger(name) or plain(name) in wanted]
    return dict(sorted(found, key=lambda column: _rank(plain(column[0]))))


def _rank(name: str) -> int:
    """Of Emotiv's MarkerIndex, MarkerType and MarkerValueInt, the last has the labels."""
    return 2 if _ABOUT_A_MARKER.search(name) else 0 if "value" in name else 1


def is_bookkeeping(table: TextTable, column: int) -> bool:
    """A column such as "subject" or "y", which a model must not get to see: a word over a few codes."""
    if not table.header or not re.fullmatch(r"\D+", table.header[column]):
        return False
    codes = set(table.sample[column])
    is_coded = all(re.fullmatch(r"-?\d+([.,]0+)?", cell) for cell in codes)
    return is_coded and len(codes) <= min(_MOST_CODES, len(table.sample[column]) / 10)


def marker_only_rows(signals: Array, columns: Sequence[list[str]]) -> Array:
    """Some programs put a marker on a row of its own, between the samples."""
    empty = np.isnan(signals).all(axis=1)
    own_rows = np.zeros(len(signals), bool)
    for column in columns if empty.any() else ():
        marked = np.array([not cells.is_absent(cell) for cell in column])
        if not (marked & ~empty).any():
            own_rows |= marked & empty
    return own_rows & ~empty.all()


def markers_in(
    table: TextTable, names: Sequence[str], columns: Sequence[list[str]], line: Timeline
) -> dict[str, Markers]:
    """One value on every row, such as the task's name, must not hide a column that tells trials apart."""
    named = list(zip(names, columns, strict=True))
    if any(plain(name) in CLASSES and len(set(column)) > 1 for name, column in named):
        named.sort(key=lambda each: plain(each[0]) not in CLASSES and len(set(each[1])) == 1)
    return {name: partial(_events, table, name, column, line) for name, column in named}


def _label(cell: str) -> str:
    if cells.is_absent(cell) or cell in _UNMARKED:
        return ""
    try:
        return f"{float(cell.replace(',', '.')) + 0:.10g}" if cells.is_number(cell) else cell
    except ValueError:
        return cell


def _events(table: TextTable, name: str, column: list[str], line: Timeline) -> list[Event]:
    """A label that is held for a while is an event of that length; a brief one is a bare marker."""
    spelling = {cell: _label(cell) for cell in set(column)}
    if any(UNREADABLE in label for label in spelling):
        raise BrowlineError(
            f"{table.path}: the column {name!r} is in an unknown encoding. Save the file as UTF-8, or name "
            "its code page, as in --encoding cp1251."
        )
    keys = {cell: label_key(clean_label(label)) for cell, label in spelling.items()}
    starts, stops = runs_of(np.array([keys[cell] for cell in column], object))  # a slip ends no trial
    check_events(table.path, len(starts))
    labels = np.array([spelling[column[start]] for start in starts], object)
    seconds = (line.places[stops - 1] + 1 - line.places[starts]) / line.rate
    held = (seconds >= SHORTEST_HELD_SECONDS) & (stops - starts > 1)
    kept = (labels != "") & (labels != "0")
    if plain(name) in _CLASS_COLUMNS and held[kept].all():
        kept = labels != ""  # where every sample has a class, 0 is one too
    return [
        Event(float(line.places[start] / line.rate), float(length), label)
        for start, length, label in zip(starts[kept], (seconds * held)[kept], labels[kept], strict=True)
    ]
