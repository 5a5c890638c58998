"""Guards on samples, contact and movement. They are part of the program, so every engine judges alike."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from browline_export.model import ops
from browline_export.model.program import Graph, Guard, Head, Program

from .bad_samples import MOST_FAULTY_SHARE, SAMPLE_FAULTS, add_fault_counts
from .cleaning import CleanSignal
from .filters import high_pass, squares
from .plan import SignalPlan
from .pulse import PULSE_CORRELATION, PULSE_SECONDS, pulse_filter

_FLOOR = {"eeg": 1e-4, "nirs": 1e-12}  # of a power
_DRIFT_HZ = 0.01
_MAINS_SECONDS = 1.0
_MAINS_OVER_REST = 100  # in power
_MOTION = {"eeg": 200.0, "nirs": 0.05}  # rms, in uV and in optical density
_UNSETTLED = 0.05  # optical density


def finish_program(plan: SignalPlan, graph: Graph, heads: Sequence[Head] = ()) -> Program:
    """The graph as a program, with a guard on each stream's samples."""
    bare = Program(
        streams=plan.streams,
        nodes=tuple(graph.nodes),
        guards=(),
        heads=tuple(heads),
        window_seconds=plan.window_seconds,
        step_seconds=plan.step_seconds,
    )
    guards = [_sample_guard(graph, bare, index) for index in range(len(plan.streams))]
    return replace(bare, nodes=tuple(graph.nodes), guards=tuple(guards))


def with_contact_guards(program: Program, graph: Graph, signals: Mapping[str, CleanSignal]) -> Program:
    """Also guard the contact of the graph's clean `signals`, with limits that any usable signal keeps."""
    guards = list(program.guards)
    for index, clean in enumerate(signals.values()):
        if clean.stream.kind == "eeg":
            guards += _eeg_guards(index, clean, program.window_seconds)
        else:
            guards += _nirs_guards(index, clean)
    return replace(program, nodes=tuple(graph.nodes), guards=tuple(guards))


def _sample_guard(graph: Graph, program: Program, index: int) -> Guard:
    """Counts faulty samples as far back as any of the stream's features look."""
    stream = program.streams[index]
    reach = [program.reach(node) for node, shape in enumerate(program.shapes) if shape.stream == index]
    hops = max(stream.hops_in(program.window_seconds), *reach)
    counts = graph.add(ops.Window(np.ones(hops)), add_fault_counts(graph, stream, index))
    most = int(MOST_FAULTY_SHARE * hops * stream.hop) + 0.5
    return Guard(stream=index, node=counts, limits=(most,) * len(SAMPLE_FAULTS), reasons=SAMPLE_FAULTS)


def _eeg_guards(index: int, clean: CleanSignal, window_seconds: float) -> list[Guard]:
    graph = clean.graph
    channels = len(clean.stream.channels)
    with_mains = graph.add(squares(channels), clean.before_notch)
    without_mains = graph.add(squares(channels), clean.node)
    mains_ratio = graph.add(
        ops.Affine(np.hstack([np.eye(channels), -np.eye(channels)]), np.zeros(channels)),
        _log_mean(clean, with_mains, _MAINS_SECONDS),
        _log_mean(clean, without_mains, _MAINS_SECONDS),
    )
    power = _log_mean(clean, without_mains, window_seconds)
    guards = [
        _log_guard(index, mains_ratio, "mains", limit=_MAINS_OVER_REST, width=channels),
        _log_guard(index, power, "motion", limit=_MOTION["eeg"] ** 2, width=channels),
    ]
    if hops := clean.reference_hops:  # a spoilt reference would spoil every later decision
        total = graph.add(replace(squares(channels), first=hops), clean.node)
        resting = graph.add(ops.Window(clean.total_tap(hops), log_floor=_FLOOR["eeg"]), total)
        guards.append(_log_guard(index, resting, "unsettled", limit=_MOTION["eeg"] ** 2, width=channels))
    return guards


def _nirs_guards(index: int, clean: CleanSignal) -> list[Guard]:
    graph = clean.graph
    channels = len(clean.stream.channels)
    pairs = channels // 2
    beats = graph.add(pulse_filter(clean.stream.rate), clean.node)
    power = _log_mean(clean, graph.add(squares(channels), beats), PULSE_SECONDS)
    across_wavelengths = ops.HopProducts(np.arange(channels).reshape(pairs, 2))
    shared = _log_mean(clean, graph.add(across_wavelengths, beats), PULSE_SECONDS)
    # Minus the logarithm of the two wavelengths' correlation, which a pulse brings close to 1.
    mean_of_pair = np.eye(pairs).repeat(2, axis=1) / 2
    discord = graph.add(ops.Affine(np.hstack([mean_of_pair, -np.eye(pairs)]), np.zeros(pairs)), power, shared)
    # After a step in the light, slow filters take a minute to settle. This one shows how far they are.
    slow = graph.add(high_pass(1, _DRIFT_HZ, clean.stream.rate), clean.node)
    drift = _log_mean(clean, graph.add(squares(channels), slow), seconds=0)
    return [
        _log_guard(index, power, "motion", limit=_MOTION["nirs"] ** 2, width=channels),
        _log_guard(index, discord, "no pulse", limit=1 / PULSE_CORRELATION, width=pairs),
        _log_guard(index, drift, "unsettled", limit=_UNSETTLED**2, width=channels),
    ]


def _log_mean(clean: CleanSignal, products: int, seconds: float) -> int:
    """Over at least one hop."""
    taps = clean.mean_taps(max(1, clean.stream.hops_in(seconds)))
    return clean.graph.add(ops.Window(taps, log_floor=_FLOOR[clean.stream.kind]), products)


def _log_guard(index: int, node: int, reason: str, *, limit: float, width: int) -> Guard:
    """For a node of `width` logarithms."""
    return Guard(stream=index, node=node, limits=(math.log(limit),) * width, reasons=(reason,))
