"""Measures how the time and memory of `browline predict` grow from a 1-hour to a 10-hour recording.

    OMP_NUM_THREADS=1 python benchmarks/long_recording.py

The recordings are simulated: 8 EEG channels in BDF and 9 fNIRS pairs in SNIRF, on separate clocks. The model
decides every second from 4 s windows. Each figure is the median of three runs of the whole command, its start
included. Exit status is 1 if time or memory grows faster than the recording. It needs Linux or macOS.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

HOURS = (1, 10)
TRIAL_SECONDS = 26  # the usual paradigm's task and mean pause
ROUNDS = 3
_RSS_BYTES = 1 if sys.platform == "darwin" else 1024


def browline(output: Path, *arguments: object) -> tuple[float, float]:
    """CPU seconds and peak megabytes. A child starts from its parent's peak, so this process stays small."""
    command = [sys.executable, "-m", "browline", *map(str, arguments), "--json"]
    with output.open("wb") as file, subprocess.Popen(command, stdout=file) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * _RSS_BYTES / 1e6


def measure(folder: Path, model: Path, hours: int, engine: str) -> tuple[int, float, float]:
    """Decisions, CPU seconds and peak megabytes."""
    data, output = folder / f"{hours}h", folder / "decisions.json"
    browline(output, "simulate", data, "--sessions", 1, "--trials", round(hours * 3600 / TRIAL_SECONDS))
    rounds = [browline(output, "predict", model, data, "--engine", engine) for _ in range(ROUNDS)]
    decisions = json.loads(output.read_text())["decisions"]
    if sum(each["source"] == "hybrid" for each in decisions) < 0.9 * hours * 3600:
        raise SystemExit(f"The decisions on {hours} h do not cover the recording with both modalities.")
    seconds, megabytes = map(statistics.median, zip(*rounds, strict=True))
    return len(decisions), seconds, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--engine", default="float", help="as for `browline predict`")
    engine = parser.parse_args().engine
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        model, output = folder / "model", folder / "output.json"
        browline(output, "simulate", folder / "training", "--sessions", 2)
        browline(output, "train", folder / "training", "--window", 4, "-o", model)
        short, long = (measure(folder, model, hours, engine) for hours in HOURS)
    growth = [after / before for before, after in zip(short, long, strict=True)]
    print(f"{'simulated':<10}{'decisions':>10}{'CPU s':>10}{'peak MB':>10}")
    for hours, (decisions, seconds, megabytes) in zip(HOURS, (short, long), strict=True):
        print(f"{f'{hours} h':<10}{decisions:>10}{seconds:>10.1f}{megabytes:>10.0f}")
    print(f"{'growth':<10}" + "".join(f"{each:>10.1f}" for each in growth))
    sys.exit(max(growth[1:]) > HOURS[1] / HOURS[0])


if __name__ == "__main__":
    main()
