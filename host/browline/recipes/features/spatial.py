"""Spatial filters learnt from band covariances, as scikit-learn transformers.

Input is (windows, 1 or 2, bands, channels, channels): the window's covariances, then any resting reference's.
Output is each band's features in turn. `TangentVectors` takes NaN in a bad channel's row and column.
"""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.linear_model import LogisticRegression

from browline_export.model.coarse import coarse_weights
from browline_export.model.ops import (
    Array,
    Context,
    Project,
    Tangent,
    bad_patterns,
    of_eigenvalues,
    ruling_of,
    triangle_indices,
)

POWER_FLOOR = 1e-6  # of a component's usual power, which is about 1
RIDGE = 1e-3  # likewise; it keeps the logarithm of a short window's covariance finite
_RANK_TOLERANCE = 1e-6
_FILLING_ROUNDS = 12
_MOST_LEAK = 0.02  # the power that rounding its weights may add to a component


def _whitener(covariance: Array) -> Array:
    """Rows that whiten the covariance, without the directions that a common reference leaves empty."""
    powers, directions = np.linalg.eigh(covariance)
    kept = powers > _RANK_TOLERANCE * powers[-1]
    return (directions[:, kept] / np.sqrt(powers[kept])).T


class SpatialFilters(TransformerMixin, BaseEstimator):
    """Log powers, less the reference's. Fitted, `filters_` holds (components, channels) for each band."""

    filters_: list[Array]

    def transform(self, covariances: Array) -> Array:
        powers = [
            np.tensordot(covariances[:, :, band], filters.T[:, None] * filters.T, axes=2)
            for band, filters in enumerate(self.filters_)
        ]
        logs = np.log(np.maximum(np.concatenate(powers, axis=-1), POWER_FLOOR))
        return logs[:, 0] - logs[:, 1:].sum(axis=1)


class CommonSpatialPatterns(SpatialFilters):
    """The first and last `per_end` components. More than two classes are each set against the rest."""

    def __init__(self, per_end: int = 3) -> None:
        self.per_end = per_end

    def fit(self, covariances: Array, labels: Array) -> Self:
        classes = np.unique(labels)
        means = np.array([covariances[labels == label, 0].mean(axis=0) for label in classes])
        per_end = math.ceil(self.per_end / (len(classes) - 1))
        self.filters_ = []
        for band in means.swapaxes(0, 1):
            whitener = _whitener(band.mean(axis=0))
            ends = [at for at in range(len(whitener)) if at < per_end or at >= len(whitener) - per_end]
            contrasts = band[:1] if len(classes) == 2 else band
            rotations = [np.linalg.eigh(whitener @ mean @ whitener.T)[1][:, ends] for mean in contrasts]
            self.filters_.append(np.hstack(rotations).T @ whitener)
        return self


def triangle_weights(size: int) -> Array:
    """They give a symmetric matrix's upper triangle the matrix's own norm."""
    return np.where(np.equal(*triangle_indices(size)), 1, math.sqrt(2))


def directions_of(filters: Array) -> Array:
    """As (channels, components): where a change in one channel alone moves the components."""
    lengths = np.linalg.norm(filters, axis=0)
    return (filters / np.where(lengths > 0, lengths, 1)).T


def _filled(covariances: Array) -> Array:
    """(windows, channels, channels) without NaN: a bad channel is regressed on the others, as is usual.

    What is usual is the mean of the filled windows, so both are found in turns (expectation-maximisation).
    """
    bad = np.isnan(np.diagonal(covariances, axis1=1, axis2=2))
    if not bad.any():
        return covariances
    known = np.nan_to_num(covariances)
    filled = known.copy()
    powers = np.diag(known.sum(axis=0)) / np.maximum((~bad).sum(axis=0), 1)
    usual = np.diag(powers)
    patterns = list(bad_patterns(bad))
    for _ in range(_FILLING_ROUNDS):
        for pattern, alike in patterns:
            from_good = usual @ np.linalg.pinv(usual * np.outer(~pattern, ~pattern), hermitian=True)
            unexplained = usual - from_good @ usual
            filled[alike] = from_good @ known[alike] @ from_good.T + unexplained
        usual = filled.mean(axis=0)
    return filled


def _coarsened(filters: Array, usual: Array) -> Array:
    """With the few bits that make them cheap on a board, if they then still whiten the usual covariance."""
    coarse = coarse_weights(filters)
    leaks = np.diagonal((coarse - filters) @ usual @ (coarse - filters).T)
    return coarse if leaks.max() <= _MOST_LEAK else filters


class TangentVectors(SpatialFilters):
    """Each covariance in the tangent space at the training data's log-Euclidean mean, or at its reference.

    The board's memory grows with the square of the components. Beyond `most_components`, it keeps the
    eigenvectors of a linear classifier in that space, which span most of what that classifier looks at.
    """

    def __init__(self, most_components: int = 8) -> None:
        self.most_components = most_components

    def fit(self, covariances: Array, labels: Array) -> Self:
        self.filters_ = []
        usual = []
        for band in map(_filled, covariances[:, 0].swapaxes(0, 1)):
            usual.append(band.mean(axis=0))
            subspace = _whitener(usual[-1])
            logs = of_eigenvalues(np.log, subspace @ band @ subspace.T + POWER_FLOOR * np.eye(len(subspace)))
            filters = of_eigenvalues(lambda values: np.exp(-values / 2), logs.mean(axis=0)) @ subspace
            # At full rank the symmetric whitener serves too, and keeps each component near its electrode.
            is_square = filters.shape[0] == filters.shape[1]
            self.filters_.append(of_eigenvalues(np.sqrt, filters.T @ filters) if is_square else filters)
        if max(map(len, self.filters_)) > self.most_components:
            self.filters_ = list(self._strongest(covariances, labels))
        self.filters_ = list(map(_coarsened, self.filters_, usual))
        return self

    def _strongest(self, covariances: Array, labels: Array) -> Iterator[Array]:
        # Imported late: pyRiemann loads Matplotlib, and few montages have so many channels.
        from pyriemann.geometry.tangentspace import unupper

        weights = tangent_classifier().fit(self.transform(covariances), labels).coef_
        ends = np.cumsum([len(triangle_weights(len(filters))) for filters in self.filters_])
        for filters, band_weights in zip(self.filters_, np.split(weights, ends[:-1], axis=1), strict=True):
            matrices = unupper(band_weights)
            yield np.linalg.eigh((matrices @ matrices).sum(axis=0))[1][:, -self.most_components :].T @ filters

    def transform(self, covariances: Array) -> Array:
        bad = np.isnan(np.diagonal(covariances[:, 0, 0], axis1=1, axis2=2))
        ruling = Context(control=ruling_of(bad).repeat(covariances.shape[1], axis=0))
        if bad.any():
            covariances = np.nan_to_num(covariances)
        vectors = []
        for band, filters in enumerate(self.filters_):
            size = len(filters)
            upper = (filters @ covariances[:, :, band] @ filters.T)[..., *triangle_indices(size)]
            project = Project(directions_of(filters), most_bad=size)
            upper = project.apply(upper.reshape(-1, project.triangle), ruling).reshape(upper.shape)
            vectors.append(
                Tangent(size, RIDGE).apply(upper.reshape(len(upper), -1), Context()) * triangle_weights(size)
            )
        return np.hstack(vectors)


def tangent_classifier() -> LogisticRegression:
    return LogisticRegression(C=0.1, class_weight="balanced", max_iter=1000)
