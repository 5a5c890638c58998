"""The part of a program that comes before any learning: streams, timing, clean signals and their guards."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from browline_export import ops
from browline_export.program import Graph, Guard, Head, Program, Stream

from ..front_ends.devices import FLAT_SECONDS, VALID_COUNTS

log = logging.getLogger("browline")

_HOPS_MS = (100, 200, 500, 1000)
_MOST_HOPS_PER_WINDOW = 50  # longer windows get longer hops, which keeps the board's rings small
_STEP_SECONDS = 1.0
_HIGH_PASS_HZ = 1.0
_NOTCH_QUALITY = 15.0
_MOST_FAULTY_SHARE = 0.05


@dataclass(frozen=True)
class Source:
    """Where a recipe's features start. `node` is in uV for EEG, and ln(light / first light) for fNIRS."""

    graph: Graph
    node: int
    stream: Stream
    window_hops: int


@dataclass(frozen=True)
class Headset:
    streams: tuple[Stream, ...]
    window_seconds: float
    continuous: bool
    mains_hz: tuple[float, ...]

    def begin(self) -> tuple[Graph, dict[str, Source]]:
        """A new graph. Its first nodes are the streams' samples, in order."""
        graph = Graph()
        inputs = [graph.add(ops.Samples(index)) for index in range(len(self.streams))]
        return graph, {
            stream.kind: Source(
                graph, self._clean(graph, node, stream), stream, stream.hops_in(self.window_seconds)
            )
            for node, stream in zip(inputs, self.streams, strict=True)
        }

    def finish(self, graph: Graph, heads: Sequence[Head] = ()) -> Program:
        step = min(_STEP_SECONDS, self.window_seconds) if self.continuous else None
        bare = Program(self.streams, tuple(graph.nodes), (), tuple(heads), self.window_seconds, step)
        guards = tuple(_guard(graph, bare, index) for index in range(len(self.streams)))
        return replace(bare, nodes=tuple(graph.nodes), guards=guards)

    def _clean(self, graph: Graph, samples: int, stream: Stream) -> int:
        low, high = VALID_COUNTS[stream.kind]
        if stream.kind == "nirs":
            return graph.add(ops.Change(low, high, log=True), samples)
        sections = [*signal.butter(2, _HIGH_PASS_HZ, "highpass", fs=stream.rate, output="sos")]
        sections += [np.concatenate(signal.iirnotch(hz, _NOTCH_QUALITY, stream.rate)) for hz in self.mains_hz]
        microvolts = graph.add(ops.Change(low, high, gain=stream.unit_per_count), samples)
        return graph.add(ops.Biquads(np.array(sections)), microvolts)


def faults_of(stream: Stream) -> ops.Faults:
    return ops.Faults(*VALID_COUNTS[stream.kind], flat=round(FLAT_SECONDS[stream.kind] * stream.rate))


def _guard(graph: Graph, program: Program, index: int) -> Guard:
    """Counts faulty samples as far back as any of the stream's features look."""
    stream = program.streams[index]
    hops = max(program.history(node) for node, shape in enumerate(program.shapes) if shape.stream == index)
    per_hop = graph.add(ops.HopSums(), graph.add(faults_of(stream), index))
    return Guard(graph.add(ops.Window(np.ones(hops)), per_hop), int(_MOST_FAULTY_SHARE * hops * stream.hop))


def plan_headset(
    streams: Sequence[Stream], window_seconds: float, continuous: bool, mains_hz: Sequence[float]
) -> Headset:
    """Give the streams a common hop, and round the window down to whole hops."""
    window_ms = math.floor(window_seconds * 1000 + 1e-3)
    possible = [ms for ms in _HOPS_MS if all(ms * each.rate % (1000 * each.block) == 0 for each in streams)]
    roomy = [ms for ms in possible if window_ms <= _MOST_HOPS_PER_WINDOW * ms] or possible[-1:]
    hop_ms = next((ms for ms in roomy if window_ms % ms == 0), roomy[0])
    rounded = window_ms // hop_ms * hop_ms / 1000
    if continuous and not math.isclose(rounded, window_seconds):
        log.warning(
            "--window %g becomes %g s, a whole number of %d ms hops.", window_seconds, rounded, hop_ms
        )
    timed = tuple(replace(stream, hop=hop_ms * stream.rate // 1000) for stream in streams)
    return Headset(timed, rounded, continuous, tuple(mains_hz))
