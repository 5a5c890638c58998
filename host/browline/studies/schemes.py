"""Analyses that choose other rows to train and test on."""

import logging
import re
from collections.abc import Callable

import numpy as np

from browline.training.examples import Examples
from browline.training.scoring import cross_validate
from browline.training.splits import Fold, can_learn_from, folds_by_person, grouped_folds, leave_one_out
from browline_export.model.ops import Array

from .experiment import Experiment
from .inference import Row

log = logging.getLogger("browline")

_FOLDS = 10
_TRAINING_SHARES = (0.125, 0.25, 0.5, 0.75, 1.0)


def _within_people(
    experiment: Experiment, name: str, make_folds: Callable[[Array], list[Fold]]
) -> list[Fold]:
    """The folds that `make_folds` gives for each person's rows, for the people who have enough."""
    usable = folds_by_person(experiment.examples, make_folds)
    if not usable:
        raise experiment.refusal(
            f"nobody has enough trials or sessions for --analysis {name}", "Add some, or leave it out."
        )
    people = dict.fromkeys(experiment.examples.subjects.tolist())
    if left_out := [person for person in people if person not in usable]:
        log.warning("Not scoring %s in %s: too little data.", ", ".join(left_out), name)
    return [fold for folds in usable.values() for fold in folds]


def repeated_k_fold(experiment: Experiment) -> list[Row]:
    examples = experiment.examples
    repeats = experiment.settings.repeats
    random = np.random.default_rng(experiment.settings.seed)

    def renumberings(groups: Array) -> list[Array]:
        return [random.permutation(groups.max() + 1)[groups] for _ in range(repeats)]

    def by_trial(rows: Array) -> list[Fold]:
        orders = renumberings(examples.trials)
        return [fold for order in orders for fold in grouped_folds(examples, rows, order, _FOLDS)]

    if experiment.split == "subject":
        split = "subject"
        _, people = np.unique(examples.subjects, return_inverse=True)
        folds = [
            fold
            for order in renumberings(people)
            for fold in leave_one_out(examples.all_rows, order % _FOLDS)
        ]
        if not can_learn_from(examples, folds):
            raise experiment.refusal("too few people have every class for --analysis k-fold", "Add some.")
    else:
        split = "trial"
        folds = _within_people(experiment, "k-fold", by_trial)
    result = cross_validate(examples, folds, "Repeating k-fold").best
    return [experiment.row(result, split, repeats=repeats, folds=len(folds))]


def leave_trial_out(experiment: Experiment) -> list[Row]:
    examples = experiment.examples
    folds = _within_people(experiment, "leave-trial-out", lambda rows: leave_one_out(rows, examples.trials))
    result = cross_validate(examples, folds, "Leaving trials out").best
    return [experiment.row(result, "trial", folds=len(folds))]


def earlier_sessions(sessions: Array, rows: Array) -> list[Fold]:
    """Each session after the first, with those before it to train on. Session 10 comes after session 2."""

    def natural(name: str) -> list[str | int]:
        return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", name))]

    order = sorted(np.unique(sessions[rows]).tolist(), key=natural)
    return [
        Fold(train=rows[np.isin(sessions[rows], order[:at])], test=rows[sessions[rows] == order[at]])
        for at in range(1, len(order))
    ]


def pseudo_online(experiment: Experiment) -> list[Row]:
    examples = experiment.examples
    folds = _within_people(
        experiment, "pseudo-online", lambda rows: earlier_sessions(examples.sessions, rows)
    )
    result = cross_validate(examples, folds, "Training on earlier sessions").best
    return [experiment.row(result, "later session", folds=len(folds))]


def _share_of(examples: Examples, rows: Array, share: float, by_person: bool, seed: list[int]) -> Array:
    """Whole people, or whole trials of each class. With one seed, a smaller share lies within a larger."""
    random = np.random.default_rng(seed)
    groups = examples.subjects if by_person else examples.trials
    labels = examples.labels[rows]
    parts = [rows] if by_person else [rows[labels == label] for label in np.unique(labels)]
    kept = []
    for part in parts:
        order = random.permutation(np.unique(groups[part]))
        kept.append(part[np.isin(groups[part], order[: round(share * len(order))])])
    return np.sort(np.concatenate(kept))


def training_size(experiment: Experiment) -> list[Row]:
    examples = experiment.examples
    by_person = experiment.split == "subject"
    whole = experiment.folds_of(examples)
    rows = []
    for share in _TRAINING_SHARES:
        folds = [
            Fold(_share_of(examples, fold.train, share, by_person, [experiment.settings.seed, at]), fold.test)
            for at, fold in enumerate(whole)
        ]
        if not can_learn_from(examples, folds):
            continue
        if share < 1:
            result = cross_validate(examples, folds, f"Training on {share:.0%}").best
        else:
            result = experiment.held_out
        trials = float(np.mean([len(set(examples.trials[fold.train])) for fold in folds]))
        rows.append(experiment.row(result, share=share, training_trials=trials))
    return rows
