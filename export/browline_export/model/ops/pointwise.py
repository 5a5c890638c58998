"""Operations on each row alone, be it a sample or a decision's features."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .base import Array, Context

Function = Literal["sum", "difference", "product", "magnitude", "over root", "cosine"]


def weigh_channels(x: Array, weights: Array) -> Array:
    total = np.zeros((len(x), len(weights)), weights.dtype)
    for channel in range(x.shape[1]):
        total += x[:, channel, None] * weights[:, channel]
    return total


@dataclass(frozen=True, eq=False)
class Affine:
    """x @ weights.T + bias: spatial filters and Beer-Lambert on samples, classifiers on features."""

    weights: Array
    bias: Array

    def apply(self, x: Array, context: Context) -> Array:
        return weigh_channels(x, self.weights) + self.bias


@dataclass(frozen=True, eq=False)
class Pairwise:
    """A function of each pair of channels, a and b.

    "magnitude" is |a|, "over root" a / sqrt(max(b, 0) + ridge), and "cosine" a / sqrt(a a + b b + ridge).
    """

    function: Function
    pairs: Array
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
