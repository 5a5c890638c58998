"""Tables of events and of channels, as BIDS tools, spreadsheets and people write them."""

import csv
import io
import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

from browline.support.typed_files import UNREADABLE, plain, read_text, suggestion
from browline_export.errors import BrowlineError

from . import cells
from .labels import clean_label
from .limits import check_events
from .types import Event
from .units import SECONDS, unit_key

log = logging.getLogger("browline")

# Each list is in order of preference.
ONSETS = (
    *("onset", "onsets", "onsettime", "start", "starttime", "begin"),
    *("eventonset", "eventtime", "stimonset", "stimulusonset", "trialonset", "trialstart"),
    *("time", "latency", "timestamp", "sample"),
    *("seconds", "sec", "s", "ms", "t"),
)
_DURATIONS = ("duration", "durations", "dur", "length", "eventduration", "stimduration", "trialduration")
_ENDS = ("end", "endtime", "stop", "stoptime", "offset", "offsettime", "trialend")
CLASSES = ("label", "labels", "class", "condition", "trialtype")
_LABELS = (
    *("trialtype", "value", "label", "class", "condition", "eventtype", "description", "annotation"),
    *("type", "event", "marker", "trigger", "code", "task", "stimulus", "name"),
    *("eventname", "eventlabel", "eventcode", "eventid", "labels", "state", "activity", "text"),
)
_MOST_TITLE_LINES = 100
_MOST_EARLY_SECONDS = 3600  # an earlier time of day is on the next day


class UnknownLabels(BrowlineError):
    """--labels names something that the recording does not have."""


@dataclass(frozen=True)
class Sheet:
    """`rows` are by line number, without absent cells. Columns go by their plain names."""

    path: Path
    delimiter: str
    headings: dict[str, str]
    units: dict[str, str]
    rows: dict[int, dict[str, str]]

    def first_filled(self, columns: Sequence[str]) -> str | None:
        return next((name for name in columns if any(name in row for row in self.rows.values())), None)


def _find_header(lines: Sequence[str], wanted: Sequence[str], path: Path) -> tuple[int, str]:
    """The line that names most known columns, one of them `wanted`, and its delimiter."""
    known, best = {*wanted, *_DURATIONS, *_ENDS, *_LABELS}, (0, 0, "")
    for at, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for delimiter in cells.DELIMITERS + " " * (not set(line.strip()) & set(cells.DELIMITERS)):
            names = {plain(cells.split_heading(cell.strip(' "#'))[0]) for cell in line.split(delimiter)}
            if names & set(wanted) and len(names & known) > best[0]:
                best = len(names & known), at, delimiter
        if best[0] > 1 and best[2] != " " and wanted[0] in lines[best[1]].lower():
            break  # below this, words in a remark must not pass for a header
    if not best[0]:
        raise BrowlineError(
            f"{path}: has no column {wanted[0]!r}. A line above the values must name the columns, as in "
            f"{'onset,duration,trial_type' if wanted == ONSETS else 'name,type,status'}."
        )
    return best[1:]


def _assumed_header(lines: Sequence[str], path: Path) -> list[str]:
    """For events without one, if each line is one or two times and then a word, as in Audacity's labels."""
    filled = [line for line in lines if line.strip(cells.DELIMITERS + " ")]
    delimiter = next((each for each in cells.DELIMITERS if filled and each in filled[0]), " ")
    rows = [[cell.strip(' "') for cell in line.split(delimiter.strip(" ") or None)] for line in filled]
    if (
        len(rows) < 2
        or {len(row) for row in rows} not in ({2}, {3})
        or not all(all(map(cells.is_number, row[:-1])) and not cells.is_number(row[-1]) for row in rows)
    ):
        return []
    try:
        times = [[float(cell.replace(",", ".")) for cell in row[:-1]] for row in rows]
    except ValueError:
        return []
    has_ends = all(row[-1] >= row[0] for row in times) and len({row[-1] for row in times}) == len(times)
    names = ["onset", *["end" if has_ends else "duration"] * (len(times[0]) - 1), "label"]
    log.warning(
        "%s: has no header, so its columns are taken for %s. If not, add one.", path, ", ".join(names)
    )
    return [delimiter.join(names)]


def _named_apart(header: Sequence[str]) -> list[tuple[str, str]]:
    """Each column's plain name and unit. Beside "onset", a column "onset_ms" keeps its whole name."""
    split = [(plain(name), unit) for name, unit in map(cells.split_heading, header)]
    taken, columns = {name for name, unit in split if not unit}, []
    for heading, (name, unit) in zip(header, split, strict=True):
        columns.append((plain(heading) if unit and name in taken else name, unit))
        taken.add(name)
    return columns


def read_sheet(path: Path, wanted: Sequence[str], encoding: str | None = None) -> Sheet:
    """The table whose header has one of the `wanted` columns, below any titles."""
    lines = read_text(path, encoding).split("\n")
    check_events(path, len(lines))
    assumed = _assumed_header(lines, path) if wanted == ONSETS else []
    lines = assumed + lines
    top, delimiter = _find_header(lines, wanted, path)
    source = io.StringIO("\n".join(lines[top:]))
    reader = csv.reader(source, delimiter=delimiter, strict=True, skipinitialspace=True)
    top -= len(assumed)  # so that lines keep their numbers
    try:
        numbered = [(top + reader.line_num, [each.strip() for each in row]) for row in reader]
    except csv.Error as error:
        raise BrowlineError(
            f"{path}, line {top + reader.line_num}: cannot be read ({error}). Check its quotation marks."
        ) from error
    filled = {line: row for line, row in numbered if any(row)}
    header = filled.pop(min(filled))
    # R numbers the rows, and gives that column no heading. Under a comma, a spill is a decimal comma.
    numbers = [row[0] for row in filled.values() if any(row[len(header) :])]
    if delimiter != "," and len(filled) > 1 and numbers == [str(at + 1) for at in range(len(filled))]:
        header = ["", *header]
    headings = _named_apart([each.lstrip("# ") for each in header])
    names = [name for name, _ in headings]
    first_wanted = [name for name in wanted if name in names][:1]
    if twice := [name for name in (*first_wanted, _DURATIONS[0], _LABELS[0]) if names.count(name) > 1]:
        raise BrowlineError(f"{path}: has two columns {twice[0]!r}. Remove or rename one.")
    units = {name: unit for name, (_, unit) in zip(names, headings, strict=True) if unit}
    first = dict(zip(names, filled[min(filled)], strict=False)) if filled else {}
    if any(cells.is_unit(first.get(name, "")) for name in ONSETS):
        units |= {name: unit_key(cell) for name, cell in first.items() if cells.is_unit(cell)}
        del filled[min(filled)]
    width = max(at for at, name in enumerate(names, 1) if name)
    rows = {}
    for line, row in filled.items():
        if row == header or (row[0].startswith("#") and not any(row[1:])):
            continue
        # Under a comma, a spill into an unnamed column is a decimal comma.
        if any(row[width if delimiter == "," else len(names) :]):
            raise BrowlineError(
                f"{path}, line {line}: has more cells than the header. Put quotes around a cell that holds "
                f"{delimiter!r}, and write decimals with a point."
            )
        rows[line] = {name: cell for name, cell in zip(names, row, strict=False) if not cells.is_absent(cell)}
    return Sheet(path, delimiter, dict(zip(names, header, strict=True)), units, rows)


def read_events(
    path: Path,
    labels: str | None = None,
    encoding: str | None = None,
    rate: float | None = None,
    started: float | None = None,
) -> tuple[Event, ...]:
    """Labels come from the column `labels`, or the first usual one.

    `rate` is for times in samples. `started`, the recording's start in seconds since midnight, is for
    times of day.
    """
    sheet = read_sheet(path, ONSETS, encoding)
    if not sheet.rows:
        return ()
    label = _label_column(sheet, labels)
    onset = _onset_column(sheet)
    length = sheet.first_filled(_DURATIONS[:1] if _DURATIONS[0] in sheet.headings else _DURATIONS + _ENDS)
    rows = {line: row for line, row in sheet.rows.items() if onset in row and label in row}
    for lacking, present, what in ((onset, label, "onset"), (label, onset, "label")):
        if lines := [line for line, row in sheet.rows.items() if present in row and lacking not in row]:
            log.warning(
                "%s: %d event(s) have no %s and are left out, the first on line %d.",
                *(path, len(lines), what, lines[0]),
            )
    columns = (
        [cells.split_quantity(row.get(name or "", ""))[0] for row in rows.values()]
        for name in (onset, length)
    )
    style = cells.number_style(columns, sheet.delimiter, path)
    onset_unit = sheet.units.get(onset, {"sample": "samples", "ms": "ms"}.get(onset, "s"))
    if onset == "latency" and onset not in sheet.units:
        raise BrowlineError(
            f"{path}: 'latency' is in samples in some programs, and in seconds in others. Head the column "
            "'latency (samples)', 'latency (ms)' or 'latency (s)'."
        )

    def seconds(line: int, column: str) -> float:
        cell, own_unit = cells.split_quantity(rows[line][column])
        unit = own_unit or sheet.units.get(column, onset_unit)
        try:
            if re.fullmatch(r"\d+:\d\d", cell):
                raise ValueError("it could be minutes and seconds, or hours and minutes")
            factor = 1 / rate if unit.startswith("sample") and rate else SECONDS.get(unit, math.nan)
            clock = cells.clock_seconds(cell)
            value = style.parse(cell) * factor if clock is None else clock
            value -= seconds(line, onset) if column in _ENDS else 0
            if not math.isfinite(value) or (column != onset and value < 0):
                raise ValueError("it is out of range")
        except ValueError as error:
            raise BrowlineError(
                f"{path}, line {line}: {rows[line][column]!r} is no {column}: {error}. "
                "Write seconds, as in 1234.5."
            ) from None
        return value

    events = []
    for line, row in rows.items():
        if UNREADABLE in row[label]:
            raise BrowlineError(
                f"{path}, line {line}: the label is in an unknown encoding. Save the file as UTF-8, or name "
                "its code page, as in --encoding cp1251."
            )
        duration = seconds(line, length) if length and not cells.lacks_number(row.get(length, "")) else 0.0
        events.append(Event(seconds(line, onset), duration, clean_label(row[label])))
    if length in _DURATIONS and onset_unit != "s" and length not in sheet.units:
        log.warning(
            "%s: taking durations to be in %s too. If not, head them 'duration (s)'.", path, onset_unit
        )
    events = _since_start(path, events, [row[onset] for row in rows.values()], started)
    return tuple(sorted(events, key=lambda event: event.onset))


def _since_start(path: Path, events: list[Event], typed: Sequence[str], started: float | None) -> list[Event]:
    """An onset such as 10:15:30 is a time of day if it has a date, or comes after the recording's start."""
    if not typed or any(cells.clock_seconds(cell) is None for cell in typed):
        return events
    if cells.is_dated(typed[0]):
        if started is None:
            raise BrowlineError(
                f"{path}: has onsets such as {typed[0]!r}, and the recording does not say its time of day. "
                "Write seconds since its start."
            )
    elif started and events[0].onset >= started:
        log.warning("%s: taking its onsets, such as %s, for times of day.", path, typed[0])
    else:
        return events
    earliest = -_MOST_EARLY_SECONDS
    return [
        replace(each, onset=round((each.onset - started - earliest) % cells.DAY_SECONDS + earliest, 6))
        for each in events
    ]


def _onset_column(sheet: Sheet) -> str:
    """A bare "latency" may be a response time, so any other column of times comes first."""
    present = [name for name in ONSETS if name in sheet.headings]
    return min(present, key=lambda name: name == "latency" and name not in sheet.units)


def _label_column(sheet: Sheet, labels: str | None) -> str:
    others = [heading for name, heading in sheet.headings.items() if name and name not in ONSETS + _DURATIONS]
    if labels:
        for name, heading in sheet.headings.items():
            if plain(labels) in (name, plain(heading)):
                return name
        raise UnknownLabels(f"{sheet.path}: has no column {labels!r}. {suggestion(labels, others)}")
    if not (column := sheet.first_filled(_LABELS)):
        filled = [heading for name, heading in sheet.headings.items() if sheet.first_filled([name])]
        filled = [heading for heading in filled if heading in others]
        choice = f", or name one of {', '.join(filled)} with --labels" * bool(filled)
        raise BrowlineError(f"{sheet.path}: no event has a label. Fill a column 'trial_type'{choice}.")
    for usual in ("duration", "trial_type"):
        for heading in others if plain(usual) not in sheet.headings else ():
            if get_close_matches(plain(heading), [plain(usual)], cutoff=0.85) and plain(heading) != column:
                raise BrowlineError(
                    f"{sheet.path}: has a column {heading!r}. Did you mean {usual!r}? Correct it, or name "
                    "the column of labels with --labels."
                )
    return _unless_constant(sheet, column)


def _unless_constant(sheet: Sheet, column: str) -> str:
    """A constant "value" gives way to a column of classes. Another constant may be this run's one class."""

    def labels_in(name: str) -> list[str]:
        return [row[name] for row in sheet.rows.values() if name in row]

    rival = next((name for name in _LABELS if 1 < len(set(labels_in(name))) < len(labels_in(name))), None)
    if not rival or len(set(labels_in(column))) > 1:
        return column
    taken, other = (rival, column) if column == "value" and rival in CLASSES else (column, rival)
    log.warning(
        "%s: %r is the same for all events, and %r is not. Labels come from %r; for the other, give "
        "--labels %r.",
        *(sheet.path, *(sheet.headings[name] for name in (column, rival, taken, other))),
    )
    return taken


def read_unusable_channels(path: Path, encoding: str | None = None) -> tuple[set[str], set[str]]:
    """Names in a channels.tsv that are marked bad, and those marked as something other than EEG."""
    rows = [row for row in read_sheet(path, ("name",), encoding).rows.values() if "name" in row]
    return (
        {row["name"] for row in rows if row.get("status", "").lower() == "bad"},
        {row["name"] for row in rows if row.get("type", "EEG").upper() != "EEG"},
    )
