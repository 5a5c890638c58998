"""A cross-validation as users get it: scores that carry their split, chance level and interval."""

from dataclasses import asdict, dataclass, field

import numpy as np

from browline_device.decision import UNUSED

from .examples import Examples
from .held_out import HeldOut
from .options import Options
from .scoring import CrossValidation
from .steadiness import measure_switching, steady_settings


@dataclass(frozen=True)
class Evaluation:
    """Balanced accuracies, 0 to 1, averaged over people. An "unknown" decision counts as wrong.

    Intervals are at 95 %, over "people" (Student's t) or, for fewer than five, over "trials" (Wilson).
    `confusion` has a row for each true class and a column for each decided one. `unknown_reasons` counts
    the unknown decisions by cause, and `left_out` has the share of all decisions that did without each site.

    The last three are a continuous model's, and are those of its steady output if it has one. A false switch
    is one to a class that is not the event's. `detection_delay` is the median of the seconds from an event's
    onset until the output names its class, and `missed_share` is that of the events that ended first.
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
    unknown_share: float = 0.0
    unknown_reasons: dict[str, int] = field(default_factory=dict)
    left_out: dict[str, float] = field(default_factory=dict)
    false_switches_per_minute: float | None = None
    detection_delay: float | None = None
    missed_share: float | None = None


def summarise(
    examples: Examples, validation: CrossValidation, options: Options, *, split: str, shuffled: bool
) -> Evaluation:
    scores = {head: held_out.score() for head, held_out in validation.by_head.items()}
    best = next(iter(scores.values()))
    hybrid_last = sorted(scores, key=lambda head: head == "hybrid")
    step = examples.plan.step_seconds
    switching = (
        asdict(measure_switching(examples, validation, steady_settings(options, step))) if step else {}
    )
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
        unknown_share=best.unknown_share,
        unknown_reasons=best.unknown_reasons,
        left_out=_left_out_shares(examples, validation),
        **switching,
    )


def _left_out_shares(examples: Examples, validation: CrossValidation) -> dict[str, float]:
    """The most often first. A site that a fold's model does not read is left out of all its decisions."""
    counts = dict.fromkeys(examples.site_reasons, 0)
    for fold, result in zip(validation.folds, validation.results, strict=True):
        is_scored = examples.is_scored[fold.test]
        for site in counts:
            counts[site] += int((result.left_out.get(site, True) & is_scored).sum())
    ranked = sorted(counts.items(), key=lambda entry: -entry[1])
    return {site: count / len(validation.best.decided) for site, count in ranked if count}


def _confusion(held_out: HeldOut) -> list[list[int]]:
    known = held_out.decided != UNUSED
    counts = np.zeros((len(held_out.classes), len(held_out.classes)), int)
    np.add.at(counts, (held_out.truth[known], held_out.decided[known]), 1)
    return counts.tolist()
