"""A cross-validation as users get it: scores that carry their split, chance level and interval."""

from dataclasses import dataclass

import numpy as np

from browline_device.decision import UNUSED

from .examples import Examples
from .scoring import CrossValidation, HeldOut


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


def summarise(examples: Examples, validation: CrossValidation, *, split: str, shuffled: bool) -> Evaluation:
    scores = {head: held_out.score() for head, held_out in validation.by_head.items()}
    best = next(iter(scores.values()))
    hybrid_last = sorted(scores, key=lambda head: head == "hybrid")
    return Evaluation(
        balanced_accuracy=best.balanced_accuracy,
        interval=best.interval,
        interval_over=best.interval_over,
        chance=best.chance,
        by_modality={head: scores[head].balanced_accuracy for head in hybrid_last},
        interval_by_modality={head: score.interval for head, score in scores.items()},
        by_subject=best.by_subject,
        classes=examples.classes,
        confusion=_confusion(validation.best),
        decisions=len(validation.best.decided),
        unknown=int(np.count_nonzero(validation.best.decided == UNUSED)),
        split=split,
        recipe=examples.recipe.name,
        window=examples.plan.window_seconds,
        simulated=examples.simulated,
        shuffled=shuffled,
    )


def _confusion(held_out: HeldOut) -> list[list[int]]:
    known = held_out.decided != UNUSED
    counts = np.zeros((len(held_out.classes), len(held_out.classes)), int)
    np.add.at(counts, (held_out.truth[known], held_out.decided[known]), 1)
    return counts.tolist()
