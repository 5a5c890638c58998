"""Chooses every node's scale and integers, from the first node to the last."""

import math
from dataclasses import dataclass, replace

from browline_device.words import LIMIT
from browline_export.model import ops
from browline_export.model.program import Guard, Program
from browline_export.model.reference import ReferenceEngine
from browline_export.model.shapes import Phase

from .ops import ALTERNATIVES, BY_NAME, FixedOp, Inputs, PackedRing
from .ranges import HEADROOM, MOST_SUM, MOST_WORD, NARROW_HEADROOM, Range

_MOST_ERROR = 0.1  # of a component's usual size, if every rounding went the worst way
_MARKERS = (ops.SiteFaults, ops.Screen, ops.Judge, ops.Resting)


@dataclass(frozen=True)
class FixedProgram:
    """There is an operation and a range for each node. The guards' limits are in their nodes' integers."""

    program: Program
    operations: tuple[FixedOp, ...]
    ranges: tuple[Range, ...]

    @property
    def headroom(self) -> int:
        """No value saturates until it is so many times its peak in training."""
        return NARROW_HEADROOM if any(values.is_narrow for values in self.ranges) else HEADROOM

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
            source_peak=peaks[program.first_source(index)],
            tolerance=_tolerance(program, index),
            is_whitened=_whitens(program, program.first_source(index)),
            can_be_packed=program.is_narrow and _is_plain_ring(program, index),
            block=program.source_block(index),
            hop=program.hop(index),
            history=program.history(index),
            is_probability=any(head.probabilities == index for head in program.heads),
        )
        alternative = ALTERNATIVES.get(node.name) if program.is_narrow else None
        chosen = alternative if alternative and alternative.suits(node.op, inputs) else BY_NAME[node.name]
        operation, result = chosen.quantise(node.op, inputs)
        if inputs.can_be_packed:
            packed, widened = PackedRing.quantise(operation, replace(inputs, sources=[result]))
            if widened.bound * inputs.history <= MOST_SUM - MOST_WORD:
                operation, result = packed, widened
        operations.append(operation)
        ranges.append(result)
    guards = tuple(_in_integers(guard, ranges[guard.node]) for guard in program.guards)
    return FixedProgram(replace(program, guards=guards), tuple(operations), tuple(ranges))


def _is_plain_ring(program: Program, node: int) -> bool:
    """Whether it has an entry for each hop, and each of its readers takes one window of those."""
    is_ring = program.shapes[node].phase == Phase.HOPS and not program.first_hops(node)
    are_plain = all(type(program.nodes[reader].op) is ops.Window for reader in program.readers(node))
    return is_ring and are_plain and program.stride(node) == 1


def _whitens(program: Program, node: int) -> bool:
    """Whether it is the mix ahead of a `Project`'s covariance, whose usual powers are 1."""
    beyond = [node]
    for _ in ("rings", "windows", "their readers"):
        beyond = [reader for own in beyond for reader in program.readers(own)]
    is_projected = any(isinstance(program.nodes[at].op, ops.Project) for at in beyond)
    return is_projected and isinstance(program.nodes[node].op, ops.Affine)


def _tolerance(program: Program, node: int) -> float:
    """If it is only whitened, the error in it that moves no component by more than _MOST_ERROR."""
    gains = [0.0]
    for reader in program.readers(node):
        mix = program.nodes[reader].op
        if not (isinstance(mix, ops.Affine) and _whitens(program, reader)):
            return 0.0
        gains.append(float(abs(mix.weights).sum(axis=1).max()))
    return _MOST_ERROR / max(gains) if max(gains) else 0.0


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
