"""Scores every built-in recipe on both real sets and on simulated people, and rewrites the manual's table.

python benchmarks/recipe_table.py FOLDER_WITH_EEGMAT_AND_SHIN2017
"""

import argparse
import re
import tempfile
from dataclasses import replace
from pathlib import Path

from joblib import Parallel, delayed

import browline
from browline.recipes.loading import NAMES
from browline_export.files import write_atomically

PAGE = Path(__file__).parents[1] / "docs" / "results.md"
TABLE = re.compile(r"(?<=<!-- recipes -->\n).*?(?=<!-- /recipes -->)", re.DOTALL)
COHORT = browline.Simulation(seed=100, subjects=12)
# Each column's data, options and split.
RUNS = {
    "eegmat": ("eegmat", browline.Options(window=4), "subject"),
    "eegmat, `--calibrate 60`": ("eegmat", browline.Options(window=4, calibrate=60), "subject"),
    "shin2017": ("shin2017", browline.Options(), "session"),
    "Simulated: EEG / fNIRS / both": ("cohort", browline.Options(), "session"),
}
# The papers' own figures, on their own data, and how they came by them.
PUBLISHED = {
    "shin2018": (
        "0.849 / 0.791 / 0.900",
        "Arithmetic or rest in 5 s; folds mix sessions; zero-phase filters; eyes removed",
    ),
    "banville2017": (
        "kappa 0.63 / 0.47 / 0.66",
        "Pairs of seven tasks; whole head; the best second of 15; folds mix sessions",
    ),
    "omurtag2017": (
        "0.63 / 0.68 / 0.77",
        "Word fluency or control; whole head; one 2 s window left out at a time",
    ),
    "putze2014": (
        "0.978, both",
        "Listening or watching; visual and auditory cortex; one trial left out at a time",
    ),
    "qiu2022": (
        "0.984, both",
        "Arithmetic or rest; whole head; seconds of one trial seem to lie on both sides of the split",
    ),
}


def cell(folders: dict[str, Path], recipe: str, run: str) -> str:
    data, options, split = RUNS[run]
    result = browline.evaluate(folders[data], replace(options, recipe=recipe), split=split)
    scores = " / ".join(f"{score:.3f}" for score in result.by_modality.values())
    return f"{scores} ({result.interval[0]:.2f}-{result.interval[1]:.2f})"


def table(folders: dict[str, Path], jobs: int) -> str:
    cells = iter(
        Parallel(jobs, verbose=10)(delayed(cell)(folders, name, run) for name in NAMES for run in RUNS)
    )
    rows = [["Recipe", *RUNS], ["---"] * (1 + len(RUNS))]
    rows += [[f"`{name}`", *(next(cells) for _ in RUNS)] for name in NAMES]
    papers = [["Paper", "Published: EEG / fNIRS / both", "How its protocol differs"], ["---"] * 3]
    papers += [[f"`{name}`", *facts] for name, facts in PUBLISHED.items()]
    return "\n".join("".join(f"| {' | '.join(row)} |\n" for row in part) for part in (rows, papers))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds eegmat and shin2017")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; by default one for each core")
    arguments = parser.parse_args()
    folders = {name: arguments.data / name for name in ("eegmat", "shin2017")}
    if lacking := [folder for folder in folders.values() if not folder.is_dir()]:
        parser.error(f"{lacking[0]} is not a folder; docs/results.md says where the data come from")
    with tempfile.TemporaryDirectory() as scratch:
        text = table(folders | {"cohort": browline.simulate(scratch, COHORT)}, arguments.jobs)
    print(text)
    write_atomically(PAGE, TABLE.sub(lambda _: text, PAGE.read_text()).encode())


if __name__ == "__main__":
    main()
