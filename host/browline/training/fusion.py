"""Fusing the branches' scores."""

from typing import Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax
from sklearn.base import BaseEstimator

from browline_export.ops import Array

_LEAST_WEIGHT = 0.01


class WeightedScores(BaseEstimator):
    """A sum of the branches' class scores, each with one positive weight fitted by penalised log loss.

    With so few parameters a few dozen trials suffice, a branch that is noise fades instead of being
    inverted, and a single branch gets the temperature that calibrates it.
    Input is (windows, branches x classes), and labels are 0, 1, ...
    """

    def fit(self, scores: Array, labels: Array) -> Self:
        per_class = np.bincount(labels)
        truth = np.eye(len(per_class))[labels]
        importance = (per_class.mean() / per_class)[labels, None]
        by_branch = scores.reshape(len(scores), -1, len(per_class)).swapaxes(1, 2)
        spread = np.sqrt((by_branch**2).mean(axis=(0, 1))) + 1e-12
        by_branch = by_branch / spread

        def loss_and_gradient(weights: Array) -> tuple[float, Array]:
            log_probabilities = log_softmax(by_branch @ weights, axis=1)
            residuals = importance * (np.exp(log_probabilities) - truth)
            loss = -(importance * truth * log_probabilities).sum() + weights @ weights / 2
            return loss, np.einsum("nk,nkb->b", residuals, by_branch) + weights

        start, bounds = np.full(len(spread), 0.5), [(_LEAST_WEIGHT, None)] * len(spread)
        weights = minimize(loss_and_gradient, start, jac=True, bounds=bounds).x
        self.coef_ = np.kron(weights / spread, np.eye(len(per_class)))
        self.intercept_ = np.zeros(len(per_class))
        return self
