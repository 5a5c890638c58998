"""Decisions on windows that were held out, and their score."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from browline.pipeline.decisions import reason_names
from browline_device.decision import UNUSED
from browline_export.model.ops import Array

_PEOPLE_FOR_T_INTERVAL = 5


@dataclass(frozen=True, kw_only=True)
class Score:
    """Balanced accuracy averaged over people, with its 95 % interval over "people" or "trials".

    `unknown_share` is that of the decisions which were "unknown", and so wrong. `unknown_reasons` counts
    those by cause; a decision may have several.
    """

    balanced_accuracy: float
    interval: tuple[float, float]
    interval_over: str
    chance: float
    by_subject: dict[str, float]
    unknown_share: float
    unknown_reasons: dict[str, int]


@dataclass(frozen=True, kw_only=True)
class HeldOut:
    """One head's decisions on the scored test rows of all folds. Every array is (windows,)."""

    classes: tuple[str, ...]
    truth: Array
    decided: Array  # a class's index, or UNUSED for "unknown"
    reasons: Array  # for leaving out any of the head's streams, in bits
    subjects: Array
    trials: Array

    def score(self) -> Score:
        by_subject = scores_by_person(self.truth, self.decided, self.subjects)
        scores = list(by_subject.values())
        mean = float(np.mean(scores))
        over_people = len(scores) >= _PEOPLE_FOR_T_INTERVAL
        if over_people:
            low, high = t_interval(scores)
        else:  # Windows of one trial are not independent, so trials are what is counted.
            trials = len(set(self.trials))
            low, high = wilson_interval(round(mean * trials), trials)
        unknown = self.reasons[self.decided == UNUSED].tolist()
        return Score(
            balanced_accuracy=mean,
            interval=(max(0.0, low), min(1.0, high)),
            interval_over="people" if over_people else "trials",
            chance=1 / len(self.classes),
            by_subject=by_subject,
            unknown_share=len(unknown) / len(self.decided),
            unknown_reasons=dict(
                Counter(name for bits in unknown for name in reason_names(bits)).most_common()
            ),
        )


def scores_by_person(truth: Array, decided: Array, subjects: Array) -> dict[str, float]:
    """Each person's balanced accuracy. Every array is (windows,)."""

    def balanced_accuracy(own: Array) -> float:
        recalls = [np.mean(decided[own & (truth == label)] == label) for label in np.unique(truth[own])]
        return float(np.mean(recalls))

    return {person: balanced_accuracy(subjects == person) for person in dict.fromkeys(subjects.tolist())}


def t_interval(values: Sequence[float]) -> tuple[float, float]:
    """Student's, at 95 %, of the mean of two or more values."""
    mean = np.mean(values)
    half = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return float(mean - half), float(mean + half)


def wilson_interval(right: int, trials: int) -> tuple[float, float]:
    """At 95 %, of the share that is right."""
    low, high = stats.binomtest(right, trials).proportion_ci(method="wilson")
    return float(low), float(high)
