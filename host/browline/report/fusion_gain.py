"""What a cross-validation says about fusion."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import stats

from browline.training.held_out import HeldOut
from browline_export.model.ops import Array


@dataclass(frozen=True)
class FusionGain:
    """The hybrid's balanced accuracy minus that of `rival`, the better modality, with a 95 % interval."""

    rival: str
    gain: float
    interval: tuple[float, float]


def fusion_gain(by_head: Mapping[str, HeldOut]) -> FusionGain | None:
    """Paired, since both decide on the same windows: their own intervals may overlap despite a sure gain."""
    if "hybrid" not in by_head:
        return None
    hybrid = by_head["hybrid"]
    alone = [head for head in by_head if head != "hybrid"]
    rival = max(alone, key=lambda head: by_head[head].score().balanced_accuracy)
    weights = _balancing_weights(hybrid.truth, hybrid.subjects)
    wins = _points(hybrid) - _points(by_head[rival])
    gain = float(weights @ wins)
    # Student's t over independent units. For people, this is the paired t-test's interval.
    units = hybrid.subjects if hybrid.score().interval_over == "people" else hybrid.trials
    residuals = np.bincount(np.unique(units, return_inverse=True)[1], weights * (wins - gain))
    count = len(residuals)
    half = float(stats.t.ppf(0.975, count - 1) * np.sqrt(count / (count - 1) * (residuals**2).sum()))
    return FusionGain(rival, gain, (max(-1.0, gain - half), min(1.0, gain + half)))


def _points(held_out: HeldOut) -> Array:
    return np.where(held_out.decided == held_out.truth, 1, 0)


def _balancing_weights(truth: Array, people: Array) -> Array:
    """Each window's share of the score: people count alike, and so do a person's classes."""
    weights = np.zeros(len(truth))
    for person in np.unique(people):
        _, class_of_row, counts = np.unique(truth[people == person], return_inverse=True, return_counts=True)
        weights[people == person] = 1 / (len(counts) * counts[class_of_row])
    return weights / weights.sum()
