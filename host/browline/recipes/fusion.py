"""Fusing the branches' scores."""

from typing import Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax
from sklearn.base import BaseEstimator
from sklearn.metrics import balanced_accuracy_score

from browline_export.model.ops import Array

_LEAST_WEIGHT = 0.01


class WeightedScores(BaseEstimator):
    """A sum of the branches' class scores, each with one positive weight fitted by penalised log loss.

    With so few parameters a few dozen trials suffice, a branch that is noise fades instead of being
    inverted, and a single branch gets the temperature that calibrates it.
    Input is (windows, branches x classes), and labels are 0, 1, ...
    """

    def fit(self, X: Array, y: Array) -> Self:
        scores, labels = X, y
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

        start = np.full(len(spread), 0.5)
        bounds = [(_LEAST_WEIGHT, None)] * len(spread)
        weights = minimize(loss_and_gradient, start, jac=True, bounds=bounds).x
        self.coef_ = np.kron(weights / spread, np.eye(len(per_class)))
        self.intercept_ = np.zeros(len(per_class))
        return self


class AccuracyVote(BaseEstimator):
    """A weighted mean of the classifiers' probabilities. Each weighs as much as its accuracy exceeds chance.

    `temperatures_` turn their scores into probabilities. Input is as for `WeightedScores`.
    """

    def fit(self, X: Array, y: Array) -> Self:
        classes = y.max() + 1
        by_voter = X.reshape(len(X), -1, classes).swapaxes(0, 1)
        self.temperatures_ = np.array([1 / WeightedScores().fit(own, y).coef_[0, 0] for own in by_voter])
        accuracies = np.array([balanced_accuracy_score(y, own.argmax(axis=1)) for own in by_voter])
        margins = np.maximum(accuracies - 1 / classes, 0)
        self.weights_ = margins / margins.sum() if margins.any() else np.full(len(margins), 1 / len(margins))
        return self

    def predict_proba(self, X: Array) -> Array:
        by_voter = X.reshape(len(X), len(self.weights_), -1) / self.temperatures_[:, None]
        return self.weights_ @ softmax(by_voter, axis=2)

    def predict(self, X: Array) -> Array:
        return self.predict_proba(X).argmax(axis=1)
