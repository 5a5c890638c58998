"""Decisions as CSV or JSON Lines, each on disk as soon as it is made."""

import csv
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from browline.pipeline.decisions import Decision
from browline.support.display import as_text
from browline_export.errors import BrowlineError


@contextmanager
def decision_log(path: Path | None) -> Iterator[Callable[[Decision], None]]:
    """Yields a function that logs a decision. "-" is JSON Lines on standard output; None is no log."""
    if path is None or str(path) == "-":
        yield lambda decision: print(json.dumps(asdict(decision)), flush=True) if path else None
        return
    if path.suffix.lower() not in (".csv", ".jsonl"):
        raise BrowlineError(f"{path}: a log is CSV or JSON Lines. End its name in .csv or .jsonl.")
    try:
        file = path.open("x", buffering=1, encoding="utf-8", newline="")
    except OSError as error:
        raise BrowlineError(
            f"{path}: cannot be created ({error.strerror}). Give --log a new file."
        ) from error

    def write(decision: Decision) -> None:
        if path.suffix.lower() == ".jsonl":
            file.write(json.dumps(asdict(decision)) + "\n")
            return
        dropped = "; ".join(f"{kind}: {', '.join(why)}" for kind, why in decision.dropped.items())
        if not file.tell():
            csv.writer(file).writerow(
                ["time", "label", "source", "dropped", *(f"p_{name}" for name in decision.probabilities)]
            )
        csv.writer(file).writerow(
            [
                decision.time,
                as_text(decision.label),
                decision.source,
                dropped,
                *decision.probabilities.values(),
            ]
        )

    try:
        with file:
            yield write
    except OSError as error:
        raise BrowlineError(f"{path}: cannot be written ({error.strerror}). Free some space.") from error
    finally:
        if not path.stat().st_size:
            path.unlink()
