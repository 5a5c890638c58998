"""A program: operations wired into a graph, from each stream's counts to class probabilities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from browline_device.reasons import NAMES
from browline_export.errors import BrowlineError

from . import ops
from .shapes import Phase, Shape, side_by_side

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
    def sites(self) -> tuple[str, ...]:
        """The names of its electrodes or optode pairs."""
        return self.optics.pairs if self.optics else self.channels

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

    @property
    def name(self) -> str:
        """Its operation's, as files and engines know it."""
        return type(self.op).__name__

    @property
    def inputs(self) -> tuple[int, ...]:
        """The sources that stand side by side: all but a control."""
        return self.sources[:-1] if self.op.is_controlled else self.sources

    @property
    def control(self) -> int | None:
        return self.sources[-1] if self.op.is_controlled else None


@dataclass(frozen=True)
class Guard:
    """The stream is left out of a decision when a value of the node exceeds its limit.

    `reasons` has one of browline_device.reasons.NAMES for each value; or one for all, if they are by channel.
    With `sites`, the node is a `Judge`'s ruling on so many, and the limits are for its first columns.
    """

    stream: int
    node: int
    limits: tuple[float, ...]
    reasons: tuple[str, ...]
    sites: int = 0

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


def stream_bits(streams: Sequence[int]) -> int:
    return sum(1 << stream for stream in streams)


def shapes_of(nodes: Sequence[Node], streams: Sequence[Stream]) -> list[Shape]:
    """Raises ValueError if the graph is wired wrongly."""
    shapes: list[Shape] = []
    for node in nodes:
        if isinstance(node.op, ops.Samples):
            stream = streams[node.op.stream]
            width = len(stream.channels)
            shapes.append(Shape(phase=Phase.SAMPLES, stream=node.op.stream, width=width, block=stream.block))
            continue
        sources = [shapes[source] for source in node.inputs]
        joined = side_by_side(sources)
        if joined.phase not in node.op.phases or not node.op.accepts(sources):
            raise ValueError(f"{node.name} cannot take {joined.width} channels of {joined.phase.value}")
        if node.control is not None:
            control = shapes[node.control]
            is_in_step = control.phase == Phase.DECISIONS or control.stream == joined.stream
            if (
                control.phase != joined.phase
                or not is_in_step
                or not node.op.accepts_control(joined, control)
            ):
                raise ValueError(f"{node.name} cannot take that control")
        shapes.append(node.op.shape(joined))
    return shapes


@dataclass(frozen=True)
class Program:
    """With a `step_seconds` it decides continuously; without, when it is cued."""

    streams: tuple[Stream, ...]
    nodes: tuple[Node, ...]
    guards: tuple[Guard, ...]
    heads: tuple[Head, ...]
    window_seconds: float
    step_seconds: float | None
    delay_seconds: float = 0.0  # from an event's end to its decision
    steady: tuple[int, ...] = ()  # the share and the hold of `browline_device.steady.Steady`, if it has one
    # The fixed engine may give it the narrow instructions. A model stored without this keeps the bits it had.
    is_narrow: bool = False

    @cached_property
    def shapes(self) -> list[Shape]:
        """Each node's shape. Raises ValueError if the graph is wired wrongly."""
        return shapes_of(self.nodes, self.streams)

    def hop(self, node: int) -> int:
        """The rows that a hop has at that node: fewer than its stream's, after resampling."""
        shape = self.shapes[node]
        if shape.stream is None or shape.phase == Phase.DECISIONS:
            return 1
        return self.streams[shape.stream].blocks_per_hop * shape.block

    def source_block(self, node: int) -> int:
        """The rows of a block that goes into that node: more than come out, if it resamples."""
        return self.shapes[self.first_source(node)].block

    def first_source(self, node: int) -> int:
        """For a stream's samples, which have none, the node itself."""
        sources = self.nodes[node].sources
        return sources[0] if sources else node

    def readers(self, node: int) -> list[int]:
        return [index for index, reader in enumerate(self.nodes) if node in reader.sources]

    def source_width(self, node: int) -> int:
        """The channels that go into that node: those of its sources, side by side."""
        return sum(self.shapes[source].width for source in self.nodes[node].inputs)

    def nodes_of(self, stream: int | None, *phases: Phase) -> list[int]:
        """Those that see this stream alone, in these phases. For None, those that may see several."""
        return [
            node for node, shape in enumerate(self.shapes) if shape.stream == stream and shape.phase in phases
        ]

    def first_hops(self, node: int) -> int | None:
        """If the node is the total that a resting reference is, the hops that it sums."""
        return getattr(self.nodes[node].op, "first", None)

    @property
    def calibration_seconds(self) -> float:
        """How much signal the resting reference takes."""
        hops = max(self.first_hops(node) or 0 for node in range(len(self.nodes)))
        return hops * self.streams[0].hop / self.streams[0].rate

    @property
    def reference_nodes(self) -> list[int]:
        """Those whose memory an engine clears to take the reference again. None in a model that cannot."""
        pickers = [index for index, node in enumerate(self.nodes) if isinstance(node.op, ops.Resting)]
        return [*pickers, *(reader for picker in pickers for reader in self.readers(picker))]

    @property
    def warm_up_seconds(self) -> float:
        """The time of the earliest decision."""
        return max(self.window_seconds + self.delay_seconds, self.calibration_seconds)

    def require_operations(self, engine: str, kernel_for: Callable[[str], object]) -> None:
        """Refuse at export what that engine could not run: an operation whose name gives no kernel."""
        names = {node.name for node in self.nodes}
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
        readers = [self.nodes[reader].op for reader in self.readers(ring)]
        return max((op.history for op in readers if isinstance(op, ops.Window)), default=1)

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
    if type(one) is not type(other):
        return False
    return all(np.array_equal(value, getattr(other, name)) for name, value in vars(one).items())
