"""Folds that never put windows of one trial on both sides."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from browline.recipes.folds import deal_folds
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array

from .examples import LEAST_WINDOWS, Examples

log = logging.getLogger("browline")

SPLITS = ("session", "run", "trial", "subject")  # without --split, the first that the data allow
_TRIAL_FOLDS = 10


class Fold(NamedTuple):
    """Rows of the examples."""

    train: Array
    test: Array


def choose_folds(examples: Examples, split: str | None) -> tuple[str, list[Fold]]:
    """The split and its folds. People whose data do not allow the split are left out, with a warning."""
    if split is not None and split not in SPLITS:
        raise BrowlineError(f"--split is {split!r}; choose one of {', '.join(SPLITS)}.")
    usable = {name: folds_by_person(examples, partial(_folds_for, examples, name)) for name in SPLITS}
    chosen = split or max(SPLITS, key=lambda name: len(usable[name]))
    if not usable[chosen]:
        chosen = split or "trial"  # the split that needs the least data
        raise BrowlineError(_refusal(examples, chosen, [name for name in SPLITS if usable[name]]))
    if left_out := sorted(set(examples.subjects.tolist()) - set(usable[chosen])):
        log.warning("Not scoring %s: too little data for a split by %s.", ", ".join(left_out), chosen)
    return chosen, [fold for folds in usable[chosen].values() for fold in folds]


def folds_by_person(examples: Examples, make_folds: Callable[[Array], list[Fold]]) -> dict[str, list[Fold]]:
    """The folds that `make_folds` gives for each person's rows, for the people who have enough."""
    subjects = examples.subjects
    by_person = {}
    for person in dict.fromkeys(subjects.tolist()):
        own = np.flatnonzero(subjects == person)
        folds = [fold for fold in make_folds(own) if examples.is_scored[fold.test].any()]
        if folds and can_learn_from(examples, folds):
            by_person[person] = folds
    return by_person


def can_learn_from(examples: Examples, folds: Sequence[Fold]) -> bool:
    """Whether every fold has enough of each class to train on."""
    return all(examples.usable_by_class(fold.train).min() >= LEAST_WINDOWS for fold in folds)


def grouped_folds(examples: Examples, rows: Array, groups: Array, most: int) -> list[Fold]:
    """Up to `most` folds of the rows, in whole groups. `groups` is (windows,), for all the examples."""
    labels = examples.labels[rows]
    _, group_of_row = np.unique(groups[rows], return_inverse=True)
    groups_by_class = [len(set(group_of_row[labels == label].tolist())) for label in np.unique(labels)]
    # With fewer groups in a class than folds, some training sets would lean away from their test class.
    count = min(most, max(2, min(groups_by_class)), group_of_row.max() + 1)
    return _each_in_turn(rows, deal_folds(labels, groups[rows], count))


def leave_one_out(rows: Array, groups: Array) -> list[Fold]:
    """A fold for each group among the rows. `groups` is (windows,), for all the examples."""
    return _each_in_turn(rows, groups[rows])


def _each_in_turn(rows: Array, fold_of_row: Array) -> list[Fold]:
    return [
        Fold(train=rows[fold_of_row != fold], test=rows[fold_of_row == fold])
        for fold in np.unique(fold_of_row)
    ]


def _folds_for(examples: Examples, split: str, rows: Array) -> list[Fold]:
    """Those that test one person's rows."""
    if split == "subject":
        return [Fold(train=np.delete(examples.all_rows, rows), test=rows)]
    if split == "trial":
        return grouped_folds(examples, rows, examples.trials, _TRIAL_FOLDS)
    return leave_one_out(rows, examples.sessions if split == "session" else examples.runs)


def _refusal(examples: Examples, split: str, possible: list[str]) -> str:
    blocks = set(zip(examples.subjects, examples.labels, examples.trials, strict=True))
    one_block_per_class = len(blocks) == len({(person, label) for person, label, _ in blocks})
    if split != "subject" and one_block_per_class:
        cause = (
            "each person has one block per class, and windows of one block on both sides of a split "
            "would score its drift, not its class"
        )
    else:
        cause = f"leaving one {split} out leaves too few windows of some class to train on"
    remedy = f"Use --split {' or '.join(possible)}." if possible else "Add trials, sessions or people."
    return f"{examples.path}: cannot split by {split}: {cause}. {remedy}"
