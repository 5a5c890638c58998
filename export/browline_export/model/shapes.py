"""The size of what flows between a program's nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum


class Phase(Enum):
    """What a node's rows are."""

    SAMPLES = "samples"
    HOPS = "hops"  # the entries of a ring
    DECISIONS = "decisions"


@dataclass(frozen=True, kw_only=True)
class Shape:
    phase: Phase
    stream: int | None  # None once a node may see more than one stream
    width: int  # channels
    parts: int = 1  # the rows that a decision has
    block: int = 1  # the rows that a block has, or had where it was summed

    @property
    def rows(self) -> int:
        """Those that a board works on at once."""
        return self.parts if self.phase == Phase.DECISIONS else self.block


def side_by_side(sources: Sequence[Shape]) -> Shape:
    """Their channels as one input. Only features of decisions may come from different streams."""
    if sources[0].phase == Phase.DECISIONS:
        sources = [replace(source, stream=None) for source in sources]
    if len({(source.phase, source.stream, source.parts) for source in sources}) > 1:
        raise ValueError("these signals cannot be joined")
    if len({source.block for source in sources}) > 1:
        raise ValueError("signals of different rates cannot be joined")
    return replace(sources[0], width=sum(source.width for source in sources))
