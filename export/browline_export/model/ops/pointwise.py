"""Operations on each row alone, be it a sample or a decision's features."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from browline_export.model.shapes import Phase, Shape

from .base import Array, Context, Op, total_width

__all__ = ["Affine", "Pairwise"]

Function = Literal["sum", "difference", "product", "magnitude", "over root", "cosine"]


def weigh_channels(x: Array, weights: Array) -> Array:
    """x @ weights.T, for x of (rows, channels) and weights of (outputs, channels)."""
    total = np.zeros((len(weights), len(x)), weights.dtype)
    for channel, own_weights in zip(np.ascontiguousarray(x.T), weights.T, strict=True):
        total += own_weights[:, None] * channel
    return total.T


@dataclass(frozen=True, eq=False)
class Affine(Op):
    """x @ weights.T + bias: spatial filters and Beer-Lambert on samples, classifiers on features."""

    phases = (Phase.SAMPLES, Phase.DECISIONS)
    stage = "mix"

    weights: Array  # (outputs, channels)
    bias: Array  # (outputs,)

    def apply(self, x: Array, context: Context) -> Array:
        return weigh_channels(x, self.weights) + self.bias

    def accepts(self, sources: Sequence[Shape]) -> bool:
        can_join = len(sources) == 1 or sources[0].phase == Phase.DECISIONS
        return can_join and self.weights.shape[1] == total_width(sources)

    def shape(self, source: Shape) -> Shape:
        return replace(source, width=len(self.weights))

    def inputs_for(self, outputs: Array, width: int) -> Array:
        weighed = np.flatnonzero(self.weights[outputs].any(axis=0))
        return weighed if weighed.size else np.zeros(1, int)  # even a constant needs a source

    def narrowed(self, inputs: Array, outputs: Array, width: int) -> tuple[Op, Array]:
        return Affine(self.weights[np.ix_(outputs, inputs)], self.bias[outputs]), outputs


@dataclass(frozen=True, eq=False)
class Pairwise(Op):
    """A function of each pair of channels, a and b.

    "magnitude" is |a|, "over root" a / sqrt(max(b, 0) + ridge), and "cosine" a / sqrt(a a + b b + ridge).
    """

    phases = (Phase.SAMPLES, Phase.DECISIONS)
    stage = "mix"

    function: Function
    pairs: Array  # (outputs, 2)
    ridge: float = 0.0

    def apply(self, x: Array, context: Context) -> Array:
        a, b = x[:, self.pairs[:, 0]], x[:, self.pairs[:, 1]]
        match self.function:
            case "sum":
                return a + b
            case "difference":
                return a - b
            case "product":
                return a * b
            case "magnitude":
                return np.abs(a)
            case "over root":
                return a / np.sqrt(np.maximum(b, 0) + self.ridge)
            case "cosine":
                return a / np.sqrt(a * a + b * b + self.ridge)

    def accepts(self, sources: Sequence[Shape]) -> bool:
        return self.pairs.max() < total_width(sources)

    def shape(self, source: Shape) -> Shape:
        return replace(source, width=len(self.pairs))

    def inputs_for(self, outputs: Array, width: int) -> Array:
        return np.unique(self.pairs[outputs])

    def narrowed(self, inputs: Array, outputs: Array, width: int) -> tuple[Op, Array]:
        return replace(self, pairs=np.searchsorted(inputs, self.pairs[outputs])), outputs
