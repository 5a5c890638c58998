"""Folds that never put windows of one trial on both sides."""

import logging

import numpy as np

from browline_export.errors import BrowlineError
from browline_export.model.ops import Array

from .examples import Examples

log = logging.getLogger("browline")

Fold = tuple[Array, Array]  # rows to train on, rows to test on
SPLITS = ("session", "run", "trial", "subject")  # without --split, the first that the data allow
_TRIAL_FOLDS = 10


def can_learn_from(examples: Examples, rows: Array) -> bool:
    clean = rows[examples.healthy[rows].all(axis=1)]
    return bool(np.bincount(examples.labels[clean], minlength=len(examples.classes)).min() >= 2)


def grouped_folds(examples: Examples, rows: Array, groups: Array, most: int) -> list[Fold]:
    """Up to `most` folds of whole groups, dealt out class by class so that each fold gets its share."""
    _, first_row, group_of_row = np.unique(groups[rows], return_index=True, return_inverse=True)
    turn = np.argsort(np.argsort(examples.labels[rows][first_row], kind="stable"))
    per_class = np.bincount(examples.labels[rows][first_row])
    # With fewer groups in a class than folds, some training sets would lean away from their test class.
    count = min(most, max(2, per_class[per_class > 0].min()), len(first_row))
    fold_of_row = (turn % count)[group_of_row]
    return [(rows[fold_of_row != fold], rows[fold_of_row == fold]) for fold in range(count)]


def leave_one_out(rows: Array, groups: Array) -> list[Fold]:
    return [(rows[groups[rows] != each], rows[groups[rows] == each]) for each in np.unique(groups[rows])]


def _folds_by_person(examples: Examples, split: str) -> dict[str, list[Fold]]:
    subjects = examples.subjects
    by_person = {}
    for person in dict.fromkeys(subjects.tolist()):
        rows = np.flatnonzero(subjects == person)
        if split == "subject":
            by_person[person] = [(np.flatnonzero(subjects != person), rows)]
        elif split == "trial":
            by_person[person] = grouped_folds(examples, rows, examples.trials, _TRIAL_FOLDS)
        else:
            by_person[person] = leave_one_out(
                rows, examples.sessions if split == "session" else examples.runs
            )
    return by_person


def choose_folds(examples: Examples, split: str | None) -> tuple[str, list[Fold]]:
    """The split and its folds. People whose data do not allow the split are left out, with a warning."""
    if split is not None and split not in SPLITS:
        raise BrowlineError(f"--split is {split!r}; choose one of {', '.join(SPLITS)}.")
    people = len(set(examples.subjects))
    usable = {
        name: {
            person: folds
            for person, folds in _folds_by_person(examples, name).items()
            if all(can_learn_from(examples, train) for train, _ in folds)
        }
        for name in SPLITS
    }
    chosen = split or max(SPLITS, key=lambda name: len(usable[name]))
    if not usable[chosen]:
        chosen = split or "trial"  # the split that needs the least data
        raise BrowlineError(_refusal(examples, chosen, [name for name in SPLITS if usable[name]]))
    if len(usable[chosen]) < people:
        left_out = sorted(set(examples.subjects.tolist()) - set(usable[chosen]))
        log.warning("Not scoring %s: too little data for a split by %s.", ", ".join(left_out), chosen)
    return chosen, [fold for folds in usable[chosen].values() for fold in folds]


def _refusal(examples: Examples, split: str, possible: list[str]) -> str:
    blocks = set(zip(examples.subjects, examples.labels, examples.trials, strict=True))
    if split != "subject" and len(blocks) == len({block[:2] for block in blocks}):
        cause = (
            "each person has one block per class, and windows of one block on both sides of a split "
            "would score its drift, not its class"
        )
    else:
        cause = f"leaving one {split} out leaves too few windows of some class to train on"
    remedy = f"Use --split {' or '.join(possible)}." if possible else "Add trials, sessions or people."
    return f"{examples.recordings[0].signals[0].path}: cannot split by {split}: {cause}. {remedy}"
