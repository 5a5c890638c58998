"""A first idea of how good a model is, at almost no cost: from the folds that its fusion learnt from."""

from typing import Any

import numpy as np

from browline_export.errors import BrowlineError

from .decoder import Decoder, out_of_fold_scores, with_learnt_rule
from .examples import Examples
from .held_out import HeldOut


def quick_score(decoder: Decoder, seen: Examples) -> dict[str, Any] | None:
    """Of the best head, on the windows with good signal. None if nothing can be held out."""
    head = decoder.heads[0]
    inner = decoder.out_of_fold or out_of_fold_scores(seen, head.branches, seen.all_rows)
    if not inner:
        return None
    labels = seen.labels[inner.rows]
    decided = np.empty_like(labels)
    for fold in np.unique(inner.folds):  # the fusion too must not have seen what it is scored on
        held = inner.folds == fold
        rest, own = (
            {branch: scores[rows] for branch, scores in inner.scores.items()} for rows in (~held, held)
        )
        if len(np.unique(labels[~held])) < len(seen.classes):
            return None
        try:
            decided[held] = with_learnt_rule(head, seen, rest, labels[~held]).scores(own).argmax(axis=1)
        except BrowlineError:  # too few rows for this recipe's fusion
            return None
    score = HeldOut(
        classes=seen.classes,
        truth=labels,
        decided=decided,
        reasons=np.zeros_like(labels),
        subjects=seen.subjects[inner.rows],
        trials=seen.trials[inner.rows],
    ).score()
    return {
        "balanced_accuracy": score.balanced_accuracy,
        "interval": list(score.interval),
        "chance": score.chance,
        "split": inner.split,
    }
