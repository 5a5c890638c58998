"""The part of a program that comes before any learning: streams, timing, clean signals and their guards."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from browline.front_ends.devices import FLAT_SECONDS, front_end
from browline_export.errors import BrowlineError
from browline_export.model import ops
from browline_export.model.program import Graph, Guard, Head, Program, Stream

from .filters import KEPT_SHARE, high_pass, resample
from .guards import contact_guards

log = logging.getLogger("browline")

_HOPS_MS = (100, 200, 500, 1000)
# Longer hops keep the board's rings small. A cue is rounded down to a hop, so a cued model gets more of them
# where it has room, which is without EEG.
_FEW_HOPS, _MANY_HOPS = 25, 50
# A continuous model decides only once a second, so it takes long hops as soon as its window has enough.
_LONG_HOP_MS, _ENOUGH_HOPS = 500, 8
_LONGEST_NIRS_BLOCK = 5
_STEP_SECONDS = 1.0
_HIGH_PASS_HZ = 1.0
_NOTCH_QUALITY = 15.0
MOST_FAULTY_SHARE = 0.05
_RATIOS = ((1, 2), (2, 5))  # that eight taps can resample by
SAMPLE_FAULTS = ("lost", "railed", "flat")


@dataclass(frozen=True)
class Source:
    """Where a recipe's features start. `node` is in uV for EEG, and ln(light / first light) for fNIRS."""

    graph: Graph
    node: int
    stream: Stream
    window_hops: int
    before_notch: int
    reference_hops: int = 0  # how many of the first make the resting reference

    def below(self, hertz: float) -> "Source":
        """For features that need nothing higher: the signal at as low a rate as its blocks allow.

        That source's `stream` has the new rate, block and hop.
        """
        rate, block, hop = self.stream.rate, self.stream.block, self.stream.hop
        for up, down in _RATIOS:
            if not block % down and not rate % down and hertz <= KEPT_SHARE * rate * up / down:
                slower = replace(
                    self.stream, rate=rate * up // down, block=block * up // down, hop=hop * up // down
                )
                return replace(self, node=self.graph.add(resample(up, down), self.node), stream=slower).below(
                    hertz
                )
        return self


@dataclass(frozen=True)
class Headset:
    streams: tuple[Stream, ...]
    window_seconds: float
    continuous: bool
    mains_hz: tuple[float, ...]
    calibration_seconds: float = 0.0

    def begin(self) -> tuple[Graph, dict[str, Source]]:
        """A new graph. Its first nodes are the streams' samples, in order."""
        graph = Graph()
        inputs = [graph.add(ops.Samples(index)) for index in range(len(self.streams))]
        return graph, {
            stream.kind: self._source(graph, node, stream)
            for node, stream in zip(inputs, self.streams, strict=True)
        }

    def finish(
        self,
        graph: Graph,
        sources: Mapping[str, Source],
        heads: Sequence[Head] = (),
        guard_contact: bool = False,
    ) -> Program:
        step = min(_STEP_SECONDS, self.window_seconds) if self.continuous else None
        bare = Program(self.streams, tuple(graph.nodes), (), tuple(heads), self.window_seconds, step)
        guards = [_sample_guard(graph, bare, index) for index in range(len(self.streams))]
        for index, source in enumerate(sources.values() if guard_contact else ()):
            guards += contact_guards(index, source, self.window_seconds)
        return replace(bare, nodes=tuple(graph.nodes), guards=tuple(guards))

    def _source(self, graph: Graph, samples: int, stream: Stream) -> Source:
        valid, hops = front_end(stream.front_end).valid, stream.hops_in(self.window_seconds)
        gain = 1.0 if stream.kind == "nirs" else stream.unit_per_count
        change = graph.add(ops.Change(*valid, log=stream.kind == "nirs", gain=gain), samples)
        _fault_counts(graph, stream, samples)  # here, where the board need not look at the counts again
        if stream.kind == "nirs":
            return Source(graph, change, stream, hops, change)
        notches = [np.concatenate(signal.iirnotch(hz, _NOTCH_QUALITY, stream.rate)) for hz in self.mains_hz]
        level = graph.add(high_pass(2, _HIGH_PASS_HZ, stream.rate), change)
        notched = graph.add(ops.Biquads(np.array(notches)), level) if notches else level
        return Source(graph, notched, stream, hops, level, stream.hops_in(self.calibration_seconds))


def faults_of(stream: Stream) -> ops.Faults:
    return ops.Faults(*front_end(stream.front_end).valid, flat=round(FLAT_SECONDS[stream.kind] * stream.rate))


def _fault_counts(graph: Graph, stream: Stream, samples: int) -> int:
    return graph.add(ops.HopSums(), graph.add(faults_of(stream), samples))


def _sample_guard(graph: Graph, program: Program, index: int) -> Guard:
    """Counts faulty samples as far back as any of the stream's features look."""
    stream = program.streams[index]
    reach = [program.reach(node) for node, shape in enumerate(program.shapes) if shape.stream == index]
    hops = max(stream.hops_in(program.window_seconds), *reach)
    per_hop = _fault_counts(graph, stream, index)
    most = int(MOST_FAULTY_SHARE * hops * stream.hop) + 0.5
    return Guard(
        index, graph.add(ops.Window(np.ones(hops)), per_hop), (most,) * len(SAMPLE_FAULTS), SAMPLE_FAULTS
    )


def plan_headset(
    streams: Sequence[Stream],
    window_seconds: float,
    continuous: bool,
    mains_hz: Sequence[float],
    most_hops: int = 0,
) -> Headset:
    """Give the streams a common hop, and round the window down to whole hops."""
    window_ms = math.floor(window_seconds * 1000 + 1e-3)
    possible = [ms for ms in _HOPS_MS if all(ms * each.rate % (1000 * each.block) == 0 for each in streams)]
    most_hops = most_hops or (_FEW_HOPS if continuous or streams[0].kind == "eeg" else _MANY_HOPS)
    roomy = [ms for ms in possible if window_ms <= most_hops * ms] or possible[-1:]
    exact = [ms for ms in roomy if window_ms % ms == 0]
    takes_long_hops = continuous and _LONG_HOP_MS in exact and window_ms >= _ENOUGH_HOPS * _LONG_HOP_MS
    hop_ms = _LONG_HOP_MS if takes_long_hops else (exact or roomy)[0]
    rounded = window_ms // hop_ms * hop_ms / 1000
    if not rounded:
        raise BrowlineError(
            f"The window is {window_seconds:g} s, and these front-ends need at least {hop_ms / 1000:g} s."
        )
    if continuous and not math.isclose(rounded, window_seconds):
        log.warning(
            "--window %g becomes %g s, a whole number of %d ms hops.", window_seconds, rounded, hop_ms
        )
    hopping = [replace(stream, hop=hop_ms * stream.rate // 1000) for stream in streams]
    timed = tuple(
        replace(each, block=min(each.hop, _LONGEST_NIRS_BLOCK)) if each.kind == "nirs" else each
        for each in hopping
    )
    return Headset(timed, rounded, continuous, tuple(mains_hz))
