"""Fitted linear estimators as affine maps."""

import numpy as np
from sklearn.base import BaseEstimator

from browline_export.errors import BrowlineError
from browline_export.model import ops
from browline_export.model.ops import Array


def apply(affine: ops.Affine, x: Array) -> Array:
    """From (rows, inputs) to (rows, outputs)."""
    return x @ affine.weights.T + affine.bias


def chain(first: ops.Affine, second: ops.Affine) -> ops.Affine:
    return ops.Affine(second.weights @ first.weights, apply(second, first.bias))


def of_classifier(classifier: BaseEstimator) -> ops.Affine:
    """A score for each class, summing to zero, whose softmax is any probability that it gives."""
    weights = np.asarray(classifier.coef_, float)
    bias = np.broadcast_to(classifier.intercept_, len(weights))
    if len(weights) == 1:
        weights = np.vstack([np.zeros_like(weights), weights])
        bias = np.append(0, bias)
    return ops.Affine(weights - weights.mean(axis=0), bias - bias.mean())


def of_transformer(step: BaseEstimator, features: Array) -> ops.Affine:
    """Found by moving one feature at a time, and checked on the (rows, features) that it was fitted to."""
    centre = features.mean(axis=0)
    spread = np.where(np.ptp(features, axis=0), features.std(axis=0), 1)
    at_centre, *moved = np.asarray(step.transform(np.vstack([centre, centre + np.diag(spread)])), float)
    changes = np.transpose(moved - at_centre)
    expected = np.asarray(step.transform(features), float)
    # Rounding must not make a feature look used.
    changes[np.abs(changes) < 1e-10 * np.abs(changes).max(axis=1, keepdims=True)] = 0
    affine = ops.Affine(changes / spread, at_centre - changes / spread @ centre)
    if not np.allclose(apply(affine, features), expected, atol=1e-6 * np.abs(expected).max(initial=0)):
        raise BrowlineError(
            f"The step {type(step).__name__} is not linear, so the board cannot run it. "
            "Use steps that scale, select or project."
        )
    return affine
