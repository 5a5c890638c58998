"""What some people's examples say of each class, and the classifier that blends two such accounts."""

from dataclasses import dataclass

import numpy as np
from sklearn.covariance import ledoit_wolf

from browline_export.model import ops
from browline_export.model.ops import Array

# Other people count as so many of a wearer's own trials. They are more, but each head is different.
_TRIALS_OF_A_PRIOR = 30


@dataclass(frozen=True)
class Moments:
    means: Array  # (classes, features), in which each person counts once
    covariance: Array  # (features, features), about each person's own class means


def moments_of(x: Array, labels: Array, people: Array) -> Moments:
    """`x` is (rows, features), and has every class. The covariance is shrunk as `ShrinkageLDA`'s is."""
    residuals = np.empty_like(x)
    means = []
    for label in np.unique(labels):
        groups = [(labels == label) & (people == person) for person in np.unique(people[labels == label])]
        for rows in groups:
            residuals[rows] = x[rows] - x[rows].mean(axis=0)
        means.append(np.mean([x[rows].mean(axis=0) for rows in groups], axis=0))
    spread = np.where(np.ptp(residuals, axis=0), residuals.std(axis=0), 1)
    correlation, _ = ledoit_wolf(residuals / spread, assume_centered=True)
    return Moments(np.array(means), correlation * np.outer(spread, spread))


def blended_discriminant(own: Moments, others: Moments, trials: int) -> ops.Affine:
    """LDA whose differences between the classes, and whose covariance, are partly the others'.

    The level about which the classes lie is the wearer's alone, since that is where people differ most.
    """
    share = _TRIALS_OF_A_PRIOR / (_TRIALS_OF_A_PRIOR + trials)
    level = own.means.mean(axis=0)
    offsets = share * (others.means - others.means.mean(axis=0)) + (1 - share) * (own.means - level)
    covariance = share * others.covariance + (1 - share) * own.covariance
    weights = np.linalg.lstsq(covariance, offsets.T)[0].T
    bias = -weights @ level - (weights * offsets).sum(axis=1) / 2
    return ops.Affine(weights, bias - bias.mean())
