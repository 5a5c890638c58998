"""Printing. Labels and file names are users' text, so nothing here is read as markup or control codes."""

import dataclasses
import json
import logging
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from browline.support.display import printable


class WarningPrinter(logging.Handler):
    """Prints each distinct warning once, on whatever standard error is at the time."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._seen:
            self._seen.add(message)
            print(f"Warning: {printable(message)}", file=sys.stderr)


def print_json(content: Any) -> None:
    print(json.dumps(content, default=dataclasses.asdict), flush=True)


def print_table(rows: Iterable[Sequence[object]]) -> None:
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("   ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
