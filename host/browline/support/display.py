"""Names and numbers as people read them, in the terminal and in reports."""

import csv
import io

MODALITY_NAMES = {"eeg": "EEG", "nirs": "fNIRS", "hybrid": "EEG + fNIRS"}


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def csv_cell(text: str) -> str:
    """For a line of CSV that is put together elsewhere. It holds no line break."""
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow([as_text(printable(text))])
    return line.getvalue()


def percent(share: float) -> str:
    return f"{100 * share:.1f} %"


def kilobytes(size: int) -> str:
    return f"{size / 1024:.1f} kB"
