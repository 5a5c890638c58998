"""Measures and tests on plain arrays."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from browline.training.held_out import t_interval
from browline_export.model.ops import Array

Row = dict[str, Any]
CORRECTIONS = ("holm", "fdr")


def cohen_kappa(truth: Array, decided: Array) -> float | None:
    """None where one class alone occurs and is decided, since agreement is then certain."""
    expected = sum(np.mean(truth == label) * np.mean(decided == label) for label in np.unique(truth))
    return None if expected == 1 else float((np.mean(truth == decided) - expected) / (1 - expected))


def bits_per_decision(accuracy: float, classes: int) -> float:
    """Wolpaw's information transfer, and 0 at or below chance."""
    if accuracy <= 1 / classes:
        return 0.0
    outcomes = [accuracy] + [(1 - accuracy) / (classes - 1)] * (classes - 1)
    return math.log2(classes) - float(stats.entropy(outcomes, base=2))


def mean_interval(values: Sequence[float]) -> tuple[float, float] | None:
    """Student's t at 95 %; None for a single value."""
    return t_interval(values) if len(values) > 1 else None


def trial_votes(truth: Array, decided: Array, trials: Array) -> tuple[Array, Array]:
    """From (windows,) to (trials,): each one's class, and whether that was its windows' commonest answer."""
    classes, right = [], []
    for trial in np.unique(trials):
        label = truth[trials == trial][0]
        answers = decided[trials == trial]
        rivals = np.unique(answers[answers != label], return_counts=True)[1]
        classes.append(label)
        right.append(np.sum(answers == label) > rivals.max(initial=0))
    return np.array(classes), np.array(right)


def corrected(p_values: Sequence[float], correction: str) -> list[float]:
    """Holm's step-down, or Benjamini and Hochberg's false discovery rate."""
    if correction == "fdr":
        return stats.false_discovery_control(p_values).tolist()
    order = np.argsort(p_values)
    stepped = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(stepped, 1)[np.argsort(order)].tolist()


def compare(scores: Mapping[str, Mapping[str, float]], correction: str) -> list[Row]:
    """Friedman's test of three or more methods, and Wilcoxon's of each pair.

    `scores` is by method and person. People are the paired units: one person's folds share training data.
    """
    people = [name for name in next(iter(scores.values())) if all(name in own for own in scores.values())]
    if len(scores) < 2 or len(people) < 2:
        return []
    table = {method: np.array([own[name] for name in people]) for method, own in scores.items()}
    # Rounded, so that scores which differ only by the order of a sum count as ties.
    rounded = np.round(list(table.values()), 12)

    def row(test: str, methods: Sequence[str], difference: float | None, result: Any) -> Row:
        statistic, p = (0.0, 1.0) if result is None else map(float, result)
        found = {"difference": difference, "statistic": statistic, "p": p, "p_corrected": None}
        return {"test": test, "between": list(methods), "people": len(people), **found}

    rows = []
    for pair in itertools.combinations(table, 2):
        gains = np.round(table[pair[0]] - table[pair[1]], 12)
        rows.append(
            row("wilcoxon", pair, float(gains.mean()), stats.wilcoxon(gains) if gains.any() else None)
        )
    for found, p in zip(rows, corrected([found["p"] for found in rows], correction), strict=True):
        found["p_corrected"] = p
    if len(table) > 2:
        result = stats.friedmanchisquare(*rounded) if np.ptp(rounded, axis=0).any() else None
        rows.insert(0, row("friedman", list(table), None, result))
    return rows
