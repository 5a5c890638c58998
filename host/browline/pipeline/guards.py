"""Puts the checks into a graph, and finishes its program. So every engine judges alike."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from browline_device.reasons import NAMES
from browline_export.model import ops
from browline_export.model.program import Graph, Guard, Head, Node, Program, shapes_of

from .checks import Check, Limits, block_checks, judge, window_checks
from .cleaning import CleanSignal, begin_graph
from .plan import SignalPlan

_RAISED = 0.5  # the limit of a ruling's flags, which are 0 or 1


def begin_with_reference(plan: SignalPlan) -> tuple[Graph, dict[str, CleanSignal]]:
    """As `begin_graph`, and if the plan has a resting reference, with what picks the signal for it."""
    graph, signals = begin_graph(plan)
    if plan.calibration_seconds:
        eeg = signals["eeg"]
        # Only a fault of the whole stream spoils a block. A bad site is for `Resting` to deal with.
        by_block = _add_judge(eeg, block_checks(eeg), {}, most_bad=len(eeg.stream.channels))
        blocks = eeg.reference_hops * eeg.stream.blocks_per_hop
        picker = ops.Resting(needed=blocks, patience=blocks, most_bad=plan.most_bad_sites("eeg"))
        signals["eeg"] = replace(eeg, resting=graph.add(picker, by_block))
    return graph, signals


def guarded(clean: CleanSignal, limits: Limits) -> CleanSignal:
    """With a ruling on each window. `limits` replace the checks' usual ones."""
    most_bad = clean.plan.most_bad_sites(clean.stream.kind)
    return replace(clean, ruling=_add_judge(clean, window_checks(clean), limits, most_bad))


def finish_program(signals: Mapping[str, CleanSignal], heads: Sequence[Head] = ()) -> Program:
    """The graph of those signals as a program, with a guard on each that has a ruling."""
    first = next(iter(signals.values()))
    plan = first.plan
    guards = [
        Guard(
            stream=index,
            node=clean.ruling,
            limits=(_RAISED,) * len(NAMES),
            reasons=NAMES,
            sites=len(clean.stream.sites),
        )
        for index, clean in enumerate(signals.values())
        if clean.ruling is not None
    ]
    program = Program(
        streams=plan.streams,
        nodes=tuple(first.graph.nodes),
        guards=tuple(guards),
        heads=tuple(heads),
        window_seconds=plan.window_seconds,
        step_seconds=plan.step_seconds,
        delay_seconds=plan.delay_seconds,
        is_narrow=True,
    )
    return _with_eeg_on_the_event(program) if plan.delay_seconds else program


def _add_judge(clean: CleanSignal, checks: Sequence[Check], limits: Limits, most_bad: int) -> int:
    sources = list(dict.fromkeys(check.node for check in checks))
    shapes = shapes_of(clean.graph.nodes, clean.plan.streams)
    starts = np.cumsum([0, *(shapes[source].width for source in sources)])
    firsts = [starts[sources.index(check.node)] + check.first for check in checks]
    return clean.graph.add(judge(checks, firsts, limits, most_bad), *sources)


def _with_eeg_on_the_event(program: Program) -> Program:
    """Only blood is late. So a delayed decision takes the EEG's windows from when the event ended."""

    def moved(index: int, node: Node) -> Node:
        stream = program.shapes[index].stream
        if not isinstance(node.op, ops.Window) or stream is None or program.streams[stream].kind != "eeg":
            return node
        ring = node.sources[0]
        if program.first_hops(ring):  # the reference has no past
            return node
        entries = round(program.streams[stream].hops_in(program.delay_seconds) / program.stride(ring))
        return replace(node, op=replace(node.op, lag=node.op.lag + entries))

    return replace(program, nodes=tuple(moved(index, node) for index, node in enumerate(program.nodes)))
