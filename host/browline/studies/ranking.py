"""Orders sites by backward elimination.

Refitting the recipe for every candidate would take hours, so a ridge classifier on each site's own features
stands in for it: leaving a site out of that has a closed form.
"""

import numpy as np

from browline.training.examples import Examples
from browline.training.site_subsets import all_sites
from browline.training.splits import Fold, can_learn_from, grouped_folds
from browline_export.model.ops import Array

_INNER_FOLDS = 5
_RIDGE = 0.3  # of a feature's variance


def site_features(examples: Examples, rows: Array) -> tuple[Array, list[tuple[str, ...]]]:
    """What each site measures alone, as (rows, features), and each feature's sites.

    A recipe with no such feature gives those of two sites. Where a site is bad, it has its mean.
    """
    blocks, owners = [], []
    fewest = min(len(name.sites) for measured in examples.families for name in measured.outputs)
    for measured in examples.families:
        weights = measured.kept[rows, :, None] / measured.kept[rows].sum(axis=1)[:, None, None]
        features = measured.combined((measured.values[rows] * weights).sum(axis=1))
        own = [index for index, name in enumerate(measured.outputs) if len(name.sites) == fewest]
        blocks.append(measured.family.comparable(features[:, own]))
        owners += [measured.outputs[index].sites for index in own]
    features = np.hstack(blocks)
    is_good = np.column_stack(
        [sum(examples.site_reasons[site][rows] for site in sites) == 0 for sites in owners]
    )
    means = (features * is_good).sum(axis=0) / np.maximum(is_good.sum(axis=0), 1)
    return np.where(is_good, features, means), owners


class _Ridge:
    """Least squares from standardised features to class indicators, on one inner fold."""

    def __init__(self, examples: Examples, fold: Fold) -> None:
        train, owners = site_features(examples, fold.train)
        test, _ = site_features(examples, fold.test)
        classes = len(examples.classes)
        targets = np.eye(classes)[examples.labels] - 1 / classes
        importance = _class_balance(examples.labels[fold.train])
        mean = importance @ train
        spread = train.std(axis=0) + 1e-12
        train = (train - mean) / spread
        weighted = train.T * importance

        # Masks of the features: each site's, and those not yet dropped.
        self._owned = {site: np.array([site in sites for sites in owners]) for site in all_sites(examples)}
        self._live = np.ones(len(owners), bool)
        self._inverse = np.linalg.inv(weighted @ train + _RIDGE * np.eye(len(mean)))  # (features, features)
        self._weights = self._inverse @ weighted @ targets[fold.train]  # (features, classes)
        self._test = (test - mean) / spread
        self._test_targets = targets[fold.test]
        self._test_importance = _class_balance(examples.labels[fold.test])

    def _without(self, site: str, matrix: Array) -> Array:
        """The weights or the inverse, with that site's features held at zero."""
        own = np.flatnonzero(self._owned[site] & self._live)
        return matrix - self._inverse[:, own] @ np.linalg.solve(self._inverse[np.ix_(own, own)], matrix[own])

    def error_without(self, site: str) -> float:
        residuals = self._test @ self._without(site, self._weights) - self._test_targets
        return float(self._test_importance @ (residuals**2).sum(axis=1))

    def drop(self, site: str) -> None:
        self._weights = self._without(site, self._weights)
        self._inverse = self._without(site, self._inverse)
        self._live &= ~self._owned[site]


def _class_balance(labels: Array) -> Array:
    """Weights that sum to one, and give each class the same share."""
    weights = 1 / np.bincount(labels)[labels]
    return weights / weights.sum()


def _inner_folds(examples: Examples, rows: Array, across_people: bool) -> list[Fold]:
    subjects = examples.subjects
    if across_people and len(set(subjects[rows])) > 1:
        folds = grouped_folds(examples, rows, subjects, _INNER_FOLDS)
    else:
        by_person = [rows[subjects[rows] == person] for person in np.unique(subjects[rows])]
        folds = [
            fold for own in by_person for fold in grouped_folds(examples, own, examples.trials, _INNER_FOLDS)
        ]
    # With nothing to hold out, the fit to the training rows is the only guide.
    return [fold for fold in folds if can_learn_from(examples, [fold])] or [Fold(train=rows, test=rows)]


def rank_sites(examples: Examples, rows: Array, across_people: bool) -> list[str]:
    """Every site, the most needed first, judged on `rows` alone: for unseen people, or for unseen trials."""
    rows = examples.usable(rows)
    models = [_Ridge(examples, fold) for fold in _inner_folds(examples, rows, across_people)]
    left = all_sites(examples)
    dropped = []
    while left:
        spare = min(left, key=lambda site: sum(model.error_without(site) for model in models))
        for model in models:
            model.drop(spare)
        left.remove(spare)
        dropped.append(spare)
    return dropped[::-1]
