"""Chooses every node's scale and integers, from the first node to the last."""

import math
from dataclasses import dataclass, replace

from browline_device.words import LIMIT
from browline_export.model.program import Guard, Program
from browline_export.model.reference import ReferenceEngine

from .ops import BY_NAME, FixedOp, Inputs
from .ranges import Range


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
    for index, node in enumerate(program.nodes):
        # A guard's values matter when they are far beyond the training data's, so they get their full range.
        is_guard = any(guard.node == index for guard in program.guards)
        inputs = Inputs(
            sources=[ranges[source] for source in node.sources],
            channels=[ranges[source] for source in node.sources for _ in range(program.shapes[source].width)],
            peak=0.0 if is_guard else peaks[index],
            hop=program.hop(index),
            history=program.history(index),
            is_probability=any(head.probabilities == index for head in program.heads),
        )
        operation, result = BY_NAME[node.name].quantise(node.op, inputs)
        operations.append(operation)
        ranges.append(result)
    guards = tuple(_in_integers(guard, ranges[guard.node]) for guard in program.guards)
    return FixedProgram(replace(program, guards=guards), tuple(operations), tuple(ranges))


def _in_integers(guard: Guard, values: Range) -> Guard:
    limits = (math.floor(limit / values.scale) for limit in guard.limits)
    return replace(guard, limits=tuple(max(-LIMIT, min(LIMIT, limit)) for limit in limits))
