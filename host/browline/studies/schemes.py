"""Analyses that choose other rows to train and test on."""

import logging
import re
from collections.abc import Callable

import numpy as np

from browline.training.examples import Examples
from browline.training.splits import Fold, can_learn_from, grouped_folds, leave_one_out
from browline_export.model.ops import Array

from .experiment import Experiment
from .statistics import Row
from .validation import cross_validate

log = logging.getLogger("browline")

_FOLDS = 10
_TRAINING_SHARES = (0.125, 0.25, 0.5, 0.75, 1.0)


def _within_people(experiment: Experiment, name: str, deal: Callable[[Array], list[Fold]]) -> list[Fold]:
    """The folds that `deal` makes of each person's rows, for the people who have enough."""
    examples, subjects = experiment.examples, experiment.examples.subjects
    by_person = {each: deal(np.flatnonzero(subjects == each)) for each in dict.fromkeys(subjects.tolist())}
    usable = {
        person: folds
        for person, folds in by_person.items()
        if folds and all(can_learn_from(examples, train) for train, _ in folds)
    }
    if not usable:
        raise experiment.refusal(
            f"nobody has enough trials or sessions for --analysis {name}", "Add some, or leave it out."
        )
    if left_out := [person for person in by_person if person not in usable]:
        log.warning("Not scoring %s in %s: too little data.", ", ".join(left_out), name)
    return [fold for folds in usable.values() for fold in folds]


def repeated_k_fold(experiment: Experiment) -> list[Row]:
    examples, repeats = experiment.examples, experiment.settings.repeats
    random, split = np.random.default_rng(experiment.settings.seed), "trial"
    groups = examples.trials
    if experiment.split == "subject":
        split, groups = "subject", np.unique(examples.subjects, return_inverse=True)[1]

    def deal(rows: Array) -> list[Fold]:
        orders = [random.permutation(groups.max() + 1)[groups] for _ in range(repeats)]
        if split == "trial":
            return [fold for order in orders for fold in grouped_folds(examples, rows, order, _FOLDS)]
        return [fold for order in orders for fold in leave_one_out(rows, order % _FOLDS)]

    if split == "trial":
        folds = _within_people(experiment, "k-fold", deal)
    else:
        folds = deal(np.arange(len(groups)))
        if not all(can_learn_from(examples, train) for train, _ in folds):
            raise experiment.refusal("too few people have every class for --analysis k-fold", "Add some.")
    result = cross_validate(examples, folds, "Repeating k-fold")
    return [experiment.row(result, split, repeats=repeats, folds=len(folds))]


def leave_trial_out(experiment: Experiment) -> list[Row]:
    examples = experiment.examples
    folds = _within_people(experiment, "leave-trial-out", lambda rows: leave_one_out(rows, examples.trials))
    return [experiment.row(cross_validate(examples, folds, "Leaving trials out"), "trial", folds=len(folds))]


def earlier_sessions(sessions: Array, rows: Array) -> list[Fold]:
    """Each session after the first, with those before it to train on. Session 10 comes after session 2."""

    def natural(name: str) -> list[str | int]:
        return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", name))]

    order = sorted(np.unique(sessions[rows]).tolist(), key=natural)
    return [
        (rows[np.isin(sessions[rows], order[:at])], rows[sessions[rows] == order[at]])
        for at in range(1, len(order))
    ]


def pseudo_online(experiment: Experiment) -> list[Row]:
    examples = experiment.examples
    folds = _within_people(
        experiment, "pseudo-online", lambda rows: earlier_sessions(examples.sessions, rows)
    )
    result = cross_validate(examples, folds, "Training on earlier sessions")
    return [experiment.row(result, "later session", folds=len(folds))]


def _share_of(examples: Examples, rows: Array, share: float, by_person: bool, seed: list[int]) -> Array:
    """Whole people, or whole trials of each class. With one seed, a smaller share lies within a larger."""
    random, kept = np.random.default_rng(seed), []
    groups, labels = examples.subjects if by_person else examples.trials, examples.labels[rows]
    for part in [rows] if by_person else [rows[labels == each] for each in np.unique(labels)]:
        order = random.permutation(np.unique(groups[part]))
        kept.append(part[np.isin(groups[part], order[: round(share * len(order))])])
    return np.sort(np.concatenate(kept))


def training_size(experiment: Experiment) -> list[Row]:
    examples, rows = experiment.examples, []
    by_person, whole = experiment.split == "subject", experiment.folds_of(examples)
    for share in _TRAINING_SHARES:
        folds = [
            (_share_of(examples, train, share, by_person, [experiment.settings.seed, at]), test)
            for at, (train, test) in enumerate(whole)
        ]
        if all(can_learn_from(examples, train) for train, _ in folds):
            result = cross_validate(examples, folds, f"Training on {share:.0%}") if share < 1 else None
            trials = float(np.mean([len(set(examples.trials[train])) for train, _ in folds]))
            rows.append(experiment.row(result or experiment.held_out, share=share, training_trials=trials))
    return rows
