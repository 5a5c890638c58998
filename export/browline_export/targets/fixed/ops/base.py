"""What an operation provides in fixed point, and what it is told for that."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from browline_device.words import LIMIT
from browline_export.model.ops import Array, Context
from browline_export.targets.fixed.prices import Price
from browline_export.targets.fixed.ranges import Range, require


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """What a node is quantised for."""

    sources: Sequence[Range]
    channels: Sequence[Range]  # the same, for each channel of the sources side by side
    control: Range | None
    peak: float  # the node's own largest value in training, or 0 if it must hold any value
    hop: int  # rows in a hop
    history: int  # the most entries of it that a window adds up
    is_probability: bool  # a head sends it as that

    # Only an `Alternative` needs these.
    block: int = 1  # rows in a block of its source
    source_peak: float = 0.0  # as `peak`, of its first source
    tolerance: float = 0.0  # the largest error that its readers can bear, or 0 if that is not known
    is_whitened: bool = False  # its source is a mix that gives each component a power of about 1
    can_be_packed: bool = False  # it is a ring that only plain windows read

    @property
    def source(self) -> Range:
        return self.sources[0]


@dataclass(frozen=True, kw_only=True)
class Sizes:
    """What a node is packed and priced for."""

    width: int  # channels that go in
    rows: int  # that go in at once: a block's samples, or a decision's parts
    outputs: int  # channels that come out
    blocks_per_hop: int
    slots: int  # entries in the ring that it fills or reads
    stride: int  # hops in each of those

    @property
    def values(self) -> int:
        """That go in at once."""
        return self.width * self.rows

    @property
    def blocks_per_entry(self) -> int:
        return self.blocks_per_hop * self.stride


@dataclass(frozen=True, kw_only=True)
class Encoded:
    """An instruction without its addresses."""

    kernel: str  # as `opcodes.SIGNATURES` names it
    constants: dict[str, int] = field(default_factory=dict)  # by their names there, all but `control`
    lists: Iterable[int] = ()  # the words that follow them
    rows: int | None = None  # by default, those that go in
    count: int = 1  # each kernel says of what
    state_words: int = 0
    is_state_kept: bool = True  # else it is only room to work in, which others may use too


class FixedOp(ABC):
    """A frozen dataclass of integers."""

    # Either lets one call of `apply` serve many recordings, which pays where it takes many small steps.
    # A recursive one filters each channel or pair alone, and its state has the channels on its last axis.
    is_recursive: ClassVar[bool] = False
    is_iterative: ClassVar[bool] = False  # on each row alone, with no state

    @classmethod
    @abstractmethod
    def quantise(cls, op: Any, inputs: Inputs) -> tuple[Self, Range]:
        """From the operation in float. Raises BrowlineError if a sum could wrap."""

    @abstractmethod
    def apply(self, x: Array, context: Context) -> Array:
        """The bits that a board computes, from and to (rows, channels) of int64."""

    @abstractmethod
    def pack(self, sizes: Sizes) -> Encoded:
        """Its instruction."""

    @abstractmethod
    def price(self, sizes: Sizes) -> Price:
        """Of one run of its kernel."""


class Alternative(FixedOp):
    """A cheaper form of an operation, which a program takes if it `is_narrow`."""

    @classmethod
    @abstractmethod
    def suits(cls, op: Any, inputs: Inputs) -> bool:
        """Whether it can stand in for that operation in float."""


def require_one_piece(sizes: Sizes, rows: int) -> None:
    """The kernels that give or take marks know only one row of them."""
    require(sizes.rows == rows, "it marks pieces that are not whole blocks", "Choose another target")


def saturate(values: Array, context: Context) -> Array:
    if values.min(initial=0) >= -LIMIT and values.max(initial=0) <= LIMIT:
        return values
    context.saturations += int(np.count_nonzero(np.abs(values) > LIMIT))
    return np.clip(values, -LIMIT, LIMIT)


def to_integers(values: Array) -> Array:
    return np.round(values).astype(np.int64)
