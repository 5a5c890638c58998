"""Cross-validation, and scores that carry their split, chance level and interval."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import stats

from browline.recordings import Data, read_recordings
from browline.support import progress
from browline_device.decision import UNUSED
from browline_export.model.ops import Array
from browline_export.model.reference import choose_heads

from .decoder import fit_decoder
from .examples import Examples, make_examples
from .options import Options
from .splits import Fold, choose_folds

PEOPLE_FOR_T_INTERVAL = 5


@dataclass(frozen=True)
class Evaluation:
    """Balanced accuracies, 0 to 1, averaged over people. An "unknown" decision counts as wrong.

    Intervals are at 95 %, over "people" (Student's t) or, for fewer than five, over "trials" (Wilson).
    `confusion` has a row for each true class and a column for each decided one.
    """

    balanced_accuracy: float
    interval: tuple[float, float]
    interval_over: str
    chance: float
    by_modality: dict[str, float]
    interval_by_modality: dict[str, tuple[float, float]]
    by_subject: dict[str, float]
    classes: tuple[str, ...]
    confusion: list[list[int]]
    decisions: int
    unknown: int
    split: str
    recipe: str
    window: float
    simulated: bool
    shuffled: bool


def evaluate(
    data: Data,
    options: Options | None = None,
    *,
    split: str | None = None,
    shuffle: int | None = None,
    report: str | Path | None = None,
) -> Evaluation:
    """Score a recipe on data that it was not trained on.

    `split` is "trial", "run" or "session", within each person, or "subject". With `shuffle`, a seed, each
    session's trials swap labels first: a control that must score chance. `report` names an HTML file to
    write, with the scores, the signals behind them and the cost on the board.
    """
    options = options or Options()
    recordings = read_recordings(data)
    if report is not None:
        from browline.report.destination import check_destination

        check_destination(Path(report), recordings)
    examples = make_examples(recordings, options)
    if shuffle is not None:
        examples = with_shuffled_labels(examples, shuffle)
    split, folds = choose_folds(examples, split)
    by_fold = progress.each(lambda fold: decide_fold(examples, fold), folds, "Cross-validating")
    rows = np.concatenate([test for _, test in folds])
    decided = {name: np.concatenate([each[name] for each in by_fold]) for name in by_fold[0]}
    truth, subjects, trials = examples.labels[rows], examples.subjects[rows], len(set(examples.trials[rows]))
    scores = {name: scores_by_person(truth, labels, subjects) for name, labels in decided.items()}
    means = {name: float(np.mean(list(each.values()))) for name, each in scores.items()}
    intervals = {name: score_interval(list(each.values()), trials) for name, each in scores.items()}
    best, classes = next(iter(decided)), range(len(examples.classes))
    result = Evaluation(
        balanced_accuracy=means[best],
        interval=intervals[best],
        interval_over="people" if len(scores[best]) >= PEOPLE_FOR_T_INTERVAL else "trials",
        chance=1 / len(classes),
        by_modality=dict(sorted(means.items(), key=lambda item: item[0] == "hybrid")),
        interval_by_modality=intervals,
        by_subject=scores[best],
        classes=examples.classes,
        confusion=[[int(np.sum((truth == a) & (decided[best] == b))) for b in classes] for a in classes],
        decisions=len(rows),
        unknown=int(np.sum(decided[best] == UNUSED)),
        split=split,
        recipe=examples.recipe.name,
        window=examples.headset.window_seconds,
        simulated=any(each.simulated for each in examples.recordings),
        shuffled=shuffle is not None,
    )
    if report is not None:
        from browline.report.page import write_report
        from browline.report.scores import Validation

        write_report(Path(report), Validation(result, examples, folds, decided, scores), recordings, options)
    return result


def decide_fold(examples: Examples, fold: Fold) -> dict[str, Array]:
    """Each head's labels for the test rows. The hybrid falls back on one modality, as on the board."""
    train, test = fold
    decoder = fit_decoder(examples, train)
    labels = decoder.scores(test).argmax(axis=2)
    decided = {}
    for head in decoder.fusions:
        allowed = np.isin(np.arange(examples.healthy.shape[1]), head.streams)
        chosen = choose_heads([each.streams for each in decoder.fusions], examples.healthy[test] & allowed)
        decided[head.name] = np.where(chosen == UNUSED, UNUSED, labels[chosen, np.arange(len(test))])
    return decided


def with_shuffled_labels(examples: Examples, seed: int) -> Examples:
    random, labels = np.random.default_rng(seed), examples.labels.copy()
    subjects, sessions = examples.subjects, examples.sessions
    for subject, session in sorted(set(zip(subjects, sessions, strict=True))):
        rows = np.flatnonzero((subjects == subject) & (sessions == session))
        _, first_row, trial_of_row = np.unique(examples.trials[rows], return_index=True, return_inverse=True)
        labels[rows] = random.permutation(labels[rows][first_row])[trial_of_row]
    return replace(examples, labels=labels)


def scores_by_person(truth: Array, decided: Array, subjects: Array) -> dict[str, float]:
    def balanced_accuracy(own: Array) -> float:
        return float(
            np.mean([np.mean(decided[own & (truth == each)] == each) for each in np.unique(truth[own])])
        )

    return {person: balanced_accuracy(subjects == person) for person in dict.fromkeys(subjects.tolist())}


def score_interval(scores: list[float], trials: int) -> tuple[float, float]:
    mean = float(np.mean(scores))
    if len(scores) >= PEOPLE_FOR_T_INTERVAL:
        half = float(stats.t.ppf(0.975, len(scores) - 1) * stats.sem(scores))
        return max(0.0, mean - half), min(1.0, mean + half)
    # Windows of one trial are not independent, so trials are what is counted.
    low, high = stats.binomtest(round(mean * trials), trials).proportion_ci(method="wilson")
    return float(low), float(high)
