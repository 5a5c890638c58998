"""Spatial filters learnt from band covariances, as scikit-learn transformers.

Input is (windows, bands, channels, channels); output is each component's log power, band after band.
"""

import math
from typing import Any, Self

import numpy as np
from pyriemann.geometry.tangentspace import unupper
from pyriemann.tangentspace import TangentSpace
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.linear_model import LogisticRegression

from browline_export.ops import Array

POWER_FLOOR = 1e-6  # of a component's usual power, which is about 1
_RANK_TOLERANCE = 1e-6


def _whitener(covariance: Array) -> Array:
    """Rows that whiten the covariance, without the directions that a common reference leaves empty."""
    powers, directions = np.linalg.eigh(covariance)
    kept = powers > _RANK_TOLERANCE * powers[-1]
    return (directions[:, kept] / np.sqrt(powers[kept])).T


class SpatialFilters(TransformerMixin, BaseEstimator):
    """After fitting, `filters_` holds a (components, channels) matrix for each band."""

    filters_: list[Array]

    def transform(self, covariances: Array) -> Array:
        powers = [
            ((filters @ covariances[:, band]) * filters).sum(axis=2)
            for band, filters in enumerate(self.filters_)
        ]
        return np.log(np.maximum(np.hstack(powers), POWER_FLOOR))


class CommonSpatialPatterns(SpatialFilters):
    """The first and last `per_end` components. More than two classes are each set against the rest."""

    def __init__(self, per_end: int = 3) -> None:
        self.per_end = per_end

    def fit(self, covariances: Array, labels: Array) -> Self:
        classes = np.unique(labels)
        means = np.array([covariances[labels == each].mean(axis=0) for each in classes])
        per_end = math.ceil(self.per_end / (len(classes) - 1))
        self.filters_ = []
        for band in means.swapaxes(0, 1):
            whitener = _whitener(band.mean(axis=0))
            ends = [at for at in range(len(whitener)) if at < per_end or at >= len(whitener) - per_end]
            contrasts = band[:1] if len(classes) == 2 else band
            rotations = [np.linalg.eigh(whitener @ each @ whitener.T)[1][:, ends] for each in contrasts]
            self.filters_.append(np.hstack(rotations).T @ whitener)
        return self


class TangentSpaceFilters(SpatialFilters):
    """The eigenvectors of a linear classifier fitted in the tangent space of the covariances.

    Their log powers approximate that classifier's score without a matrix logarithm on the board. Unlike
    CSP's, their fit works on logarithms, so a few windows of great power do not steer it.
    """

    def __init__(self, components: int = 8) -> None:
        self.components = components

    def fit(self, covariances: Array, labels: Array) -> Self:
        whiteners, vectors = [], []
        for band in covariances.swapaxes(0, 1):
            subspace = _whitener(band.mean(axis=0))
            reduced = subspace @ band @ subspace.T + POWER_FLOOR * np.eye(len(subspace))
            space: Any = TangentSpace(metric={"mean": "logeuclid", "map": "riemann"})
            vectors.append(space.fit_transform(reduced))
            powers, directions = np.linalg.eigh(space.reference_)
            whiteners.append((directions / np.sqrt(powers)) @ directions.T @ subspace)
        weights = (
            LogisticRegression(class_weight="balanced", max_iter=1000).fit(np.hstack(vectors), labels).coef_
        )
        by_band = np.split(weights, np.cumsum([each.shape[1] for each in vectors])[:-1], axis=1)
        per_class = math.ceil(self.components / len(weights))
        self.filters_ = []
        for whitener, band_weights in zip(whiteners, by_band, strict=True):
            strengths, rotations = np.linalg.eigh(unupper(band_weights))
            strongest = np.argsort(-np.abs(strengths), axis=1)[:, None, :per_class]
            self.filters_.append(
                np.hstack(list(np.take_along_axis(rotations, strongest, axis=2))).T @ whitener
            )
        return self
