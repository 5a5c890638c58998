"""Tab-separated sidecars: events and channels."""

import codecs
import csv
import io
import logging
import math
from pathlib import Path

from browline_export.errors import BrowlineError
from browline_export.files import read_file

from .types import Event

log = logging.getLogger("browline")

_ABSENT = ("", "n/a")


def read_rows(path: Path, required: tuple[str, ...]) -> dict[int, dict[str, str]]:
    """The rows by line number. Column names are in lower case, and absent cells are left out."""
    data = read_file(path)
    try:
        text = data.decode(
            "utf-16" if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
        )
        reader = csv.reader(io.StringIO(text, newline=""), delimiter="\t", strict=True)
        lines = {
            at: [cell.strip() for cell in row] for at, row in enumerate(reader, 1) if "".join(row).strip()
        }
    except (UnicodeDecodeError, csv.Error) as error:
        raise BrowlineError(f"{path}: cannot be read ({error}). Save it as tab-separated UTF-8.") from error
    header = [name.lower() for name in lines.pop(min(lines))] if lines else []
    if missing := [name for name in required if name not in header]:
        raise BrowlineError(
            f"{path}: has no column {missing[0]!r}. Its first line must name the columns, with tabs between."
        )
    for line, cells in lines.items():
        if any(cells[len(header) :]):
            raise BrowlineError(f"{path}, line {line}: has more cells than the header. Correct the line.")
    return {
        line: {name: cell for name, cell in zip(header, cells, strict=False) if cell.lower() not in _ABSENT}
        for line, cells in lines.items()
    }


def read_events(path: Path) -> tuple[Event, ...]:
    """Labels come from `trial_type`, or from `value` if no row has one. Unlabelled rows are left out."""
    rows = read_rows(path, ("onset",))
    column = next((name for name in ("trial_type", "value") if any(name in row for row in rows.values())), "")
    if rows and not column:
        raise BrowlineError(f"{path}: no event has a label. Add a column 'trial_type'.")
    if untimed := [line for line, row in rows.items() if column in row and "onset" not in row]:
        log.warning(
            "%s: %d event(s) have no onset and are left out, the first on line %d.",
            path,
            len(untimed),
            untimed[0],
        )
    events = [
        Event(_seconds(row, "onset", path, line), _seconds(row, "duration", path, line), row[column])
        for line, row in rows.items()
        if column in row and "onset" in row
    ]
    return tuple(sorted(events, key=lambda event: event.onset))


def _seconds(row: dict[str, str], column: str, path: Path, line: int) -> float:
    try:
        value = float(row.get(column, "0"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or (column == "duration" and value < 0):
        raise BrowlineError(
            f"{path}, line {line}: {row[column]!r} is no {column}. Write seconds, as in 12.5."
        )
    return value


def read_unusable_channels(path: Path) -> set[str]:
    """Names in a channels.tsv that are marked bad, or as something other than EEG."""
    return {
        row.get("name", "")
        for row in read_rows(path, ("name",)).values()
        if row.get("type", "EEG").upper() != "EEG" or row.get("status", "").lower() == "bad"
    }
