"""Runs a program on the host, causally: in float64, or with the fixed engine's integer operations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from browline_device.decision import HEAD, LABEL, REASONS, SCORES, UNUSED, choose_head
from browline_device.reasons import ABSENT, BITS_PER_STREAM, FIRST_SITE

from .ops import Array, Context, Samples
from .program import Program, stream_bits
from .shapes import Phase

_CHUNK_SAMPLES = 15_000  # so that intermediate signals stay in the processor's cache

Counts = Sequence[Array | None]  # (samples, channels) for each stream, or None where a recording lacks it
Replay = tuple[Counts, Array]  # and the hops to decide on: (decisions, streams)


class Operation(Protocol):
    """In float or in fixed point."""

    def apply(self, x: Array, context: Context) -> Array: ...


@dataclass(frozen=True, kw_only=True)
class Outcomes:
    """A row per decision. Where no head was healthy, `heads` and `labels` are UNUSED and the rest is 0."""

    hops: Array  # (decisions, streams)
    heads: Array  # (decisions,)
    labels: Array  # (decisions,)
    reasons: Array  # (decisions,), with a byte for each stream
    scores: Array  # (decisions, classes)
    probabilities: Array  # (decisions, classes)
    saturations: int = 0
    # (decisions, sites): each one's reasons, stream after stream. None if the model does not judge sites.
    left_out: Array | None = None

    @classmethod
    def from_words(cls, decisions: Sequence[Sequence[int]], streams: int, classes: int) -> Self:
        rows = np.array(decisions, np.int64).reshape(-1, streams + SCORES + 2 * classes)
        hops, rest = np.hsplit(rows, [streams])
        scores, probabilities = np.hsplit(rest[:, SCORES:], 2)
        return cls(
            hops=hops,
            heads=rest[:, HEAD],
            labels=rest[:, LABEL],
            reasons=rest[:, REASONS],
            scores=scores,
            probabilities=probabilities,
        )

    def as_words(self) -> list[tuple[int, ...]]:
        """The fixed engine's decisions, each as the integers that a board sends."""
        rows = np.column_stack(
            [self.hops, self.heads, self.labels, self.reasons, self.scores, self.probabilities]
        )
        return [tuple(row) for row in rows.astype(np.int64).tolist()]


def choose_heads(head_streams: Sequence[Sequence[int]], healthy: Array) -> Array:
    """The board's own choice, for each row of `healthy` (decisions, streams)."""
    needs = [stream_bits(streams) for streams in head_streams]
    streams = healthy.shape[1]
    choices = np.array([choose_head(needs, unhealthy) for unhealthy in range(1 << streams)])
    return choices[np.where(healthy, 0, 1 << np.arange(streams)).sum(axis=1)]


def pack_reasons(reasons: Array) -> Array:
    """From (..., streams) to one word each, with a byte for each stream."""
    return (reasons << BITS_PER_STREAM * np.arange(reasons.shape[-1])).sum(axis=-1)


def inlets(program: Program, stream: int) -> list[int]:
    """The nodes whose value is that stream's counts."""
    return [at for at in program.nodes_of(stream, Phase.SAMPLES) if isinstance(program.nodes[at].op, Samples)]


class ReferenceEngine:
    """`operations` replaces the nodes' own, one for one.

    `peaks` holds each node's largest value so far, unless `keeps_peaks` is false, which is quicker.
    """

    def __init__(
        self, program: Program, operations: Sequence[Operation] | None = None, *, keeps_peaks: bool = True
    ) -> None:
        self.program = program
        self._keeps_peaks = keeps_peaks
        self.peaks = np.zeros(len(program.nodes))
        self._operations = operations or [node.op for node in program.nodes]
        self._contexts = [Context(program.hop(node)) for node in range(len(program.nodes))]
        self._unfinished = [np.zeros((0, len(stream.channels)), np.int64) for stream in program.streams]
        self._rings = {
            index: [np.zeros((0, shape.width), np.int64)]
            for index, shape in enumerate(program.shapes)
            if shape.phase == Phase.HOPS
        }

    @property
    def saturations_by_node(self) -> list[int]:
        return [context.saturations for context in self._contexts]

    @property
    def saturations(self) -> int:
        return sum(self.saturations_by_node)

    def push(self, stream: int, counts: Array) -> None:
        """Take any number of further samples, as integers (samples, channels)."""
        hop = self.program.streams[stream].hop
        rows = hop * max(1, _CHUNK_SAMPLES // hop)
        for start in range(0, len(counts), rows):
            # Channel after channel, which is the layout that filters and sums are quickest on.
            parts = [self._unfinished[stream], counts[start : start + rows]]
            waiting = np.empty((sum(map(len, parts)), counts.shape[1]), np.result_type(*parts), order="F")
            np.concatenate(parts, out=waiting)
            whole = len(waiting) // hop * hop
            self._unfinished[stream] = waiting[whole:].copy()
            if whole:
                self._filter(stream, waiting[:whole])

    def feed(self, counts: Counts) -> Self:
        """Push each stream's samples, where it has any."""
        for stream, samples in enumerate(counts):
            if samples is not None:
                self.push(stream, samples)
        return self

    def features(self, hops: Array) -> dict[int, Array]:
        """Every decision node's value, for windows that end after `hops` (decisions, streams) hops."""
        values = self.rings(hops)
        decision_nodes = [
            at for at, shape in enumerate(self.program.shapes) if shape.phase == Phase.DECISIONS
        ]
        for index in decision_nodes:
            self._evaluate(index, values)
        return {index: values[index] for index in decision_nodes}

    def rings(self, hops: Array) -> dict[int, Array]:
        """Every ring's entries so far. Windows will read them for decisions after those `hops`."""
        for index, shape in enumerate(self.program.shapes):
            if shape.phase == Phase.DECISIONS and shape.stream is not None:
                stride = self.program.stride(self.program.nodes[index].sources[0])
                self._contexts[index].ends = hops[:, shape.stream] // stride
        return {index: np.vstack(parts) for index, parts in self._rings.items()}

    def reasons(self, hops: Array, features: dict[int, Array]) -> Array:
        """Why each stream is left out of each decision, as bits (decisions, streams). 0 is healthy."""
        reasons = np.zeros(hops.shape, np.int64)
        for guard in self.program.guards:
            exceeded = np.where(features[guard.node][:, : len(guard.limits)] > guard.limits, guard.bits, 0)
            reasons[:, guard.stream] |= np.bitwise_or.reduce(exceeded, axis=1)
        return np.where(hops == UNUSED, ABSENT, reasons)

    def decide(self, hops: Array) -> Outcomes:
        """Decide as the board does, after `hops` (decisions, streams). UNUSED there leaves a stream out."""
        return self.outcomes(hops, self.features(hops))

    def outcomes(self, hops: Array, features: dict[int, Array]) -> Outcomes:
        reasons = self.reasons(hops, features)
        heads = self.program.heads
        chosen = choose_heads([head.streams for head in heads], reasons == 0)
        known = chosen != UNUSED

        def of_chosen(nodes: list[int]) -> Array:
            by_head = np.stack([features[node] for node in nodes])
            return np.where(known[:, None], by_head[chosen, np.arange(len(hops))], 0)

        scores = of_chosen([head.scores for head in heads])
        return Outcomes(
            hops=hops,
            heads=chosen,
            labels=np.where(known, scores.argmax(axis=1), UNUSED),
            reasons=pack_reasons(reasons),
            scores=scores,
            probabilities=of_chosen([head.probabilities for head in heads]),
            saturations=self.saturations,
            left_out=self._left_out(hops, features),
        )

    def _left_out(self, hops: Array, features: dict[int, Array]) -> Array | None:
        by_stream = [
            np.where(hops[:, [guard.stream]] == UNUSED, 0, features[guard.node][:, FIRST_SITE:])
            for guard in sorted(self.program.guards, key=lambda guard: guard.stream)
            if guard.sites
        ]
        return np.hstack(by_stream).astype(np.int64) if by_stream else None

    def _filter(self, stream: int, counts: Array) -> None:
        values = dict.fromkeys(inlets(self.program, stream), counts)
        for index in self.program.nodes_of(stream, Phase.SAMPLES, Phase.HOPS):
            if index not in values:
                self._evaluate(index, values)

    def _evaluate(self, index: int, values: dict[int, Array]) -> None:
        self.store(index, self._operations[index].apply(*self.operands(index, values)), values)

    def operands(self, index: int, values: dict[int, Array]) -> tuple[Array, Context]:
        """What that node's operation takes, given the `values` of the nodes before it."""
        node, context = self.program.nodes[index], self._contexts[index]
        if node.control is not None:
            context.control = values[node.control]
        sources = [values[source] for source in node.inputs]
        return sources[0] if len(sources) == 1 else np.hstack(sources), context

    def store(self, index: int, output: Array, values: dict[int, Array]) -> None:
        """Put what that node's operation gave among the `values`, and into its ring if it has one."""
        values[index] = output
        if index in self._rings:
            self._rings[index].append(output)
        if self._keeps_peaks:
            self.peaks[index] = max(self.peaks[index], output.max(initial=0), -output.min(initial=0))
