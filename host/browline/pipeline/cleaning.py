"""The start of every program: from a front-end's counts to a clean signal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from browline.front_ends.devices import front_end
from browline_export.model import ops
from browline_export.model.ops import Array, Context
from browline_export.model.program import Graph, Stream

from .bad_samples import site_faults_of
from .filters import KEPT_SHARE, gain_of, high_pass, notches, resample, squares
from .plan import SignalPlan

EEG_HIGH_PASS_HZ = 1.0
QUIET_UV = 0.5  # an amplifier's own noise is less, and any EEG is more
_RATIOS = ((1, 2), (2, 5))  # that eight taps can resample by

# What `Screen` takes for usual.
_USUAL_SECONDS = 10.0
_USUAL_UV = (5.0, 75.0)
_HEAD_UV = (2.0, 30.0)  # the median magnitude of any head's EEG
_EXCERPT_SECONDS = 20
_FADING_SECONDS = 0.45  # the time constant of a blink's loudness

# What `Steps` takes for a jump. Both are optical density, from one sample to the next.
_LEAST_JUMP = 0.015
_MOST_USUAL_CHANGE = 0.05
_LEVEL_SECONDS = 0.8  # about a heartbeat


@dataclass(frozen=True, kw_only=True)
class CleanSignal:
    """The nodes of a graph where one stream's features and guards start."""

    graph: Graph
    stream: Stream
    plan: SignalPlan
    node: int  # uV without blinks, clenches and movements; or ln(light / first light) without steps
    as_measured: int  # the same with those left in
    before_notch: int  # and with the mains too
    faults: int  # the marks of a `SiteFaults`
    marks: int | None = None  # the EEG's, of a `Screen`
    resting: int | None = None  # with a resting reference, the marks of its `Resting`
    ruling: int | None = None  # once it is guarded, its `Judge`'s
    resamplers: tuple[tuple[ops.Resample, int], ...] = ()  # that `node` has passed, with their inputs' rates

    @property
    def window_hops(self) -> int:
        return self.stream.hops_in(self.plan.window_seconds)

    @property
    def reference_hops(self) -> int:
        """How many make the resting reference; 0 without one."""
        return self.stream.hops_in(self.plan.calibration_seconds) if self.stream.kind == "eeg" else 0

    @property
    def is_muted(self) -> bool:
        """Whether moments of it are set to zero, which a feature must allow for. It is then a block late."""
        return self.stream.kind == "eeg" and not self.plan.keeps_artefacts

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
                resampler = resample(up, down)
                node = self.graph.add(resampler, self.node)
                passed = (*self.resamplers, (resampler, stream.rate))
                return replace(self, node=node, stream=slower, resamplers=passed).below(hertz)
        return self

    def resampling_gain(self, hertz: float) -> float:
        """Eight taps leave it a few per cent away from 1."""
        return math.prod(gain_of(resampler, hertz / rate) for resampler, rate in self.resamplers)

    def mean_taps(self, hops: int) -> Array:
        """The taps of a window that turns so many hops' sums into the mean over their samples."""
        return np.full(hops, 1 / (hops * self.stream.hop))

    def total_tap(self, hops: int) -> Array:
        """Likewise, where a ring's one entry is the total over all those hops."""
        return self.mean_taps(hops)[:1]

    def mark_taps(self, hops: int) -> Array:
        """Likewise for marks, of which there is one for each block."""
        return np.full(hops, 1 / (hops * self.stream.blocks_per_hop))

    def at_rest(self, products: ops.HopProducts, node: int) -> int:
        """The ring with the total of those products of the node, over the resting reference."""
        assert self.resting is not None
        return self.graph.add(ops.RestProducts(products.pairs, self.reference_hops), node, self.resting)


def begin_graph(plan: SignalPlan) -> tuple[Graph, dict[str, CleanSignal]]:
    """A new graph, and its clean signals by kind. Its first nodes are the streams' samples, in order."""
    graph = Graph()
    inputs = [graph.add(ops.Samples(index)) for index in range(len(plan.streams))]
    signals: dict[str, CleanSignal] = {}
    for stream, samples in zip(plan.streams, inputs, strict=True):
        is_eeg = stream.kind == "eeg"
        gain = stream.unit_per_count if is_eeg else 1.0
        node = graph.add(ops.Change(*front_end(stream.front_end).valid, log=not is_eeg, gain=gain), samples)
        # Next, so that the board need not look at the counts again.
        faults = graph.add(site_faults_of(stream, plan.window_seconds), samples)
        raw = CleanSignal(
            graph=graph,
            stream=stream,
            plan=plan,
            node=node,
            as_measured=node,
            before_notch=node,
            faults=faults,
        )
        signals[stream.kind] = _cleaned_eeg(raw) if is_eeg else _cleaned_light(raw)
    return graph, signals


def eeg_scale(runs: Sequence[Array | None], plan: SignalPlan) -> float:
    """By how much the EEG's size is beyond any head's, in the run where it is least so. As a rule that is 1.

    Each run is counts of the plan's first stream, as (samples, channels).
    """
    graph, signals = begin_graph(plan)
    eeg = signals["eeg"]
    way = [eeg.as_measured]
    while graph.nodes[way[0]].sources:
        way.insert(0, graph.nodes[way[0]].sources[0])
    scales = []
    for counts in runs:
        if counts is None or not len(counts):
            continue
        signal = counts[max(0, len(counts) - _EXCERPT_SECONDS * eeg.stream.rate) :]
        for node in way:
            signal = graph.nodes[node].op.apply(signal, Context())
        if (size := float(np.median(np.abs(signal)))) > eeg.stream.unit_per_count:  # or else it is dead
            scales.append(size / float(np.clip(size, *_HEAD_UV)))
        if scales and scales[-1] == 1:
            break
    return min(scales, key=lambda scale: abs(math.log(scale)), default=1.0)


def _cleaned_eeg(raw: CleanSignal) -> CleanSignal:
    graph, stream, plan = raw.graph, raw.stream, raw.plan
    before_notch = notched = graph.add(high_pass(2, EEG_HIGH_PASS_HZ, stream.rate), raw.node)
    # The mains guard's. Summed here, that signal's memory is free again sooner.
    graph.add(squares(len(stream.channels)), before_notch)
    if plan.mains_hz:
        notched = graph.add(notches(plan.mains_hz, stream.rate), before_notch)
    block_seconds = stream.block / stream.rate
    least, most = _USUAL_UV
    screen = ops.Screen(
        rows=stream.block,
        memory=round(_USUAL_SECONDS / block_seconds),
        decay=math.exp(-block_seconds / _FADING_SECONDS),
        quiet=QUIET_UV * plan.eeg_scale,
        least=least * plan.eeg_scale,
        most=most * plan.eeg_scale,
    )
    marks = graph.add(screen, notched)
    node = graph.add(ops.Mute(stream.block), notched, marks) if raw.is_muted else notched
    return replace(raw, node=node, as_measured=notched, before_notch=before_notch, marks=marks)


def _cleaned_light(raw: CleanSignal) -> CleanSignal:
    bits = max(0, round(math.log2(_LEVEL_SECONDS * raw.stream.rate)))
    steps = ops.Steps(bits=bits, floor=_LEAST_JUMP, most=_MOST_USUAL_CHANGE)
    return replace(raw, node=raw.graph.add(steps, raw.node))
