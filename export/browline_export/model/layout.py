"""A layout: what the runtime needs to know of a model, beside the engine's own code (docs/formats.md).

A board reads it as JSON, whose keys are these classes' fields in their order.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, ClassVar, Self

from .file import Model
from .program import Kind, Program, Stream, stream_bits

SLACK_SECONDS = 2.0  # how far one stream may run ahead of the other before a decision goes without it

Json = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class _Part:
    _LISTS: ClassVar[Mapping[str, type["_Part"]]] = {}  # the fields that list other parts
    _OPTIONAL: ClassVar[tuple[str, ...]] = ()  # the fields that are stored only if they are set

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        """Raises TypeError if a key is missing."""
        values = {each.name: stored[each.name] for each in fields(cls) if each.name in stored}
        for name in cls._LISTS.keys() & values.keys():
            values[name] = [cls._LISTS[name].from_json(entry) for entry in values[name]]
        return cls(**values)

    def to_json(self) -> Json:
        lists = {name: [part.to_json() for part in getattr(self, name)] for name in self._LISTS}
        unset = [name for name in self._OPTIONAL if not getattr(self, name)]
        return {name: value for name, value in (vars(self) | lists).items() if name not in unset}


@dataclass(frozen=True, kw_only=True)
class StreamLayout(_Part):
    kind: Kind
    driver: str  # with its settings
    channels: int
    names: Sequence[str]
    inputs: Sequence[int]  # which of the front-end's channels each one is
    rate: int  # in Hz
    rows: int  # samples in a block
    blocks_per_hop: int
    window: int  # hops before the first decision
    step: int  # hops between decisions
    slack: int  # hops that it may run ahead
    input: int  # where in the engine's memory the driver writes a block

    @property
    def block_words(self) -> int:
        return self.channels * self.rows

    @property
    def hop_samples(self) -> int:
        return self.rows * self.blocks_per_hop


@dataclass(frozen=True, kw_only=True)
class GuardLayout(_Part):
    _OPTIONAL: ClassVar = ("sites",)

    stream: int
    values: int  # a place: an address for the fixed engine, else a node
    limits: Sequence[float]
    reasons: Sequence[int]  # a bit for each value, or one for all if they are by channel
    sites: int = 0  # if the values begin a ruling, how many sites that has


@dataclass(frozen=True, kw_only=True)
class HeadLayout(_Part):
    name: str
    streams: int  # a bit for each that it needs
    scores: int  # a place
    probabilities: int  # a place


@dataclass(frozen=True, kw_only=True)
class Layout(_Part):
    """The part that every engine shares."""

    _LISTS: ClassVar = {"streams": StreamLayout, "guards": GuardLayout, "heads": HeadLayout}
    _OPTIONAL: ClassVar = ("reference", "steady", "delay")

    classes: Sequence[str]
    continuous: bool
    simulated: bool  # the training data were
    streams: Sequence[StreamLayout]
    guards: Sequence[GuardLayout]
    heads: Sequence[HeadLayout]
    # What to clear, to take the resting reference again: each as a start and a length, in the engine's terms.
    reference: Sequence[Sequence[int]] = ()
    steady: Sequence[int] = ()  # as the program's
    delay: int = 0  # hops from a cue to its decision

    @property
    def input_words(self) -> int:
        return sum(stream.block_words for stream in self.streams)


@dataclass(frozen=True, kw_only=True)
class FixedStream(StreamLayout):
    """A section is the address, in the code, of a list of instructions."""

    block_section: int  # runs on each block
    window_section: int  # runs for each decision


@dataclass(frozen=True, kw_only=True)
class FixedLayout(Layout):
    _LISTS: ClassVar = Layout._LISTS | {"streams": FixedStream}

    streams: Sequence[FixedStream]
    engine: str = "fixed"
    memory_words: int
    classifier_section: int  # runs after the streams' window sections


@dataclass(frozen=True, kw_only=True)
class UlabStream(StreamLayout):
    """A section lists nodes in the order that they run."""

    block_section: Sequence[int]
    window_section: Sequence[int]


@dataclass(frozen=True, kw_only=True)
class UlabNode(_Part):
    op: str
    sources: Sequence[int]
    width: int
    matrices: dict[str, list[int]]  # by name: the address in the code, rows and columns
    rows: int
    settings: Json = field(default_factory=dict)  # the operation's own, which are stored beside the rest

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        common = {each.name for each in fields(cls)}
        settings = {name: value for name, value in stored.items() if name not in common}
        return super().from_json(stored | {"settings": settings})

    def to_json(self) -> Json:
        stored = asdict(self)
        settings = stored.pop("settings")
        return stored | settings


@dataclass(frozen=True, kw_only=True)
class UlabLayout(Layout):
    _LISTS: ClassVar = Layout._LISTS | {"streams": UlabStream, "nodes": UlabNode}

    streams: Sequence[UlabStream]
    memory_words: int  # of integers, which hold only the drivers' blocks
    engine: str = "ulab"
    nodes: Sequence[UlabNode]
    shared: Sequence[tuple[int, int]] = ()  # rows and columns of each array that nodes take turns at
    classifier_section: Sequence[int]


@dataclass(frozen=True, kw_only=True)
class OnnxLayout(Layout):
    memory_words: int  # of integers, which hold only the drivers' blocks
    state_starts: Sequence[int]  # where each stream's part of the state vector starts, and the last ends


def slack_hops(stream: Stream) -> int:
    return max(1, stream.hops_in(SLACK_SECONDS))


def ring_slots(program: Program, ring: int) -> int:
    """The entries that a board keeps of that node."""
    if program.first_hops(ring):
        return 1
    stream = program.shapes[ring].stream
    assert stream is not None
    ahead = math.ceil(slack_hops(program.streams[stream]) / program.stride(ring))
    return program.history(ring) + ahead + 1  # the last is the entry being summed


def describe(model: Model, places: Sequence[int] | None = None) -> Layout:
    """`places` says where the engine keeps each node's value. By default that is the node's own number.

    The streams' blocks stand side by side at the start of the memory.
    """
    program = model.program
    places = places or range(len(program.nodes))
    streams: list[StreamLayout] = []
    for stream in program.streams:
        streams.append(_describe_stream(program, stream, sum(before.block_words for before in streams)))
    is_continuous = program.step_seconds is not None
    return Layout(
        classes=model.classes,
        continuous=is_continuous,
        simulated=bool(model.training.get("simulated")),
        streams=streams,
        steady=program.steady if is_continuous else (),
        delay=0 if is_continuous else program.streams[0].hops_in(program.delay_seconds),
        guards=[
            GuardLayout(
                stream=guard.stream,
                values=places[guard.node],
                limits=guard.limits,
                reasons=guard.bits,
                sites=guard.sites,
            )
            for guard in program.guards
        ],
        heads=[
            HeadLayout(
                name=head.name,
                streams=stream_bits(head.streams),
                scores=places[head.scores],
                probabilities=places[head.probabilities],
            )
            for head in program.heads
        ],
    )


def _describe_stream(program: Program, stream: Stream, address: int) -> StreamLayout:
    return StreamLayout(
        kind=stream.kind,
        driver=stream.front_end,
        channels=len(stream.channels),
        names=stream.channels,
        inputs=stream.inputs,
        rate=stream.rate,
        rows=stream.block,
        blocks_per_hop=stream.blocks_per_hop,
        window=stream.hops_in(program.warm_up_seconds),
        step=stream.hops_in(program.step_seconds or program.window_seconds),
        slack=slack_hops(stream),
        input=address,
    )
