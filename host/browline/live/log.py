"""Decisions as CSV or JSON Lines, each on disk as soon as it is made."""

import csv
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TextIO

from browline.pipeline.decisions import Decision, list_reasons
from browline.support.display import as_text
from browline_export.errors import BrowlineError


@contextmanager
def decision_log(path: Path | None) -> Iterator[Callable[[Decision], None]]:
    """Yields a function that logs a decision. "-" is JSON Lines on standard output; None is no log."""
    if path is None:
        yield lambda decision: None
        return
    if str(path) == "-":
        yield lambda decision: print(_as_json(decision), flush=True)
        return
    write = {".csv": _write_csv_row, ".jsonl": _write_json_line}.get(path.suffix.lower())
    if not write:
        raise BrowlineError(f"{path}: a log is CSV or JSON Lines. End its name in .csv or .jsonl.")
    try:
        file = path.open("x", buffering=1, encoding="utf-8", newline="")
    except OSError as error:
        raise BrowlineError(
            f"{path}: cannot be created ({error.strerror}). Give --log a new file."
        ) from error
    try:
        with file:
            yield partial(write, file)
    except OSError as error:
        raise BrowlineError(f"{path}: cannot be written ({error.strerror}). Free some space.") from error
    finally:
        if not path.stat().st_size:
            path.unlink()


def _as_json(decision: Decision) -> str:
    return json.dumps(asdict(decision))


def _write_json_line(file: TextIO, decision: Decision) -> None:
    file.write(_as_json(decision) + "\n")


def _write_csv_row(file: TextIO, decision: Decision) -> None:
    writer = csv.writer(file)
    last_cells = {} if decision.steady is None else {"steady": as_text(decision.steady)}
    last_cells["left_out"] = as_text(list_reasons(decision.left_out))
    if not file.tell():
        classes = [f"p_{name}" for name in decision.probabilities]
        writer.writerow(["time", "label", "source", "dropped", *classes, *last_cells])
    first_cells = [decision.time, as_text(decision.label), decision.source, list_reasons(decision.dropped)]
    writer.writerow([*first_cells, *decision.probabilities.values(), *last_cells.values()])
