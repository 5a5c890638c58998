"""The start of every program: from a front-end's counts to a clean signal."""

from dataclasses import dataclass, replace

import numpy as np

from browline.front_ends.devices import front_end
from browline_export.model import ops
from browline_export.model.ops import Array
from browline_export.model.program import Graph, Stream

from .bad_samples import add_fault_counts
from .filters import KEPT_SHARE, high_pass, notches, resample
from .plan import SignalPlan

EEG_HIGH_PASS_HZ = 1.0
_RATIOS = ((1, 2), (2, 5))  # that eight taps can resample by


@dataclass(frozen=True, kw_only=True)
class CleanSignal:
    """The node of a graph where one stream's features and guards start."""

    graph: Graph
    node: int  # in uV for EEG, and ln(light / first light) for fNIRS
    before_notch: int  # the node that still has the mains
    stream: Stream
    window_hops: int
    reference_hops: int  # how many of the first make the resting reference; 0 without one

    def below(self, hertz: float) -> "CleanSignal":
        """For features that need nothing higher: the signal at as low a rate as its blocks allow.

        That signal's `stream` has the new rate, block and hop.
        """
        stream = self.stream
        for up, down in _RATIOS:
            divides = stream.block % down == 0 and stream.rate % down == 0
            if divides and hertz <= KEPT_SHARE * stream.rate * up / down:
                slower = replace(
                    stream,
                    rate=stream.rate * up // down,
                    block=stream.block * up // down,
                    hop=stream.hop * up // down,
                )
                node = self.graph.add(resample(up, down), self.node)
                return replace(self, node=node, stream=slower).below(hertz)
        return self

    def mean_taps(self, hops: int) -> Array:
        """The taps of a window that turns so many hops' sums into the mean over their samples."""
        return np.full(hops, 1 / (hops * self.stream.hop))

    def total_tap(self, hops: int) -> Array:
        """Likewise, where a ring's one entry is the total over all those hops."""
        return self.mean_taps(hops)[:1]


def begin_graph(plan: SignalPlan) -> tuple[Graph, dict[str, CleanSignal]]:
    """A new graph, and its clean signals by kind. Its first nodes are the streams' samples, in order."""
    graph = Graph()
    inputs = [graph.add(ops.Samples(index)) for index in range(len(plan.streams))]
    signals: dict[str, CleanSignal] = {
        stream.kind: _clean(plan, graph, stream, samples)
        for stream, samples in zip(plan.streams, inputs, strict=True)
    }
    return graph, signals


def _clean(plan: SignalPlan, graph: Graph, stream: Stream, samples: int) -> CleanSignal:
    is_eeg = stream.kind == "eeg"
    gain = stream.unit_per_count if is_eeg else 1.0
    node = graph.add(ops.Change(*front_end(stream.front_end).valid, log=not is_eeg, gain=gain), samples)
    add_fault_counts(graph, stream, samples)  # here, where the board need not look at the counts again
    if is_eeg:
        node = graph.add(high_pass(2, EEG_HIGH_PASS_HZ, stream.rate), node)
    before_notch = node
    if is_eeg and plan.mains_hz:
        node = graph.add(notches(plan.mains_hz, stream.rate), node)
    return CleanSignal(
        graph=graph,
        node=node,
        before_notch=before_notch,
        stream=stream,
        window_hops=stream.hops_in(plan.window_seconds),
        reference_hops=stream.hops_in(plan.calibration_seconds) if is_eeg else 0,
    )
