"""Chooses every node's scale and integers, from the first node to the last."""

import math
from dataclasses import dataclass, replace

from browline_device.words import LIMIT
from browline_export.model import ops
from browline_export.model.program import Guard, Program
from browline_export.model.reference import ReferenceEngine
from browline_export.model.shapes import Phase

from .ops import BY_NAME, FixedOp, Inputs
from .ranges import Range

_MARKERS = (ops.SiteFaults, ops.Screen, ops.Judge, ops.Resting)


@dataclass(frozen=True)
class FixedProgram:
    """There is an operation and a range for each node. The guards' limits are in their nodes' integers."""

    program: Program
    operations: tuple[FixedOp, ...]
    ranges: tuple[Range, ...]

    def engine(self) -> ReferenceEngine:
        return ReferenceEngine(self.program, self.operations)


def quantise(program: Program, peaks: tuple[float, ...]) -> FixedProgram:
    """`peaks` holds each node's largest value in training."""
    program.require_operations("fixed", BY_NAME.get)
    operations: list[FixedOp] = []
    ranges: list[Range] = []
    watching = _watching_nodes(program)
    for index, node in enumerate(program.nodes):
        inputs = Inputs(
            sources=[ranges[source] for source in node.inputs],
            channels=[ranges[source] for source in node.inputs for _ in range(program.shapes[source].width)],
            control=None if node.control is None else ranges[node.control],
            peak=0.0 if index in watching else peaks[index],
            hop=program.hop(index),
            history=program.history(index),
            is_probability=any(head.probabilities == index for head in program.heads),
        )
        operation, result = BY_NAME[node.name].quantise(node.op, inputs)
        operations.append(operation)
        ranges.append(result)
    guards = tuple(_in_integers(guard, ranges[guard.node]) for guard in program.guards)
    return FixedProgram(replace(program, guards=guards), tuple(operations), tuple(ranges))


def _watching_nodes(program: Program) -> set[int]:
    """Their values matter when they are far beyond the training data's, so they get their full range.

    They are the guards' nodes, all that is made of marks alone, and the features that lead to a Judge.
    A function of pairs is no longer a mark: a product's full range would leave a share only a few steps.
    """
    marks: set[int] = set()
    for index, node in enumerate(program.nodes):
        is_of_marks = node.inputs and marks.issuperset(node.inputs) and not isinstance(node.op, ops.Pairwise)
        if isinstance(node.op, _MARKERS) or is_of_marks:
            marks.add(index)
    judged: set[int] = set()
    for index, node in reversed(list(enumerate(program.nodes))):
        is_judged_feature = index in judged and program.shapes[index].phase == Phase.DECISIONS
        if isinstance(node.op, ops.Judge) or is_judged_feature:
            judged.update(node.inputs)
    return {guard.node for guard in program.guards} | marks | judged


def _in_integers(guard: Guard, values: Range) -> Guard:
    limits = (math.floor(limit / values.scale) for limit in guard.limits)
    return replace(guard, limits=tuple(max(-LIMIT, min(LIMIT, limit)) for limit in limits))
