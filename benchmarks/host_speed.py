"""Times `evaluate` against pyRiemann, and `predict` in fixed point against float, on the eegmat recordings.

    OMP_NUM_THREADS=1 python benchmarks/host_speed.py EEGMAT_FOLDER

Browline and pyRiemann both start from the files, and leave one person out at a time. They learn from 4 s
windows that do not overlap, and decide every second. Both filter each recording once into three bands, with
causal Butterworth filters of order 3, and compute each window's covariances once for all folds.

- `shin2018`: three CSP components from each end, and shrinkage LDA on their log powers.
- `default`: the tangent space at the log-Euclidean mean, and logistic regression. Its probabilities get a
  temperature from five inner folds of people, for which the peer needs scikit-learn 1.8.

Browline also does what its board does: it digitises, removes drift and mains, mutes blinks, and runs its
guards.

The tasks take turns, and the median round of each counts, so that none pays for its imports. The times are
processor time. That counts every thread, which is why the command above allows one.
"""

import argparse
import csv
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfilt
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut
from sklearn.pipeline import make_pipeline

import browline
from browline_export.model.ops import Array

WINDOW_SECONDS = 4
BANDS_HZ = ((4, 8), (8, 13), (13, 30))
FILTER_ORDER = 3
CSP_COMPONENTS = 6
INNER_FOLDS = 5
ROUNDS = 3


@dataclass(frozen=True)
class Score:
    by_subject: dict[str, float]  # balanced accuracy
    windows: int


@dataclass(frozen=True, kw_only=True)
class Windows:
    covariances: Array  # (windows, bands, channels, channels)
    labels: Array
    subjects: Array
    is_tile: Array  # whether it is learnt from


class EachBand(TransformerMixin, BaseEstimator):
    """A copy of one of pyRiemann's transformers for each band, with their features side by side."""

    def __init__(self, transformer: BaseEstimator) -> None:
        self.transformer = transformer

    def fit(self, covariances: Array, labels: Array) -> "EachBand":
        self.fitted_ = [clone(self.transformer).fit(band, labels) for band in covariances.swapaxes(0, 1)]
        return self

    def transform(self, covariances: Array) -> Array:
        return np.hstack([own.transform(covariances[:, band]) for band, own in enumerate(self.fitted_)])


def csp_classifier(subjects: Array) -> BaseEstimator:
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=[0.5, 0.5])
    return make_pipeline(EachBand(CSP(CSP_COMPONENTS, metric="euclid", log=True)), lda)


def tangent_classifier(subjects: Array) -> BaseEstimator:
    """For windows of those subjects. The log-Euclidean mean is much quicker than the Riemannian one."""
    tangent = TangentSpace(metric={"mean": "logeuclid", "map": "riemann"})
    logistic = LogisticRegression(C=0.1, class_weight="balanced", max_iter=1000)
    folds = list(GroupKFold(INNER_FOLDS).split(subjects, groups=subjects))
    pipeline = make_pipeline(EachBand(tangent), logistic)
    return CalibratedClassifierCV(pipeline, method="temperature", cv=folds, ensemble=False)


PEERS = {"shin2018": csp_classifier, "default": tangent_classifier}


def with_browline(folder: Path, recipe: str) -> Score:
    options = browline.Options(recipe=recipe, window=WINDOW_SECONDS)
    result = browline.evaluate(folder, options, split="subject")
    return Score(result.by_subject, result.decisions)


def with_pyriemann(folder: Path, recipe: str) -> Score:
    windows = read_windows(folder)
    labels, subjects = windows.labels, windows.subjects
    by_subject = {}
    for others, test in LeaveOneGroupOut().split(labels, groups=subjects):
        train = others[windows.is_tile[others]]
        classifier = PEERS[recipe](subjects[train]).fit(windows.covariances[train], labels[train])
        decided = classifier.predict(windows.covariances[test])
        by_subject[str(subjects[test[0]])] = balanced_accuracy_score(labels[test], decided)
    return Score(by_subject, len(labels))


def read_windows(folder: Path) -> Windows:
    covariances, labels, subjects, is_tile = [], [], [], []
    filters: dict[float, list[Array]] = {}  # by rate
    for path in sorted(folder.glob("sub-*/eeg/*_eeg.edf")):
        raw = mne.io.read_raw_edf(path, verbose="error")
        rate, signal = raw.info["sfreq"], raw.get_data() * 1e6
        if rate not in filters:
            filters[rate] = [butter(FILTER_ORDER, hz, "bandpass", fs=rate, output="sos") for hz in BANDS_HZ]
        bands = [sosfilt(sections, signal) for sections in filters[rate]]
        with path.with_name(path.name.replace("_eeg.edf", "_events.tsv")).open() as file:
            events = list(csv.DictReader(file, delimiter="\t"))
        for event in events:
            onset, duration = (round(float(event[key]) * rate) for key in ("onset", "duration"))
            own = np.stack([window_covariances(band[:, onset : onset + duration], rate) for band in bands], 1)
            covariances.append(own)
            labels += [event["trial_type"]] * len(own)
            subjects += [path.parts[-3].removeprefix("sub-")] * len(own)
            is_tile += [second % WINDOW_SECONDS == 0 for second in range(len(own))]
    return Windows(
        covariances=np.concatenate(covariances),
        labels=np.array(labels),
        subjects=np.array(subjects),
        is_tile=np.array(is_tile),
    )


def window_covariances(signal: Array, rate: float) -> Array:
    """From (channels, samples) to (windows, channels, channels), one window a second."""
    views = sliding_window_view(signal, round(WINDOW_SECONDS * rate), axis=1)[:, :: round(rate)]
    return Covariances("scm", assume_centered=True).transform(views.swapaxes(0, 1))


def race(tasks: dict[str, Callable[[], object]]) -> tuple[dict[str, float], dict[str, object]]:
    """By name, the median seconds of each task; and its result."""
    seconds: dict[str, list[float]] = {name: [] for name in tasks}
    results = {}
    for _ in range(ROUNDS):
        for name, task in tasks.items():
            start = time.process_time()
            results[name] = task()
            seconds[name].append(time.process_time() - start)
    return {name: statistics.median(own) for name, own in seconds.items()}, results


def measure(folder: Path) -> tuple[dict[str, float], dict[str, Score]]:
    """By name, each task's seconds; and the scores of those that evaluate."""
    tasks: dict[str, Callable[[], object]] = {}
    for recipe in PEERS:
        tasks[f"`evaluate`, `{recipe}`"] = partial(with_browline, folder, recipe)
        tasks[f"pyRiemann, like `{recipe}`"] = partial(with_pyriemann, folder, recipe)
    model = browline.train(folder, browline.Options(window=WINDOW_SECONDS))
    for engine in ("float", "fixed"):
        tasks[f"`predict --engine {engine}`"] = partial(browline.predict, model, folder, engine=engine)
    seconds, results = race(tasks)
    scores = {name: result for name, result in results.items() if isinstance(result, Score)}
    if len({(score.windows, *sorted(score.by_subject)) for score in scores.values()}) > 1:
        raise SystemExit("The two sides did not score the same people and windows. Give the eegmat folder.")
    return seconds, scores


def table(folder: Path) -> list[tuple[str, float]]:
    """Rows of a name and its seconds of processor time."""
    seconds, _ = measure(folder)
    return list(seconds.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="the eegmat data set, as a BIDS folder")
    try:
        seconds, scores = measure(parser.parse_args().folder)
    except browline.BrowlineError as error:
        parser.error(str(error))
    print("| | Seconds of processor time | Balanced accuracy |\n|---|---|---|")
    for name, own in seconds.items():
        accuracy = f"{statistics.mean(scores[name].by_subject.values()):.3f}" if name in scores else ""
        print(f"| {name} | {own:.2f} | {accuracy} |")


if __name__ == "__main__":
    main()
