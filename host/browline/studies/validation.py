"""Held-out decisions, and their score as `evaluate` defines it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from browline.recordings import Recording
from browline.training.evaluate import PEOPLE_FOR_T_INTERVAL, decide_fold, score_interval, scores_by_person
from browline.training.examples import Examples
from browline.training.splits import Fold
from browline_export.model.ops import Array

from .workers import in_parallel


@dataclass(frozen=True)
class Score:
    """Balanced accuracy averaged over people, with its 95 % interval over "people" or "trials"."""

    balanced_accuracy: float
    interval: tuple[float, float]
    interval_over: str
    chance: float
    by_subject: dict[str, float]


@dataclass(frozen=True)
class HeldOut:
    """A row per test window. `decided` is a class's number, or UNUSED for "unknown"."""

    classes: tuple[str, ...]
    truth: Array
    decided: Array
    subjects: Array
    trials: Array

    def score(self) -> Score:
        by_subject = scores_by_person(self.truth, self.decided, self.subjects)
        scores = list(by_subject.values())
        return Score(
            float(np.mean(scores)),
            score_interval(scores, len(set(self.trials))),
            "people" if len(scores) >= PEOPLE_FOR_T_INTERVAL else "trials",
            1 / len(self.classes),
            by_subject,
        )


def held_out(examples: Examples, folds: Sequence[Fold], by_fold: Sequence[Array]) -> HeldOut:
    rows = np.concatenate([test for _, test in folds])
    return HeldOut(
        examples.classes,
        examples.labels[rows],
        np.concatenate(by_fold),
        examples.subjects[rows],
        examples.trials[rows],
    )


def without_signals(examples: Examples) -> Examples:
    """All that fitting needs, light enough to send to a worker that cannot see the files."""

    def bare(recording: Recording) -> Recording:
        return replace(recording, signals=tuple(replace(each, read=_unread) for each in recording.signals))

    signals = (replace(each, recording=bare(each.recording), counts=()) for each in examples.signals)
    return replace(examples, signals=tuple(signals))


def _unread(indices: Sequence[int]) -> Array:
    raise RuntimeError("a worker has features only, and no samples")


def decide(examples: Examples, fold: Fold) -> Array:
    """The test rows' labels, from every modality that is healthy."""
    return next(iter(decide_fold(examples, fold).values()))


def cross_validate_heads(examples: Examples, folds: Sequence[Fold], description: str) -> dict[str, HeldOut]:
    """By head: the hybrid first if there is one, then each modality."""
    light = without_signals(examples)
    by_fold = in_parallel(decide_fold, [(light, fold) for fold in folds], description)
    return {head: held_out(examples, folds, [each[head] for each in by_fold]) for head in by_fold[0]}


def cross_validate(examples: Examples, folds: Sequence[Fold], description: str) -> HeldOut:
    return next(iter(cross_validate_heads(examples, folds, description).values()))
