"""Operations that run once for each decision."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from browline_export.model.shapes import Phase, Shape

from .base import Array, Context, Op, sum_rows, total_width

__all__ = [
    "Mean",
    "Parts",
    "Softmax",
    "Tangent",
    "Trees",
    "Window",
    "floor_to_float32",
    "of_eigenvalues",
    "triangle_indices",
    "triangle_places",
]

_LEAST_EIGENVALUE = 1e-300  # rounding can make one negative


@dataclass(frozen=True, eq=False)
class Window(Op):
    """The entries that end `lag` entries before a decision, weighted by `taps` (oldest first) and summed.

    With `log_floor`, the natural logarithm of that sum or of the floor, whichever is greater.
    """

    phases = (Phase.HOPS,)
    is_by_channel = True

    taps: Array  # (entries,)
    lag: int = 0
    log_floor: float | None = None

    @property
    def lags(self) -> Array:
        """Of each row that a decision gets, the oldest first."""
        return np.array([self.lag])

    @property
    def history(self) -> int:
        """How many entries back it reaches."""
        return int(self.lags[0]) + len(self.taps)

    def apply(self, x: Array, context: Context) -> Array:
        total = self.weigh(x.astype(float, copy=False), context)
        return total if self.log_floor is None else np.log(np.maximum(total, self.log_floor))

    def weigh(self, entries: Array, context: Context) -> Array:
        """From (entries, channels) to (decisions * parts, channels). Before the first there are zeros."""
        starts = (context.ends[:, None] - self.lags).ravel() - len(self.taps)
        total = np.zeros((len(starts), entries.shape[1]), entries.dtype)
        padded = np.vstack([np.zeros((1, entries.shape[1]), entries.dtype), entries])
        for index, tap in enumerate(self.taps):
            total += tap * padded.take(np.maximum(starts + index + 1, 0), axis=0)
        return total

    def shape(self, source: Shape) -> Shape:
        return replace(source, phase=Phase.DECISIONS, parts=len(self.lags), block=1)


@dataclass(frozen=True, eq=False)
class Parts(Window):
    """`count` windows, `step` entries apart, as so many rows. The last has the `lag`."""

    count: int = 1
    step: int = 0

    @property
    def lags(self) -> Array:
        return self.lag + self.step * np.arange(self.count)[::-1]


@dataclass(frozen=True)
class Mean(Op):
    """The mean of each `group` of parts."""

    phases = (Phase.DECISIONS,)
    is_by_channel = True

    group: int

    def apply(self, x: Array, context: Context) -> Array:
        return sum_rows(x, self.group) / self.group

    def accepts(self, sources: Sequence[Shape]) -> bool:
        return len(sources) == 1 and sources[0].parts % self.group == 0

    def shape(self, source: Shape) -> Shape:
        return replace(source, parts=source.parts // self.group)


@cache
def triangle_indices(size: int) -> tuple[Array, Array]:
    """`np.triu_indices`, which is slow to make. Do not change the arrays."""
    return np.triu_indices(size)


@cache
def triangle_places(size: int) -> Array:
    """As (size, size): where each entry of a symmetric matrix is in its upper triangle. Do not change it."""
    rows, columns = triangle_indices(size)
    places = np.empty((size, size), np.int64)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return places


def of_eigenvalues(function: Callable[[Array], Array], symmetric: Array) -> Array:
    """That function of each matrix in (..., size, size)."""
    values, vectors = np.linalg.eigh(symmetric)
    return (vectors * function(np.maximum(values, _LEAST_EIGENVALUE))[..., None, :]) @ vectors.swapaxes(
        -1, -2
    )


@dataclass(frozen=True)
class Tangent(Op):
    """log(C), or with a second source R, log(R^-1/2 C R^-1/2): a covariance in the tangent space.

    Each is the upper triangle of a `size` by `size` matrix, and the inputs get `ridge` on their diagonals.
    """

    phases = (Phase.DECISIONS,)

    size: int
    ridge: float

    @property
    def triangle(self) -> int:
        """The values in an upper triangle."""
        return self.size * (self.size + 1) // 2

    def apply(self, x: Array, context: Context) -> Array:
        rows, columns = triangle_indices(self.size)
        upper = x.reshape(len(x), x.shape[1] // self.triangle, self.triangle)
        upper = upper + np.where(rows == columns, self.ridge, 0.0)
        full = upper.take(triangle_places(self.size), axis=-1)
        covariance = full[:, 0]
        if full.shape[1] > 1:
            whitener = of_eigenvalues(lambda values: values**-0.5, full[:, 1])
            covariance = whitener @ covariance @ whitener
        return of_eigenvalues(np.log, covariance)[:, rows, columns]

    def accepts(self, sources: Sequence[Shape]) -> bool:
        are_triangles = all(source.width == self.triangle and source.parts == 1 for source in sources)
        return are_triangles and len(sources) <= 2

    def shape(self, source: Shape) -> Shape:
        return replace(source, width=self.triangle)


def floor_to_float32(thresholds: Array) -> Array:
    """Rounded down, a threshold sends every float32 to the side that the exact one does."""
    nearest = thresholds.astype(np.float32)
    return np.where(nearest > thresholds, np.nextafter(nearest, np.float32(-np.inf)), nearest)


@dataclass(frozen=True, eq=False)
class Trees(Op):
    """The sum of the leaves that each row reaches from the `roots`.

    The splits are numbered first, and then the leaves. A split leads to the first of its two `children` when
    its feature is at most its threshold, and a child has a higher number than its parent.
    """

    phases = (Phase.DECISIONS,)

    roots: Array  # (trees,)
    features: Array  # (splits,)
    thresholds: Array  # (splits,)
    children: Array  # (splits, 2)
    leaves: Array  # (leaves, outputs)

    def apply(self, x: Array, context: Context) -> Array:
        splits = len(self.features)
        total = np.zeros((len(x), self.leaves.shape[1]), self.leaves.dtype)
        for root in self.roots:
            nodes = np.full(len(x), root)
            while (rows := np.flatnonzero(nodes < splits)).size:
                split = nodes[rows]
                is_above = x[rows, self.features[split]] > self.thresholds[split]
                nodes[rows] = np.where(is_above, self.children[split, 1], self.children[split, 0])
            total += self.leaves[nodes - splits]
        return total

    def accepts(self, sources: Sequence[Shape]) -> bool:
        return self.features.max() < total_width(sources)

    def shape(self, source: Shape) -> Shape:
        return replace(source, width=self.leaves.shape[1])

    def inputs_for(self, outputs: Array, width: int) -> Array:
        return np.unique(self.features)

    def narrowed(self, inputs: Array, outputs: Array, width: int) -> tuple[Op, Array]:
        return replace(self, features=np.searchsorted(inputs, self.features)), np.arange(width)


@dataclass(frozen=True)
class Softmax(Op):
    """Probabilities from scores."""

    phases = (Phase.DECISIONS,)

    def apply(self, x: Array, context: Context) -> Array:
        weights = np.exp(x - x.max(axis=1, keepdims=True))
        return weights / weights.sum(axis=1, keepdims=True)

    def accepts(self, sources: Sequence[Shape]) -> bool:
        return len(sources) == 1 and sources[0].parts == 1
