"""Times `browline.evaluate` against filter-bank CSP from MNE and scikit-learn, on the eegmat recordings.

    OMP_NUM_THREADS=1 python benchmarks/host_speed.py EEGMAT_FOLDER

Both sides start from the files, and leave one person out at a time. They learn from 4 s windows that do not
overlap, and decide every second. Both filter each recording once into three bands, with causal Butterworth
filters of order 3, keep three CSP components from each end, and classify their log powers with shrinkage LDA.
Browline also does what its board does: it digitises, removes drift and mains, mutes blinks, and runs its
guards.

The sides take turns, and the median round of each is printed, so that neither pays for its imports. On a busy
machine, trust CPU time. It counts every thread, which is why the command above allows one.
"""

import argparse
import csv
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
from mne.decoding import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import LeaveOneGroupOut

import browline
from browline_export.model.ops import Array

WINDOW_SECONDS = 4
BANDS_HZ = ((4, 8), (8, 13), (13, 30))
FILTER_ORDER = 3
COMPONENTS = 6
ROUNDS = 3


@dataclass(frozen=True)
class Score:
    by_subject: dict[str, float]  # balanced accuracy
    windows: int


@dataclass(frozen=True)
class Round:
    score: Score
    wall_seconds: float
    cpu_seconds: float


def with_browline(folder: Path) -> Score:
    options = browline.Options(recipe="shin2018", window=WINDOW_SECONDS)
    result = browline.evaluate(folder, options, split="subject")
    return Score(result.by_subject, result.decisions)


def with_mne(folder: Path) -> Score:
    windows, labels, subjects, is_tile = read_windows(folder)
    by_subject = {}
    for others, test in LeaveOneGroupOut().split(labels, groups=subjects):
        train = others[is_tile[others]]
        train_features, test_features = [], []
        for band in windows:
            # Stating the rank spares MNE an estimate of it in every fit.
            csp = CSP(COMPONENTS, log=True, component_order="alternate", rank="full")
            train_features.append(csp.fit_transform(band[train], labels[train]))
            test_features.append(csp.transform(band[test]))
        lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=[0.5, 0.5])
        decided = lda.fit(np.hstack(train_features), labels[train]).predict(np.hstack(test_features))
        by_subject[str(subjects[test[0]])] = balanced_accuracy_score(labels[test], decided)
    return Score(by_subject, len(labels))


def read_windows(folder: Path) -> tuple[Array, Array, Array, Array]:
    """As (bands, windows, channels, samples); then each one's label, subject, and if it is learnt from."""
    windows, labels, subjects, is_tile = [], [], [], []
    for path in sorted(folder.glob("sub-*/eeg/*_eeg.edf")):
        raw = mne.io.read_raw_edf(path)
        rate, signal = raw.info["sfreq"], raw.get_data()
        bands = np.array([band_pass(signal, rate, band) for band in BANDS_HZ])
        length = round(WINDOW_SECONDS * rate)
        with path.with_name(path.name.replace("_eeg.edf", "_events.tsv")).open() as file:
            events = list(csv.DictReader(file, delimiter="\t"))
        for event in events:
            onset, duration = (round(float(event[key]) * rate) for key in ("onset", "duration"))
            for start in range(onset, min(onset + duration, raw.n_times) - length + 1, round(rate)):
                is_tile.append((start - onset) % length == 0)
                windows.append(bands[..., start : start + length])
                labels.append(event["trial_type"])
                subjects.append(path.parts[-3].removeprefix("sub-"))
    return np.stack(windows, axis=1), np.array(labels), np.array(subjects), np.array(is_tile)


def band_pass(signal: Array, rate: float, band_hz: tuple[int, int]) -> Array:
    design = {"order": FILTER_ORDER, "ftype": "butter", "output": "sos"}
    return mne.filter.filter_data(signal, rate, *band_hz, method="iir", iir_params=design, phase="forward")


def timed(side: Callable[[Path], Score], folder: Path) -> Round:
    wall, cpu = time.perf_counter(), time.process_time()
    score = side(folder)
    return Round(score, time.perf_counter() - wall, time.process_time() - cpu)


def race(folder: Path) -> tuple[list[Round], list[Round]]:
    """Browline's rounds, then MNE's."""
    mne.set_log_level("error")
    ours: list[Round] = []
    theirs: list[Round] = []
    for _ in range(ROUNDS):
        ours.append(timed(with_browline, folder))
        theirs.append(timed(with_mne, folder))
    score, peer_score = ours[0].score, theirs[0].score
    if (score.windows, score.by_subject.keys()) != (peer_score.windows, peer_score.by_subject.keys()):
        raise SystemExit("The two sides did not score the same people and windows. Give the eegmat folder.")
    return ours, theirs


def median_seconds(rounds: list[Round]) -> Array:
    """Wall and CPU."""
    return np.median([(each.wall_seconds, each.cpu_seconds) for each in rounds], axis=0)


def report(name: str, rounds: list[Round]) -> Array:
    """Print a row, and return its wall and CPU seconds."""
    wall, cpu = seconds = median_seconds(rounds)
    accuracy = statistics.mean(rounds[0].score.by_subject.values())
    print(f"{name:<22}{wall:>8.2f}{cpu:>8.2f}{accuracy:>20.3f}")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="the eegmat data set, as a BIDS folder")
    try:
        ours, theirs = race(parser.parse_args().folder)
    except browline.BrowlineError as error:
        parser.error(str(error))
    score = ours[0].score
    print(f"{len(score.by_subject)} folds, {score.windows} windows, median of {ROUNDS} rounds")
    print(f"{'':<22}{'wall s':>8}{'CPU s':>8}{'balanced accuracy':>20}")
    wall_ratio, cpu_ratio = report("MNE and scikit-learn", theirs) / report("Browline", ours)
    print(f"{'times as fast':<22}{wall_ratio:>8.1f}{cpu_ratio:>8.1f}")


if __name__ == "__main__":
    main()
