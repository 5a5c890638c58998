"""Selectors and projections, as scikit-learn transformers.

X is (rows, features). Beyond it and y, `fit` may take `groups`, each row's trial, and `measures`,
what each column measures.
"""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectFromModel, SelectorMixin
from sklearn.preprocessing import StandardScaler
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from browline_export.model.ops import Array

from .atom_search import atom_search
from .classifiers import SparseSVM
from .inner_validation import InnerValidation

_LEAST_VARIANCE_SHARE = 1e-4  # a weaker component is mostly the board's rounding
_SIZE_COST = 0.01  # of using every feature, beside an error of 1 for guessing


def z_score() -> BaseEstimator:
    return StandardScaler()


def l1_selection(features: int = 7) -> BaseEstimator:
    return SelectFromModel(SparseSVM(features), threshold=1e-12)


def _by_measure(measures: Array | None, columns: int) -> dict[str, Array]:
    names = np.full(columns, "") if measures is None else np.asarray(measures)
    return {name: np.flatnonzero(names == name) for name in dict.fromkeys(names.tolist())}


class MeasurePCA(TransformerMixin, BaseEstimator):
    """Principal components of each measure across its sites. Measures whose names start as in `skip` stay."""

    def __init__(self, skip: tuple[str, ...] = ()) -> None:
        self.skip = skip

    def fit(self, X: Array, y: Array | None = None, measures: Array | None = None) -> Self:
        X = validate_data(self, X, ensure_min_samples=2)
        blocks = []
        for name, own in _by_measure(measures, X.shape[1]).items():
            directions = np.eye(len(own))
            if not name.startswith(tuple(self.skip)) and np.ptp(X[:, own], axis=0).any():
                pca = PCA(svd_solver="full").fit(X[:, own])
                directions = pca.components_[pca.explained_variance_ratio_ > _LEAST_VARIANCE_SHARE]
            blocks.append(directions @ np.eye(X.shape[1])[own])
        self.mean_ = X.mean(axis=0)
        self.components_ = np.vstack(blocks)
        return self

    def transform(self, X: Array) -> Array:
        check_is_fitted(self)
        return (validate_data(self, X, reset=False) - self.mean_) @ self.components_.T


class _Selector(SelectorMixin, BaseEstimator):
    support_: Array

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


class RSquared(_Selector):
    """The `keep` features with the most variance explained by the class: for two, Pearson's r squared."""

    def __init__(self, keep: int = 20) -> None:
        self.keep = keep

    def fit(self, X: Array, y: Array) -> Self:
        X, y = validate_data(self, X, y)
        if self.keep < 1:
            raise ValueError(f"keep is {self.keep}; give 1 or more")
        centred = X - X.mean(axis=0)
        by_class = [centred[y == label] for label in np.unique(y)]
        explained = sum(len(rows) * rows.mean(axis=0) ** 2 for rows in by_class)
        self.scores_ = explained / np.maximum((centred**2).sum(axis=0), np.finfo(np.float32).tiny)
        self.support_ = np.isin(np.arange(X.shape[1]), np.argsort(-self.scores_, kind="stable")[: self.keep])
        return self


class BestMeasure(_Selector):
    """The one measure, at all its sites, that does best in a validation within the training trials."""

    def fit(self, X: Array, y: Array, groups: Array | None = None, measures: Array | None = None) -> Self:
        X, y = validate_data(self, X, y)
        candidates = _by_measure(measures, X.shape[1])
        validation = InnerValidation(X, y, groups)
        self.measure_ = min(candidates, key=lambda name: validation.error(candidates[name]))
        self.support_ = np.isin(np.arange(X.shape[1]), candidates[self.measure_])
        return self


class AtomSearch(_Selector):
    """The features that atom search optimisation finds best, in a validation within the training trials."""

    def __init__(self, atoms: int = 10, rounds: int = 20, random_state: int = 0) -> None:
        self.atoms = atoms
        self.rounds = rounds
        self.random_state = random_state

    def fit(self, X: Array, y: Array, groups: Array | None = None) -> Self:
        X, y = validate_data(self, X, y)
        if self.atoms < 3 or self.rounds < 1:
            raise ValueError("it needs at least 3 atoms and 1 round")
        validation = InnerValidation(X, y, groups)

        def chosen(position: Array) -> Array:
            return position >= min(0.5, position.max())

        def cost(position: Array) -> float:
            return validation.error(np.flatnonzero(chosen(position))) + _SIZE_COST * chosen(position).mean()

        random = np.random.default_rng(self.random_state)
        self.support_ = chosen(atom_search(cost, X.shape[1], self.atoms, self.rounds, random))
        return self
