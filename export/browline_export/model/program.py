"""A program: operations wired into a graph, from each stream's counts to class probabilities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import Enum
from functools import cached_property
from typing import Literal

import numpy as np

from browline_device.opcodes import RESAMPLE_TAPS
from browline_device.reasons import NAMES
from browline_export.errors import BrowlineError

from . import ops

Kind = Literal["eeg", "nirs"]


@dataclass(frozen=True)
class Optics:
    """What turns light into haemoglobin. A stream's channels are its pairs, each at both wavelengths."""

    pairs: tuple[str, ...]
    wavelengths_nm: tuple[float, ...]
    distances_m: tuple[float, ...]
    pathlength_factor: float


@dataclass(frozen=True)
class Stream:
    """One front-end's samples as the model expects them. `block` and `hop` are in samples.

    `front_end` is a driver with its settings, and `inputs` says which of its channels each of `channels` is.
    """

    kind: Kind
    front_end: str
    channels: tuple[str, ...]
    inputs: tuple[int, ...]
    rate: int
    unit: str
    unit_per_count: float
    block: int
    hop: int
    optics: Optics | None = None

    @property
    def blocks_per_hop(self) -> int:
        return self.hop // self.block

    def hops_in(self, seconds: float) -> int:
        return round(seconds * self.rate / self.hop)


@dataclass(frozen=True)
class Node:
    """An operation on the channels of its sources, side by side. Sources are earlier nodes."""

    op: ops.Op
    sources: tuple[int, ...] = ()


@dataclass(frozen=True)
class Guard:
    """The stream is left out of a decision when a value of the node exceeds its limit.

    `reasons` has one of browline_device.reasons.NAMES for each value; or one for all, if they are by channel.
    """

    stream: int
    node: int
    limits: tuple[float, ...]
    reasons: tuple[str, ...]

    @property
    def bits(self) -> list[int]:
        return [1 << NAMES.index(reason) for reason in self.reasons]


@dataclass(frozen=True)
class Head:
    """One classifier's output nodes. The first head whose streams are all healthy decides."""

    name: str
    streams: tuple[int, ...]
    scores: int
    probabilities: int

    @property
    def stream_bits(self) -> int:
        return sum(1 << stream for stream in self.streams)


class Phase(Enum):
    SAMPLES = "samples"
    HOPS = "hops"
    DECISIONS = "decisions"


@dataclass(frozen=True)
class Shape:
    phase: Phase
    stream: int | None  # None once a node may see more than one stream
    width: int
    parts: int = 1  # the rows that a decision has
    block: int = 1  # the rows that a block has, or had where it was summed

    @property
    def rows(self) -> int:
        """Those that a board works on at once."""
        return self.parts if self.phase == Phase.DECISIONS else self.block


def shapes_of(nodes: Sequence[Node], streams: Sequence[Stream]) -> list[Shape]:
    shapes: list[Shape] = []
    for node in nodes:
        if isinstance(node.op, ops.Samples):
            stream = streams[node.op.stream]
            shapes.append(Shape(Phase.SAMPLES, node.op.stream, len(stream.channels), block=stream.block))
        else:
            sources = [shapes[source] for source in node.sources]
            shapes.append(replace(_shape_of(node.op, sources), block=_block_of(node.op, sources)))
    return shapes


def _block_of(op: ops.Op, sources: list[Shape]) -> int:
    block = sources[0].block
    if sources[0].phase != Phase.SAMPLES:
        return 1
    if any(each.block != block for each in sources):
        raise ValueError("signals of different rates cannot be joined")
    if not isinstance(op, ops.Resample):
        return block
    if block % op.down or len(op.taps) > op.down or op.taps.shape[1] != RESAMPLE_TAPS:
        raise ValueError(f"a block of {block} samples cannot be resampled like this")
    return block // op.down * len(op.taps)


def _shape_of(op: ops.Op, sources: list[Shape]) -> Shape:
    phase, stream, parts = sources[0].phase, sources[0].stream, sources[0].parts
    width, single = sum(each.width for each in sources), len(sources) == 1
    if phase == Phase.DECISIONS:
        stream = None
    if any(
        (each.phase, each.parts) != (phase, parts) or stream not in (None, each.stream) for each in sources
    ):
        raise ValueError("these signals cannot be joined")
    match op, phase:
        case ops.Change() | ops.Biquads() | ops.Resample() | ops.Median(), Phase.SAMPLES if single:
            return Shape(phase, stream, width)
        case ops.Faults(), Phase.SAMPLES if single:
            return Shape(phase, stream, 3)
        case ops.Affine(weights=weights), Phase.SAMPLES | Phase.DECISIONS if weights.shape[1] == width:
            if single or phase == Phase.DECISIONS:
                return Shape(phase, stream, len(weights), parts)
        case ops.Pairwise(pairs=pairs), Phase.SAMPLES | Phase.DECISIONS if pairs.max() < width:
            return Shape(phase, stream, len(pairs), parts)
        case ops.HopSums(), Phase.SAMPLES if single:
            return Shape(Phase.HOPS, stream, width)
        case ops.HopProducts(pairs=pairs), Phase.SAMPLES if single:
            return Shape(Phase.HOPS, stream, len(pairs))
        case ops.HopSpectra(bins=bins), Phase.SAMPLES if single:
            return Shape(Phase.HOPS, stream, width * len(bins))
        case ops.Window(lags=lags), Phase.HOPS if single:
            return Shape(Phase.DECISIONS, stream, width, len(lags))
        case ops.Mean(group=group), Phase.DECISIONS if single and parts % group == 0:
            return Shape(phase, None, width, parts // group)
        case ops.Trees(features=features, leaves=leaves), Phase.DECISIONS if features.max() < width:
            return Shape(phase, None, leaves.shape[1], parts)
        case ops.Tangent(size=size), Phase.DECISIONS if len(sources) <= 2 and parts == 1:
            if {each.width for each in sources} == {size * (size + 1) // 2}:
                return Shape(phase, None, sources[0].width)
        case ops.Softmax(), Phase.DECISIONS if single and parts == 1:
            return Shape(phase, None, width)
    raise ValueError(f"{type(op).__name__} cannot take {width} channels of {phase.value}")


@dataclass(frozen=True)
class Program:
    """With a `step_seconds` it decides continuously; without, when it is cued."""

    streams: tuple[Stream, ...]
    nodes: tuple[Node, ...]
    guards: tuple[Guard, ...]
    heads: tuple[Head, ...]
    window_seconds: float
    step_seconds: float | None

    @cached_property
    def shapes(self) -> list[Shape]:
        """Each node's shape. Raises ValueError if the graph is wired wrongly."""
        return shapes_of(self.nodes, self.streams)

    def hop(self, node: int) -> int:
        """The rows that a hop has at that node: fewer than its stream's, after resampling."""
        shape = self.shapes[node]
        if shape.stream is None or shape.phase == Phase.DECISIONS:
            return 1
        return self.streams[shape.stream].hop // self.streams[shape.stream].block * shape.block

    def source_block(self, node: int) -> int:
        """The rows of a block that goes into that node: more than come out, if it resamples."""
        return self.shapes[(*self.nodes[node].sources, node)[0]].block

    def source_width(self, node: int) -> int:
        """The channels that go into that node: those of its sources, side by side."""
        return sum(self.shapes[source].width for source in self.nodes[node].sources)

    def nodes_of(self, stream: int | None, *phases: Phase) -> list[int]:
        """Those that see this stream alone, in these phases. For None, those that may see several."""
        return [
            node for node, shape in enumerate(self.shapes) if shape.stream == stream and shape.phase in phases
        ]

    def first_hops(self, node: int) -> int | None:
        """If the node is a total over the stream's first hops, their number."""
        return getattr(self.nodes[node].op, "first", None)

    @property
    def calibration_seconds(self) -> float:
        """How much of the start is taken for the resting reference."""
        hops = max(self.first_hops(node) or 0 for node in range(len(self.nodes)))
        return hops * self.streams[0].hop / self.streams[0].rate

    @property
    def warm_up_seconds(self) -> float:
        """The time of the earliest decision."""
        return max(self.window_seconds, self.calibration_seconds)

    def require_operations(self, engine: str, kernel_for: Callable[[str], object]) -> None:
        """Refuse at export what that engine could not run: an operation whose name gives no kernel."""
        names = {type(node.op).__name__ for node in self.nodes}
        if lacking := sorted(name for name in names if not kernel_for(name)):
            raise BrowlineError(
                f"The model uses {', '.join(lacking)}, which the {engine} engine lacks. "
                "Choose another target, or another --recipe."
            )

    def stride(self, ring: int) -> int:
        """The hops in each entry of that ring."""
        return getattr(self.nodes[ring].op, "stride", 1)

    def history(self, ring: int) -> int:
        """How many entries back the windows on that node reach."""
        windows = [node.op for node in self.nodes if ring in node.sources]
        return max(
            (int(op.lags[0]) + len(op.taps) for op in windows if isinstance(op, ops.Window)), default=1
        )

    def reach(self, ring: int) -> int:
        """Likewise in hops, at most: a decision may fall just before the end of an entry."""
        return (self.history(ring) + 1) * self.stride(ring) - 1


@dataclass
class Graph:
    """Collects nodes for a program. Asking twice for the same node gives the first."""

    nodes: list[Node] = field(default_factory=list)

    def add(self, op: ops.Op, *sources: int) -> int:
        for index, node in enumerate(self.nodes):
            if node.sources == sources and _alike(node.op, op):
                return index
        self.nodes.append(Node(op, sources))
        return len(self.nodes) - 1


def _alike(one: ops.Op, other: ops.Op) -> bool:
    return type(one) is type(other) and all(
        np.array_equal(getattr(one, each.name), getattr(other, each.name)) for each in fields(one)
    )
