"""The whole job in one command, on a simulated person."""

import tempfile
from pathlib import Path

from typer import Exit

import browline
from browline.support.display import kilobytes, percent

from .output import print_json, print_table
from .parameters import Json

_REPLAY_SECONDS = 300


def demo(json: Json = False) -> None:
    """Simulate, train, score, export and verify, in about a minute."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = browline.simulate(Path(scratch, "data"), browline.Simulation(sessions=4))
        days = browline.read_recordings(folder)
        score = browline.evaluate(days, split="session")
        model = browline.train(days[:-1])
        tables = Path(scratch, "model.tables")
        export = browline.export_model(model, tables, data=days[-1])
        check = browline.verify(model, days[-1], seconds=_REPLAY_SECONDS, tables=tables)
    if json:
        results = {"evaluate": score, "export": export, "verify": check}
        print_json({"simulated": True, **results, "passed": check.passed})
    else:
        _print_results(score, export, check)
    if not check.passed:
        raise Exit(1)


def _print_results(
    score: "browline.Evaluation", export: "browline.ExportReport", check: "browline.Verification"
) -> None:
    low, high = score.interval
    interval = f"95 % interval {100 * low:.0f}-{100 * high:.0f}"
    size = f"{kilobytes(export.table_bytes)}, and {kilobytes(export.ram_bytes or 0)} of RAM"
    equal = f"{check.decisions - check.mismatches} of {check.decisions} decisions, bit for bit"
    rows = [
        ("Right answers on a new day", ""),
        ("  by guessing", percent(score.chance)),
        ("  from brain waves (EEG)", percent(score.by_modality["eeg"])),
        ("  from blood oxygen (fNIRS)", percent(score.by_modality["nirs"])),
        ("  from both", f"{percent(score.balanced_accuracy)} ({interval})"),
        ("Size of the model on the board", size),
        ("Simulated board equals this computer", equal),
        ("Samples lost on the serial lines", check.lost_samples),
    ]
    print("\nIs a simulated person doing mental arithmetic, or resting?\n")
    print_table(rows)
    print("\nThe data are simulated. For your own recordings, start with `browline inspect FOLDER`.")
