"""Cells as spreadsheets write them in any country: numbers, clock times, and headings with units."""

import logging
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from .units import MOLAR, SECONDS, VOLTS, unit_key

log = logging.getLogger("browline")

DELIMITERS = "\t;|,"
DAY_SECONDS = 24 * 3600
_ABSENT = re.compile(r"|n/a|#n/a|nan", re.IGNORECASE)
_NO_NUMBER = re.compile(r"na|n\.a\.|null|none|[-\u2013.?]|[+-]?inf(inity)?|-nan|#\S+[!?]|#nv", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACE_IN_NUMBER = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_DATE = re.compile(r"[\d./-]{8,11},?[ T]+")
_CLOCK = re.compile(
    rf"(?:{_DATE.pattern}|0 days )?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?) ?(?:([AP]M)|Z|[+-]\d\d:?\d\d)?"
)
_HEADING = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]|(.+?)(?:[ _]in)?[ _/]+([^ _/]+)")
_QUANTITY = re.compile(r"(.*\d)\s?([^\W\d]+)")
_UNITS = {*VOLTS, *SECONDS, *MOLAR, "sample", "samples"}


def is_absent(cell: str) -> bool:
    return _ABSENT.fullmatch(cell) is not None


def lacks_number(cell: str) -> bool:
    """Empty, or one of the ways to say that there is no value."""
    return is_absent(cell) or _NO_NUMBER.fullmatch(cell) is not None


def is_unit(cell: str) -> bool:
    return unit_key(cell) in _UNITS


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit, or "", of a heading such as "Fp1 (uV)" or "onset_ms"."""
    match = _HEADING.fullmatch(heading)
    if match and is_unit(unit := match[2] or match[4] or ""):
        return match[1] or match[3] or unit, unit_key(unit)
    return heading, ""


def split_quantity(cell: str) -> tuple[str, str]:
    """The number and the unit of time, or "", of a cell such as "5 s"."""
    match = _QUANTITY.fullmatch(cell)
    return (match[1], unit_key(match[2])) if match and unit_key(match[2]) in SECONDS else (cell, "")


def clock_seconds(cell: str) -> float | None:
    """Seconds since midnight in "12:00:53.3", with or without a date. "1:30" could be minutes or hours."""
    match = _CLOCK.fullmatch(cell)
    if not match or (match[1] is None and match[3].isdigit()):
        return None
    hours = int(match[1] or 0)
    if half_of_day := match[4]:
        hours = hours % 12 + (12 if half_of_day == "PM" else 0)
    return 3600 * hours + 60 * int(match[2]) + float(match[3].replace(",", "."))


def is_dated(cell: str) -> bool:
    """Of a clock time. MNE dates by 1970 the seconds of a recording that has no date."""
    return _DATE.match(cell) is not None and not cell.startswith("1970-01-01")


def is_number(cell: str) -> bool:
    """In any country's style."""
    return _NUMBER.fullmatch(re.sub(r"[.,](?=\d)", "", _tidy(cell))) is not None


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2013", "-")
    if cell.endswith(("-", ")")):  # as accountants write negative numbers
        cell = re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", cell)
    return _SPACE_IN_NUMBER.sub("", cell)


def _repeated_mark(cell: str) -> str | None:
    """A mark that comes twice, as in 1,234,567, can only set off thousands."""
    return next((mark for mark in ".," if cell.count(mark) > 1 and _GROUPED[mark].fullmatch(cell)), None)


@dataclass(frozen=True)
class NumberStyle:
    """A table's decimal mark, and whether it is known to set off thousands with the other mark."""

    decimal: str = "."
    grouped: bool = False

    def parse(self, cell: str) -> float:
        """Raises ValueError, with what is wrong."""
        text, other = _tidy(cell), "," if self.decimal == "." else "."
        if "," in text and "." in text:
            decimal, other = (",", ".") if text.rfind(",") > text.rfind(".") else (".", ",")
            if _GROUPED[other].fullmatch(text.partition(decimal)[0]):
                text = text.replace(other, "")
        elif mark := _repeated_mark(text):
            text = text.replace(mark, "")
        elif _GROUPED[other].fullmatch(text):
            if not self.grouped:
                raise ValueError(f"its {other!r} could mark decimals or thousands")
            text = text.replace(other, "")
        if not _NUMBER.fullmatch(text := text.replace(",", ".")):
            raise ValueError("it is not a number")
        return float(text)


def number_style(columns: Iterable[Sequence[str]], delimiter: str, path: Path) -> NumberStyle:
    """Judged from all cells, since "1,234" alone can be read in two ways."""
    numbers = [[_tidy(cell) for cell in column if is_number(cell)] for column in columns]
    cells = [cell for column in numbers for cell in column]
    if both := next((cell for cell in cells if "," in cell and "." in cell), None):
        return NumberStyle("," if both.rfind(",") > both.rfind(".") else ".", grouped=True)
    thousands = next(filter(None, map(_repeated_mark, cells)), None)
    for mark in ".,":
        if any(mark in cell and not _GROUPED[mark].fullmatch(cell) for cell in cells):
            return NumberStyle(mark, grouped=thousands not in (None, mark))
    if thousands:
        return NumberStyle("," if thousands == "." else ".", grouped=True)
    with_commas = [column for column in numbers if any("," in cell for cell in column)]
    if not with_commas or delimiter == "," or any("." in cell for cell in cells):
        return NumberStyle()
    if delimiter != ";":
        if not all("," in cell for column in with_commas for cell in column):
            return NumberStyle()
        log.warning("%s: taking the comma in %s for a decimal mark.", path, with_commas[0][0])
    return NumberStyle(",")
