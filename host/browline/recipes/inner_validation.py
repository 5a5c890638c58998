"""Judges many sets of features quickly, on the training rows alone."""

import numpy as np

from browline_export.model.ops import Array

_FOLDS = 5
_RIDGE = 0.5  # of a feature's variance


class InnerValidation:
    """Ridge regression onto the classes, which is much like shrinkage LDA. A group's rows stay together."""

    def __init__(self, features: Array, labels: Array, groups: Array | None) -> None:
        _, labels = np.unique(labels, return_inverse=True)
        groups = np.arange(len(labels)) if groups is None else groups
        _, first_row, group_of_row = np.unique(groups, return_index=True, return_inverse=True)
        turns = np.argsort(np.argsort(labels[first_row], kind="stable"))  # dealt out class by class
        fold_of_row = (turns % _FOLDS)[group_of_row]
        roots = np.sqrt(1 / np.bincount(labels) / (labels.max() + 1))[
            labels, None
        ]  # every class weighs the same
        scaled = features / np.where(np.ptp(features, axis=0), features.std(axis=0), 1)
        x, y = (roots * (each - roots.T**2 @ each) for each in (scaled, np.eye(labels.max() + 1)[labels]))
        held = [fold_of_row == fold for fold in np.unique(fold_of_row)]
        self._grams = np.array([x[rows].T @ x[rows] for rows in held])
        self._moments = np.array([x[rows].T @ y[rows] for rows in held])
        self._guessing = (y**2).sum() or 1.0

    def error(self, columns: Array) -> float:
        """The squared error on held-out rows, as a share of that of guessing."""
        grams, moments = self._grams[:, columns[:, None], columns], self._moments[:, columns]
        weights = np.linalg.solve(
            grams.sum(axis=0) - grams + _RIDGE * np.eye(len(columns)), moments.sum(axis=0) - moments
        )
        return float(1 + np.sum(weights * (grams @ weights - 2 * moments)) / self._guessing)
