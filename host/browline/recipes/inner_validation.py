"""Judges many sets of features quickly, on the training rows alone."""

import numpy as np

from browline_export.model.ops import Array

from .folds import deal_folds

_FOLDS = 5
_RIDGE = 0.5  # of a feature's variance


class InnerValidation:
    """Ridge regression onto the classes, which is much like shrinkage LDA. A group's rows stay together.

    `features` is (rows, features); `labels` and `groups` are (rows,).
    """

    def __init__(self, features: Array, labels: Array, groups: Array | None) -> None:
        classes, labels = np.unique(labels, return_inverse=True)
        # The roots of weights that give every class the same share.
        roots = np.sqrt(1 / np.bincount(labels) / len(classes))[labels, None]

        def centred_and_weighted(values: Array) -> Array:
            return roots * (values - roots.T**2 @ values)

        x = centred_and_weighted(features / np.where(np.ptp(features, axis=0), features.std(axis=0), 1))
        y = centred_and_weighted(np.eye(len(classes))[labels])
        fold_of_row = deal_folds(labels, np.arange(len(labels)) if groups is None else groups, _FOLDS)
        held = [fold_of_row == fold for fold in np.unique(fold_of_row)]
        self._grams = np.array([x[rows].T @ x[rows] for rows in held])  # (folds, features, features)
        self._moments = np.array([x[rows].T @ y[rows] for rows in held])  # (folds, features, classes)
        self._guessing = (y**2).sum() or 1.0

    def error(self, columns: Array) -> float:
        """The squared error on held-out rows with those features, as a share of that of guessing."""
        grams = self._grams[:, columns[:, None], columns]
        moments = self._moments[:, columns]
        weights = np.linalg.solve(
            grams.sum(axis=0) - grams + _RIDGE * np.eye(len(columns)), moments.sum(axis=0) - moments
        )
        return float(1 + np.sum(weights * (grams @ weights - 2 * moments)) / self._guessing)
