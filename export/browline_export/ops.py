"""The operations that a model is made of, and what each means in float64.

Arrays are (rows, channels). Rows are samples up to a hop operation, hops after it, and decisions after a
window. Sums run in a fixed order, without BLAS, so that no bit depends on how the rows were chunked.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.signal import sosfilt

from browline_device.opcodes import LOST_BELOW

Array = NDArray[Any]


@dataclass
class Context:
    """What one operation knows beyond its input."""

    hop: int = 1
    ends: Array = field(default_factory=lambda: np.zeros(0, int))  # hops before each decision
    state: dict[str, Array] = field(default_factory=dict)
    saturations: int = 0


class Operation(Protocol):
    def apply(self, x: Array, context: Context) -> Array: ...


def hold_and_origin(counts: Array, low: int, high: int, context: Context) -> tuple[Array, Array]:
    """Counts with invalid ones replaced by the last valid, and each channel's first valid count.

    Before a channel has had a valid count, both are equal.
    """
    nothing = np.full(counts.shape[1], high + 1)
    counts = np.vstack([context.state.get("latest", nothing), counts])
    valid = (counts >= low) & (counts <= high)
    latest_row = np.maximum.accumulate(np.where(valid, np.arange(len(counts))[:, None], 0))
    held = np.take_along_axis(counts, latest_row, 0)[1:]
    origin = context.state.get("origin", nothing)
    origin = np.where(origin > high, counts[valid.argmax(0), np.arange(counts.shape[1])], origin)
    context.state.update(latest=held[-1], origin=origin)
    return np.where(held > high, origin, held), origin


def mirrored(signal: Array, samples: int) -> Array:
    """So many samples of it, played forwards and then backwards as often as it takes."""
    return np.pad(signal[:samples], [(0, max(0, samples - len(signal))), (0, 0)], "symmetric")


def weigh_hops(hops: Array, taps: Array, lag: int, ends: Array) -> Array:
    """A weighted sum of hops for each end. Hops before the first count as zero."""
    total = np.zeros((len(ends), hops.shape[1]), hops.dtype)
    for index, tap in enumerate(taps):
        rows = ends - lag - len(taps) + index
        total[rows >= 0] += tap * hops[rows[rows >= 0]]
    return total


def weigh_channels(x: Array, weights: Array) -> Array:
    total = np.zeros((len(x), len(weights)), weights.dtype)
    for channel in range(x.shape[1]):
        total += x[:, channel, None] * weights[:, channel]
    return total


@dataclass(frozen=True)
class Samples:
    """A front-end's integer counts."""

    stream: int

    def apply(self, x: Array, context: Context) -> Array:
        return x


@dataclass(frozen=True)
class Change:
    """`gain` times the change from each channel's first valid count: x - x0, or ln(x / x0) with `log`.

    The offset goes in integers, before any rounding. A count outside `low`..`high` repeats the last.
    """

    low: int
    high: int
    log: bool = False
    gain: float = 1.0

    def apply(self, x: Array, context: Context) -> Array:
        held, origin = hold_and_origin(x, self.low, self.high, context)
        return self.gain * (np.log1p((held - origin) / origin) if self.log else held - origin)


@dataclass(frozen=True)
class Faults:
    """Three channels, 1 where any input is lost, outside `low`..`high`, or has repeated `flat` times."""

    low: int
    high: int
    flat: int

    def apply(self, x: Array, context: Context) -> Array:
        zeros = np.zeros(x.shape[1], np.int64)
        changed = np.diff(x, axis=0, prepend=context.state.get("previous", zeros)[None]) != 0
        rows = np.arange(len(x))[:, None]
        before = -1 - context.state.get("repeats", zeros)
        repeats = rows - np.maximum.accumulate(np.where(changed, rows, before))
        context.state.update(previous=x[-1], repeats=repeats[-1])
        lost, valid = x < LOST_BELOW, (x >= self.low) & (x <= self.high)
        kinds = lost, ~valid & ~lost, valid & (repeats >= self.flat)
        return np.column_stack([kind.any(axis=1) for kind in kinds]).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Affine:
    """x @ weights.T + bias: spatial filters and Beer-Lambert on samples, classifiers on features."""

    weights: Array
    bias: Array

    def apply(self, x: Array, context: Context) -> Array:
        return weigh_channels(x, self.weights) + self.bias


@dataclass(frozen=True, eq=False)
class Biquads:
    """One cascade of second-order sections, in SciPy's layout, on every channel. It starts at rest."""

    sections: Array

    def apply(self, x: Array, context: Context) -> Array:
        delays = context.state.get("delays", np.zeros((len(self.sections), 2, x.shape[1])))
        y, context.state["delays"] = sosfilt(self.sections, x, axis=0, zi=delays)
        return y


@dataclass(frozen=True)
class HopSums:
    """Each channel's sum over each hop."""

    def apply(self, x: Array, context: Context) -> Array:
        by_hop = x.reshape(-1, context.hop, x.shape[1])
        return sum((by_hop[:, row] for row in range(1, context.hop)), by_hop[:, 0])


@dataclass(frozen=True, eq=False)
class HopProducts:
    """The sum over each hop of the product of each pair of channels: powers and covariances.

    With `first`, the running total of those sums instead, which stops growing after so many hops.
    """

    pairs: Array
    first: int | None = None

    def apply(self, x: Array, context: Context) -> Array:
        by_hop = x.reshape(-1, context.hop, x.shape[1])
        total = np.zeros((len(by_hop), len(self.pairs)), x.dtype)
        for row in range(context.hop):
            total += by_hop[:, row, self.pairs[:, 0]] * by_hop[:, row, self.pairs[:, 1]]
        if self.first is None:
            return total
        done = context.state.get("hops", np.zeros(1, int))
        total[max(0, self.first - done[0]) :] = 0
        total = np.cumsum(np.vstack([context.state.get("total", 0 * total[:1]), total]), axis=0)[1:]
        context.state.update(hops=done + len(total), total=total[-1:])
        return total


@dataclass(frozen=True, eq=False)
class Window:
    """The hops that end `lag` hops before a decision, weighted by `taps` (oldest first) and summed.

    With `log_floor`, the natural logarithm of that sum or of the floor, whichever is greater.
    """

    taps: Array
    lag: int = 0
    log_floor: float | None = None

    def apply(self, x: Array, context: Context) -> Array:
        total = weigh_hops(x.astype(float, copy=False), self.taps, self.lag, context.ends)
        return total if self.log_floor is None else np.log(np.maximum(total, self.log_floor))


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


@dataclass(frozen=True)
class Softmax:
    def apply(self, x: Array, context: Context) -> Array:
        weights = np.exp(x - x.max(axis=1, keepdims=True))
        return weights / weights.sum(axis=1, keepdims=True)


Op = Samples | Change | Faults | Affine | Biquads | HopSums | HopProducts | Window | Tangent | Softmax
