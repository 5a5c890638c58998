"""A finished cross-validation, and what it says about fusion."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from browline.training.evaluate import Evaluation
from browline.training.examples import Examples
from browline.training.splits import Fold
from browline_export.model.ops import Array


@dataclass(frozen=True)
class Validation:
    """By modality, `decided` has a label for each of `rows`, and `by_person` each balanced accuracy."""

    result: Evaluation
    examples: Examples
    folds: list[Fold]
    decided: dict[str, Array]
    by_person: dict[str, dict[str, float]]

    @property
    def rows(self) -> Array:
        return np.concatenate([test for _, test in self.folds])


@dataclass(frozen=True)
class FusionGain:
    """The hybrid's balanced accuracy minus that of `rival`, the better modality, with a 95 % interval."""

    rival: str
    gain: float
    interval: tuple[float, float]


def fusion_gain(validation: Validation) -> FusionGain | None:
    """Paired, since both decide on the same windows: their own intervals may overlap despite a sure gain."""
    result, examples, rows = validation.result, validation.examples, validation.rows
    if "hybrid" not in result.by_modality:
        return None
    rival = max((name for name in result.by_modality if name != "hybrid"), key=result.by_modality.__getitem__)
    truth, people = examples.labels[rows], examples.subjects[rows]
    weights = _balancing_weights(truth, people)
    wins = (validation.decided["hybrid"] == truth).astype(int) - (validation.decided[rival] == truth)
    gain = float(weights @ wins)
    # Student's t over independent units. For people, this is the paired t-test's interval.
    units = people if result.interval_over == "people" else examples.trials[rows]
    residuals = np.bincount(np.unique(units, return_inverse=True)[1], weights * (wins - gain))
    count = len(residuals)
    half = float(stats.t.ppf(0.975, count - 1) * np.sqrt(count / (count - 1) * (residuals**2).sum()))
    return FusionGain(rival, gain, (max(-1.0, gain - half), min(1.0, gain + half)))


def _balancing_weights(truth: Array, people: Array) -> Array:
    """Each window's share of the score: people count alike, and so do a person's classes."""
    weights = np.zeros(len(truth))
    for person in np.unique(people):
        _, class_of_row, counts = np.unique(truth[people == person], return_inverse=True, return_counts=True)
        weights[people == person] = 1 / (len(counts) * counts[class_of_row])
    return weights / weights.sum()
