from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass
class Context:
    """What one operation knows beyond its input."""

    hop: int = 1
    ends: Array = field(default_factory=lambda: np.zeros(0, int))  # entries before each decision
    state: dict[str, Array] = field(default_factory=dict)
    saturations: int = 0


class Operation(Protocol):
    def apply(self, x: Array, context: Context) -> Array: ...


def with_past(x: Array, rows: int, context: Context) -> Array:
    """`x` below the so many rows that came before it, which start as zeros."""
    both = np.vstack([context.state.get("past", np.zeros((rows, x.shape[1]), x.dtype)), x])
    context.state["past"] = both[len(both) - rows :]
    return both


def sum_rows(x: Array, group: int) -> Array:
    grouped = x.reshape(-1, group, x.shape[1])
    return sum((grouped[:, row] for row in range(1, group)), grouped[:, 0])
