"""Classifiers, with the settings that suit few trials and a small board.

Classes weigh the same: how often one was recorded says nothing of how often it will occur.
"""

from importlib import import_module
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.covariance import ledoit_wolf_shrinkage
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import AdaBoostClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.svm import LinearSVC, l1_min_c
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from browline_export.errors import BrowlineError
from browline_export.model.ops import Array

_GROWTH = 1.5  # of the sparse SVM's C, from one try to the next
_MOST_TRIES = 16


class MissingExtra(BrowlineError):
    pass


class _Linear(ClassifierMixin, BaseEstimator):
    """Sets up one of scikit-learn's linear classifiers for the data that it is given."""

    def fit(self, X: Array, y: Array) -> Self:
        X, y = validate_data(self, X, y)
        check_classification_targets(y)
        if len(np.unique(y)) < 2:
            raise ValueError("the labels hold only one class")
        self.estimator_ = self._fitted(X, y)
        self.classes_ = self.estimator_.classes_
        self.coef_ = self.estimator_.coef_
        self.intercept_ = self.estimator_.intercept_
        return self

    def decision_function(self, X: Array) -> Array:
        check_is_fitted(self)
        return self.estimator_.decision_function(validate_data(self, X, reset=False))

    def predict(self, X: Array) -> Array:
        check_is_fitted(self)
        return self.estimator_.predict(validate_data(self, X, reset=False))

    def _fitted(self, features: Array, labels: Array) -> BaseEstimator:
        raise NotImplementedError


class _LedoitWolf(BaseEstimator):
    """The covariance of scikit-learn's `shrinkage="auto"`, which spends most of its time on checks."""

    def fit(self, X: Array) -> Self:
        rows, features = X.shape
        means, spreads = X.mean(axis=0), X.std(axis=0)
        spreads[spreads <= rows * np.finfo(float).eps * np.abs(means)] = 1  # of a constant, but for rounding
        standard = (X - means) / spreads
        correlation = standard.T @ standard / rows
        shrinkage = ledoit_wolf_shrinkage(standard, assume_centered=True)
        target = np.eye(features) * np.trace(correlation) / features
        self.covariance_ = ((1 - shrinkage) * correlation + shrinkage * target) * np.outer(spreads, spreads)
        return self


class ShrinkageLDA(_Linear):
    """Linear discriminant analysis with equal priors. `shrinkage` is 0 to 1, or "auto": Ledoit-Wolf."""

    def __init__(self, shrinkage: float | Literal["auto"] = "auto") -> None:
        self.shrinkage = shrinkage

    def _fitted(self, features: Array, labels: Array) -> BaseEstimator:
        priors = np.full(classes := len(np.unique(labels)), 1 / classes)
        if self.shrinkage == "auto":
            lda = LinearDiscriminantAnalysis("lsqr", priors=priors, covariance_estimator=_LedoitWolf())
        else:
            lda = LinearDiscriminantAnalysis("lsqr", self.shrinkage, priors)
        return lda.fit(features, labels)


class SparseSVM(_Linear):
    """A linear SVM with an L1 penalty, eased until each boundary uses about so many `features`."""

    def __init__(self, features: int = 7) -> None:
        self.features = features

    def _fitted(self, features: Array, labels: Array) -> BaseEstimator:
        if self.features < 1:
            raise ValueError(f"features is {self.features}; give 1 or more")
        cost = l1_min_c(features, labels)
        wanted = min(self.features, features.shape[1])
        for _ in range(_MOST_TRIES):
            cost *= _GROWTH
            svm = LinearSVC(
                "l1", dual=False, tol=1e-3, C=cost, class_weight="balanced", random_state=0, max_iter=10_000
            )
            if np.count_nonzero(svm.fit(features, labels).coef_) >= wanted * len(svm.coef_):
                break
        return svm


def logistic(c: float = 1.0) -> BaseEstimator:
    return LogisticRegression(C=c, class_weight="balanced", max_iter=1000)


def linear_svm(c: float = 1.0) -> BaseEstimator:
    return LinearSVC(C=c, dual=False, class_weight="balanced")


def random_forest(trees: int = 20, depth: int = 4) -> BaseEstimator:
    return RandomForestClassifier(
        trees, max_depth=depth, min_samples_leaf=3, class_weight="balanced", random_state=0
    )


def adaboost(trees: int = 20) -> BaseEstimator:
    return AdaBoostClassifier(n_estimators=trees, random_state=0)


def xgboost(trees: int = 12, depth: int = 3) -> BaseEstimator:
    return _extra("xgboost").XGBClassifier(
        n_estimators=trees, max_depth=depth, max_bin=64, n_jobs=1, random_state=0
    )


def lightgbm(trees: int = 12, leaves: int = 6) -> BaseEstimator:
    return _extra("lightgbm").LGBMClassifier(
        n_estimators=trees,
        num_leaves=leaves,
        learning_rate=0.3,
        min_child_samples=5,
        max_bin=63,
        n_jobs=1,
        random_state=0,
        verbose=-1,
    )


def _extra(library: str) -> Any:
    try:
        return import_module(library)
    except (ImportError, OSError) as error:  # both need the system's OpenMP library too
        raise MissingExtra(
            f"{library} cannot be imported ({error}). Install Browline's `boost` extra."
        ) from error
