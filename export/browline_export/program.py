"""A program: operations wired into a graph, from each stream's counts to class probabilities."""

from collections.abc import Collection
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import Literal

from browline_device.reasons import NAMES

from . import ops
from .errors import BrowlineError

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


class Phase(Enum):
    SAMPLES = "samples"
    HOPS = "hops"
    DECISIONS = "decisions"


@dataclass(frozen=True)
class Shape:
    phase: Phase
    stream: int | None  # None once a node may see more than one stream
    width: int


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
        shapes: list[Shape] = []
        for node in self.nodes:
            shapes.append(self._shape_of(node.op, [shapes[source] for source in node.sources]))
        return shapes

    def _shape_of(self, op: ops.Op, sources: list[Shape]) -> Shape:
        if isinstance(op, ops.Samples):
            return Shape(Phase.SAMPLES, op.stream, len(self.streams[op.stream].channels))
        phase, stream, width = sources[0].phase, sources[0].stream, sum(each.width for each in sources)
        if any(each.phase != phase for each in sources) or (len(sources) > 1 and phase != Phase.DECISIONS):
            raise ValueError("only features can be joined")
        match op, phase:
            case ops.Change() | ops.Biquads(), Phase.SAMPLES:
                return Shape(phase, stream, width)
            case ops.Faults(), Phase.SAMPLES:
                return Shape(phase, stream, 3)
            case ops.Affine(weights=weights), Phase.SAMPLES | Phase.DECISIONS if weights.shape[1] == width:
                return Shape(phase, stream if phase == Phase.SAMPLES else None, len(weights))
            case ops.HopSums(), Phase.SAMPLES:
                return Shape(Phase.HOPS, stream, width)
            case ops.HopProducts(pairs=pairs), Phase.SAMPLES:
                return Shape(Phase.HOPS, stream, len(pairs))
            case ops.Window(), Phase.HOPS:
                return Shape(Phase.DECISIONS, stream, width)
            case ops.Tangent(size=size), Phase.DECISIONS if len(sources) <= 2:
                if {each.width for each in sources} == {size * (size + 1) // 2}:
                    return Shape(phase, None, sources[0].width)
            case ops.Softmax(), Phase.DECISIONS if len(sources) == 1:
                return Shape(phase, None, width)
        raise ValueError(f"{type(op).__name__} cannot take {width} channels of {phase.value}")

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

    def require_operations(self, engine: str, names: Collection[str]) -> None:
        """Refuse at export what that engine could not run."""
        if lacking := sorted({type(node.op).__name__ for node in self.nodes} - set(names)):
            raise BrowlineError(
                f"The model uses {', '.join(lacking)}, which the {engine} engine lacks. "
                "Choose another target, or another --recipe."
            )

    def history(self, ring: int) -> int:
        """How many hops back the windows on that node reach."""
        windows = [node.op for node in self.nodes if ring in node.sources]
        return max((op.lag + len(op.taps) for op in windows if isinstance(op, ops.Window)), default=1)


@dataclass
class Graph:
    """Collects nodes for a program."""

    nodes: list[Node] = field(default_factory=list)

    def add(self, op: ops.Op, *sources: int) -> int:
        self.nodes.append(Node(op, sources))
        return len(self.nodes) - 1
