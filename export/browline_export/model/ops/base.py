"""What every operation provides, and what several share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from browline_export.model.shapes import Phase, Shape

Array = NDArray[Any]
STAGES = ("check samples", "resample", "mix", "filter", "sum")  # of the work on samples, in `browline bench`


@dataclass
class Context:
    """What one operation knows beyond its input."""

    hop: int = 1  # rows in a hop
    ends: Array = field(default_factory=lambda: np.zeros(0, int))  # entries before each decision
    control: Array = field(default_factory=lambda: np.zeros((0, 0)))  # if the operation has one
    state: dict[str, Array] = field(default_factory=dict)
    saturations: int = 0


class Op(ABC):
    """An operation is a frozen dataclass of numbers and arrays, which the model file stores by name.

    It needs only `apply` if it takes one source of samples and keeps its shape.
    """

    phases: ClassVar[tuple[Phase, ...]] = (Phase.SAMPLES,)  # that it can take
    stage: ClassVar[str] = "filter"  # one of STAGES
    # Each output depends on the same channel of the input alone.
    is_by_channel: ClassVar[bool] = False
    # A channel costs so much that unwanted ones are worth a mix that drops them.
    is_costly_by_channel: ClassVar[bool] = False
    # Its last source is no part of its input, and may have fewer rows. It gets that as `context.control`.
    is_controlled: ClassVar[bool] = False

    @abstractmethod
    def apply(self, x: Array, context: Context) -> Array:
        """From (rows, channels) of its sources side by side, to (rows, channels) of its own."""

    def accepts(self, sources: Sequence[Shape]) -> bool:
        """Whether it can take these, which are of one of its `phases`."""
        return len(sources) == 1

    def accepts_control(self, source: Shape, control: Shape) -> bool:
        """Whether that control, which is of the same phase, suits its sources side by side."""
        return False

    def shape(self, source: Shape) -> Shape:
        """Of its output, from that of its sources side by side."""
        return source

    @property
    def kept_samples(self) -> int:
        """Of each channel, in a buffer whose size depends on its settings."""
        return 0

    def inputs_for(self, outputs: Array, width: int) -> Array:
        """Which of its `width` input channels those outputs depend on."""
        return outputs if self.is_by_channel else np.arange(width)

    def narrowed(self, inputs: Array, outputs: Array, width: int) -> tuple["Op", Array]:
        """Itself on only those inputs, and which of its `width` outputs that gives: `outputs` or more."""
        return self, inputs if self.is_by_channel else np.arange(width)


def total_width(sources: Sequence[Shape]) -> int:
    return sum(source.width for source in sources)


def with_past(x: Array, rows: int, context: Context) -> Array:
    """`x` below the so many rows that came before it, which start as zeros."""
    past = context.state.get("past", np.zeros((rows, x.shape[1]), x.dtype))
    # In the layout of `x`, whichever that is: changing it is slow.
    both = np.empty_like(x, np.result_type(past, x), shape=(rows + len(x), x.shape[1]))
    both[:rows] = past
    both[rows:] = x
    context.state["past"] = both[len(both) - rows :].copy()
    return both


def by_channel(x: Array, rows: int) -> Array:
    """From (pieces * rows, channels) to (channels, pieces, rows), with each piece's samples adjacent.

    NumPy is quickest along such an axis, and sums it in an order that the number of pieces does not change.
    """
    return np.ascontiguousarray(x.T).reshape(x.shape[1], len(x) // rows, rows)


def sum_rows(x: Array, group: int) -> Array:
    """From (groups * group, channels) to (groups, channels)."""
    grouped = x.reshape(-1, group, x.shape[1])
    return sum((grouped[:, row] for row in range(1, group)), grouped[:, 0])
