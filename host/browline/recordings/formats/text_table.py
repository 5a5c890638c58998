"""A text file with a row per sample: where its titles, header and values are, and the values as numbers."""

import csv
import logging
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np

from browline.recordings import cells
from browline.recordings.limits import MOST_TEXT_MEGABYTES, check_extent
from browline.recordings.naming import names_a_site
from browline.support.typed_files import read_text
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array

log = logging.getLogger("browline")

_SAMPLED_LINES = 400
_BLOCK_LINES = 2000
_MOST_USUAL_COLUMNS = 600  # a short table that is wider has a row for each channel
_QUOTED_CELL = re.compile(r'(?<![^\t;|,\n ])"(?:[^"]|""){0,1000}"(?![^\t;|,\n ])')
_COMMENTS = ("%", "//", "# ", "##")
# What Java prints where the comma is the decimal mark.
_COMMA_AND_SPACE = re.compile(r"(-?\d+(,\d+)?, )+-?\d+,\d+(, [-\d:.,]+)*")


@dataclass(frozen=True)
class TextTable:
    """`top` is the first line of values. `sample` has the first rows' cells, by column.

    `titles` is all that stands above the header. Without a header, `header` is empty.
    """

    path: Path
    lines: list[str]
    top: int
    delimiter: str
    titles: str
    header: list[str]
    units: list[str]
    sample: list[tuple[str, ...]]

    def holds_numbers(self, column: int) -> bool:
        filled = [cell for cell in self.sample[column] if not cells.lacks_number(cell)]
        return 2 * sum(map(cells.is_number, filled)) > len(filled)

    def holds_clock_times(self, column: int) -> bool:
        times = [cells.clock_seconds(cell) for cell in self.sample[column]]
        return 2 * times.count(None) < len(times)

    def read(self, numbers: Sequence[int], texts: Sequence[int] = ()) -> tuple[Array, list[list[str]]]:
        """Some columns as (rows, numbers), with NaN for what is absent, and others as lists of cells."""
        style = cells.number_style((self.sample[column] for column in numbers), self.delimiter, self.path)
        blocks: list[Array] = []
        columns: list[list[str]] = [[] for _ in texts]
        for start in range(self.top, len(self.lines), _BLOCK_LINES):
            lines = self.lines[start : start + _BLOCK_LINES]
            if (values := self._quickly(lines, numbers, style)) is None:
                values, rows = self._carefully(lines, start, numbers, style)
            else:
                rows = [line.split(self.delimiter.strip(" ") or None) for line in lines] if texts else []
            blocks.append(values)
            for column, at in zip(columns, texts, strict=True):
                column += [row[at].strip() if at < len(row) else "" for row in rows]
        values = np.vstack(blocks)
        if not len(values):
            raise BrowlineError(f"{self.path}: holds no samples. It may be cut off: export it again.")
        values[np.isinf(values)] = np.nan
        return values, columns

    def question_missing(self, values: Array) -> None:
        if (absent := np.isnan(values)).any():
            log.warning(
                "%s: %d value(s) are missing, the first in sample %d.",
                *(self.path, absent.sum(), absent.any(axis=1).argmax() + 1),
            )

    def _quickly(self, lines: list[str], numbers: Sequence[int], style: cells.NumberStyle) -> Array | None:
        """None, unless all lines are alike and hold plain numbers."""
        text, counts = "\n".join(lines), {line.count(self.delimiter) for line in lines}
        is_plain = '"' not in text and (style.decimal == "." or "." not in text)
        if not is_plain or (self.delimiter != " " and (len(counts) > 1 or max(counts) >= len(self.sample))):
            return None
        try:
            values = np.loadtxt(
                text.replace(style.decimal, ".").split("\n"),
                delimiter=self.delimiter.strip(" ") or None,
                usecols=list(numbers),
                comments=None,
                ndmin=2,
            )
        except ValueError:
            return None
        return values if len(values) == len(lines) else None

    def _carefully(
        self, lines: list[str], start: int, numbers: Sequence[int], style: cells.NumberStyle
    ) -> tuple[Array, list[list[str]]]:
        values, rows, width = [], [], len(self.sample)
        for number, line in enumerate(lines, start + 1):
            row = _split(line, self.delimiter)
            if not any(row) or line.startswith(_COMMENTS) or row[: len(self.header)] == self.header != []:
                continue
            if any(row[width:]):
                raise BrowlineError(
                    f"{self.path}, line {number}: has more cells than the table has columns, {width}. "
                    "Correct the line; if it has decimal commas, save it with semicolons between cells."
                )
            if len(row) <= max(numbers):
                if number == len(self.lines):
                    log.warning("%s: its last line is cut off, and left out.", self.path)
                    continue
                row = [""] * width  # no telling which cells are the missing ones
            values.append([self._number(row[column], style, number) for column in numbers])
            rows.append(row)
        return np.array(values).reshape(-1, len(numbers)), rows

    def _number(self, cell: str, style: cells.NumberStyle, line: int) -> float:
        try:
            return style.parse(cell)
        except ValueError as error:
            if cells.lacks_number(cell):
                return math.nan
            raise BrowlineError(
                f"{self.path}, line {line}: {cell[:40]!r} cannot be read: {error}. "
                "Write it as in -1234.5, or leave the cell empty."
            ) from None


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        row = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    else:
        row = line.split(delimiter.strip(" ") or None)
    return [cell.strip() for cell in row]


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or cells.clock_seconds(cell) is not None


def _names_channels(row: Sequence[str]) -> bool:
    return any(names_a_site(name) for name, _ in map(cells.split_heading, row))


def _delimiter(lines: Sequence[str]) -> str:
    """Judged on lines of values. One column alone has none, so it gets one that numbers do not hold."""
    unquoted = [re.sub(r'"[^"]*"', "", line).strip(" ") for line in lines]
    found = (
        each for each in cells.DELIMITERS + " " if 2 * sum(each in line for line in unquoted) > len(lines)
    )
    return next(found, "\t")


def _rows_of(text: str) -> list[str]:
    """A line break within a quoted cell starts no row."""
    lines = text.split("\n")
    if any(line.count('"') % 2 for line in lines):
        return _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text).split("\n")
    return lines


def open_table(path: Path, encoding: str | None) -> TextTable:
    return table_in(path, read_text(path, encoding, MOST_TEXT_MEGABYTES))


def table_in(path: Path, text: str) -> TextTable:
    lines = _rows_of(text.rstrip(" \n"))
    filled = ((at, line) for at, line in enumerate(lines) if line.strip(cells.DELIMITERS + ' "'))
    first = dict(islice(filled, _SAMPLED_LINES))
    later = [line for line in first.values() if not line.startswith(_COMMENTS)]
    later = later[len(later) // 2 :]
    if later and all(_COMMA_AND_SPACE.fullmatch(line) for line in later[:-1] or later):
        return table_in(path, text.replace(", ", ";"))
    delimiter = _delimiter(later)
    widest = max((line.count(delimiter) for line in later), default=0)
    if len(first) < _SAMPLED_LINES and widest > _MOST_USUAL_COLUMNS:
        by_channel = [_split(line, delimiter) for line in first.values() if not line.startswith(_COMMENTS)]
        if not _names_channels(by_channel[0][1:_MOST_USUAL_COLUMNS]):
            return table_in(path, "\n".join(map(";".join, zip_longest(*by_channel, fillvalue=""))))
    check_extent(path, widest, 0, 1)
    usual = Counter(sum(map(_is_value, _split(line, delimiter))) for line in later[-20:]).most_common(1)
    rows = {at: _split(line, delimiter) for at, line in first.items()}

    def has_values(at: int) -> bool:
        count, words = (
            sum(map(_is_value, rows[at])),
            [each for each in rows[at] if not cells.lacks_number(each)],
        )
        return not first[at].startswith(_COMMENTS) and (2 * count > usual[0][0] or 0 < count == len(words))

    top = next((at for at in rows if has_values(at)), None) if usual and usual[0][0] else None
    if top is None:
        raise BrowlineError(f"{path}: holds no rows of numbers. Give a table with a row for each sample.")
    heading = max((at for at in rows if at < top and _names_channels(rows[at])), default=top)
    # Markers on rows of their own may come before the first sample.
    top = next(
        (at for at in rows if heading < at < top and cells.clock_seconds(rows[at][0]) is not None), top
    )
    above, below = [at for at in rows if at < top], [at for at in rows if at >= top and has_values(at)]
    width = Counter(len(rows[at]) for at in below).most_common(1)[0][0]
    numbering = [cell for cell in rows[top] if cell]
    if (
        not above
        and len(below) > 1
        and numbering in ([str(n + one) for n in range(max(len(numbering), 2))] for one in (0, 1))
    ):
        top, below = below[1], below[1:]  # the header that pandas writes for unnamed columns
    names = [_split(first[at].lstrip("#% "), delimiter) for at in above[-2:]]
    units = []
    if len(names) == 2 and not _names_channels(names[1]):
        stated = [cell for cell in names[1] if not cells.lacks_number(cell)]
        if _names_channels(names[0]) or not stated or 2 * sum(map(cells.is_unit, stated)) > len(stated):
            units, above = names.pop(), above[:-1]
    header = names[-1] if names else []
    named = sum(map(bool, header))
    is_remark = header and first[above[-1]].startswith(_COMMENTS) and len(header) != width
    if is_remark or not (_names_channels(header) or 2 * named > sum(map(bool, rows[below[0]]))):
        header, units = [], []
    titles = "\n".join(first[at] for at in above[: len(above) - bool(header)])
    columns = list(zip_longest(*(rows[at] for at in below), fillvalue=""))
    if (
        header
        and len(columns) == len(header) + 1
        and all(columns[-1])
        and delimiter != ","
        and columns[0][:3] == ("1", "2", "3")
    ):
        header = ["", *header]  # R numbers the rows, and gives that column no heading
    width = len(header) or width
    sample = (columns + [("",) * len(below)] * width)[:width]
    return TextTable(path, lines, top, delimiter, titles, header, units, sample)
