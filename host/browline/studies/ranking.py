"""Orders sites by backward elimination.

Refitting the recipe for every candidate would take hours, so a ridge classifier on each site's own features
stands in for it: leaving a site out of that has a closed form.
"""

import numpy as np

from browline.training.examples import Examples
from browline.training.splits import Fold, can_learn_from, grouped_folds
from browline_export.model.ops import Array

from .sites import all_sites, site_features

_INNER_FOLDS = 5
_RIDGE = 0.3  # of a feature's variance


class _Ridge:
    """Least squares from standardised features to class indicators, on one inner fold."""

    def __init__(self, examples: Examples, fold: Fold) -> None:
        (train, owners), (test, _) = (site_features(examples, rows) for rows in fold)
        self._owned = {site: np.array([site in sites for sites in owners]) for site in all_sites(examples)}
        self._live = np.ones(len(owners), bool)
        classes = len(examples.classes)
        targets, self._targets = (np.eye(classes)[examples.labels[rows]] - 1 / classes for rows in fold)
        importance, self._importance = (_class_balance(examples.labels[rows]) for rows in fold)
        mean, spread = importance @ train, train.std(axis=0) + 1e-12
        train, self._test = (train - mean) / spread, (test - mean) / spread
        weighted = train.T * importance
        self._inverse = np.linalg.inv(weighted @ train + _RIDGE * np.eye(len(mean)))
        self._weights = self._inverse @ weighted @ targets

    def _without(self, site: str, matrix: Array) -> Array:
        """The weights or the inverse, with that site's features held at zero."""
        own = np.flatnonzero(self._owned[site] & self._live)
        return matrix - self._inverse[:, own] @ np.linalg.solve(self._inverse[np.ix_(own, own)], matrix[own])

    def error_without(self, site: str) -> float:
        residuals = self._test @ self._without(site, self._weights) - self._targets
        return float(self._importance @ (residuals**2).sum(axis=1))

    def drop(self, site: str) -> None:
        self._weights, self._inverse = self._without(site, self._weights), self._without(site, self._inverse)
        self._live &= ~self._owned[site]


def _class_balance(labels: Array) -> Array:
    """Weights that sum to one, and give each class the same share."""
    weights = 1 / np.bincount(labels)[labels]
    return weights / weights.sum()


def _inner_folds(examples: Examples, rows: Array, across_people: bool) -> list[Fold]:
    subjects = examples.subjects
    if across_people and len(set(subjects[rows])) > 1:
        parts, groups = [rows], subjects
    else:
        parts, groups = [rows[subjects[rows] == each] for each in np.unique(subjects[rows])], examples.trials
    folds = [fold for part in parts for fold in grouped_folds(examples, part, groups, _INNER_FOLDS)]
    # With nothing to hold out, the fit to the training rows is the only guide.
    return [fold for fold in folds if can_learn_from(examples, fold[0])] or [(rows, rows)]


def rank_sites(examples: Examples, rows: Array, across_people: bool) -> list[str]:
    """Every site, the most needed first, judged on `rows` alone: for unseen people, or for unseen trials."""
    rows = rows[examples.healthy[rows].all(axis=1)]
    models = [_Ridge(examples, fold) for fold in _inner_folds(examples, rows, across_people)]
    left, dropped = all_sites(examples), []
    while left:
        spare = min(left, key=lambda site: sum(model.error_without(site) for model in models))
        for model in models:
            model.drop(spare)
        left.remove(spare)
        dropped.append(spare)
    return dropped[::-1]
