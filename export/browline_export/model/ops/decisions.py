"""Operations that run once for each decision."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .base import Array, Context, sum_rows


def weigh_hops(hops: Array, taps: Array, ends: Array) -> Array:
    """A weighted sum of hops for each end. Hops before the first count as zero."""
    total = np.zeros((len(ends), hops.shape[1]), hops.dtype)
    for index, tap in enumerate(taps):
        rows = ends - len(taps) + index
        total[rows >= 0] += tap * hops[rows[rows >= 0]]
    return total


@dataclass(frozen=True, eq=False)
class Window:
    """The entries that end `lag` entries before a decision, weighted by `taps` (oldest first) and summed.

    With `log_floor`, the natural logarithm of that sum or of the floor, whichever is greater.
    """

    taps: Array
    lag: int = 0
    log_floor: float | None = None

    @property
    def lags(self) -> Array:
        return np.array([self.lag])

    def apply(self, x: Array, context: Context) -> Array:
        ends = (context.ends[:, None] - self.lags).ravel()
        total = weigh_hops(x.astype(float, copy=False), self.taps, ends)
        return total if self.log_floor is None else np.log(np.maximum(total, self.log_floor))


@dataclass(frozen=True, eq=False)
class Parts(Window):
    """`count` windows, `step` entries apart, as so many rows. The last has the `lag`."""

    count: int = 1
    step: int = 0

    @property
    def lags(self) -> Array:
        return self.lag + self.step * np.arange(self.count)[::-1]


@dataclass(frozen=True)
class Mean:
    """The mean of each `group` of parts."""

    group: int

    def apply(self, x: Array, context: Context) -> Array:
        return sum_rows(x, self.group) / self.group


def of_eigenvalues(function: Callable[[Array], Array], symmetric: Array) -> Array:
    values, vectors = np.linalg.eigh(symmetric)
    return (vectors * function(np.maximum(values, 1e-300))[..., None, :]) @ vectors.swapaxes(-1, -2)


@dataclass(frozen=True)
class Tangent:
    """log(C), or with a second source R, log(R^-1/2 C R^-1/2): a covariance in the tangent space.

    Each is the upper triangle of a `size` by `size` matrix, and the inputs get `ridge` on their diagonals.
    """

    size: int
    ridge: float

    def apply(self, x: Array, context: Context) -> Array:
        rows, columns = np.triu_indices(self.size)
        upper = x.reshape(len(x), x.shape[1] // len(rows), len(rows)) + self.ridge * (rows == columns)
        full = np.empty((*upper.shape[:2], self.size, self.size))
        full[..., rows, columns] = full[..., columns, rows] = upper
        covariance = full[:, 0]
        if full.shape[1] > 1:
            whitener = of_eigenvalues(lambda values: values**-0.5, full[:, 1])
            covariance = whitener @ covariance @ whitener
        return of_eigenvalues(np.log, covariance)[:, rows, columns]


def floor_to_float32(thresholds: Array) -> Array:
    """Rounded down, a threshold sends every float32 to the side that the exact one does."""
    nearest = thresholds.astype(np.float32)
    return np.where(nearest > thresholds, np.nextafter(nearest, np.float32(-np.inf)), nearest)


@dataclass(frozen=True, eq=False)
class Trees:
    """The sum of the leaves that each row reaches from the `roots`.

    The splits are numbered first, and then the leaves. A split leads to the first of its two `children` when
    its feature is at most its threshold, and a child has a higher number than its parent.
    """

    roots: Array
    features: Array
    thresholds: Array
    children: Array
    leaves: Array

    def apply(self, x: Array, context: Context) -> Array:
        splits, total = len(self.features), np.zeros((len(x), self.leaves.shape[1]), self.leaves.dtype)
        for root in self.roots:
            nodes = np.full(len(x), root)
            while (rows := np.flatnonzero(nodes < splits)).size:
                at = nodes[rows]
                nodes[rows] = self.children[
                    at, (x[rows, self.features[at]] > self.thresholds[at]).astype(int)
                ]
            total += self.leaves[nodes - splits]
        return total


@dataclass(frozen=True)
class Softmax:
    def apply(self, x: Array, context: Context) -> Array:
        weights = np.exp(x - x.max(axis=1, keepdims=True))
        return weights / weights.sum(axis=1, keepdims=True)
