"""Removes every node, channel and feature that no head or guard depends on."""

from dataclasses import replace

import numpy as np

from . import ops
from .ops import Array
from .program import Graph, Node, Program


def prune(program: Program) -> Program:
    """A program that decides the same."""
    program = replace(program, nodes=tuple(_past_a_difference(program, node) for node in program.nodes))
    program = replace(program, nodes=tuple(_without_opposites(program, node) for node in program.nodes))
    graph = Graph()
    places: dict[int, int] = {}  # each node's number in the new graph
    kept: dict[int, Array] = {}  # which of its former columns a node still has
    for index, wanted in _wanted_columns(program).items():
        op = program.nodes[index].op
        needed = op.inputs_for(wanted, program.source_width(index))
        used = [(source, start) for source, start, own in _by_source(program, index, needed) if own.size]
        sources = [places[source] for source, _ in used]
        inputs = np.concatenate([np.zeros(0, int), *(start + kept[source] for source, start in used)])
        if op.is_costly_by_channel and len(needed) < len(inputs):
            choice = ops.Affine((needed[:, None] == inputs).astype(float), np.zeros(len(needed)))
            sources = [graph.add(choice, *sources)]
            inputs = needed
        op, kept[index] = op.narrowed(inputs, wanted, program.shapes[index].width)
        if (control := program.nodes[index].control) is not None:
            sources.append(places[control])
        places[index] = graph.add(op, *sources)
    return replace(
        program,
        nodes=tuple(graph.nodes),
        guards=tuple(replace(guard, node=places[guard.node]) for guard in program.guards),
        heads=tuple(
            replace(head, scores=places[head.scores], probabilities=places[head.probabilities])
            for head in program.heads
        ),
    )


def _past_a_difference(program: Program, node: Node) -> Node:
    """A weighted sum of differences is one of their operands, which spares a board four words for each."""
    if not isinstance(node.op, ops.Affine) or len(node.sources) != 1:
        return node
    source = program.nodes[node.sources[0]]
    if not isinstance(source.op, ops.Pairwise) or source.op.function != "difference":
        return node
    operands = np.eye(program.source_width(node.sources[0]))
    left, right = source.op.pairs.T
    weights = node.op.weights @ (operands[left] - operands[right])
    return replace(source, op=replace(node.op, weights=weights))


def _without_opposites(program: Program, node: Node) -> Node:
    """Two classes' scores are as a rule each other's negative. A weighted sum then needs only the second."""
    if not isinstance(node.op, ops.Affine):
        return node
    weights = node.op.weights.copy()
    first = 0  # of this source's columns
    for source in node.sources:
        scores = program.nodes[source].op
        if isinstance(scores, ops.Affine) and len(scores.weights) == 2:
            rows = np.column_stack([scores.weights, scores.bias])
            if np.array_equal(rows[0], -rows[1]):
                weights[:, first + 1] -= weights[:, first]
                weights[:, first] = 0
        first += program.shapes[source].width
    return replace(node, op=replace(node.op, weights=weights))


def _wanted_columns(program: Program) -> dict[int, Array]:
    """For each node that matters, in order."""
    whole = [index for index, node in enumerate(program.nodes) if not node.sources]
    whole += [guard.node for guard in program.guards]
    whole += [node for head in program.heads for node in (head.scores, head.probabilities)]
    wanted = {index: np.arange(program.shapes[index].width) for index in whole}
    for index in reversed(range(len(program.nodes))):
        if index in wanted:
            needed = program.nodes[index].op.inputs_for(wanted[index], program.source_width(index))
            if (control := program.nodes[index].control) is not None:
                wanted[control] = np.arange(program.shapes[control].width)
            for source, _, own in _by_source(program, index, needed):
                if own.size:
                    wanted[source] = np.union1d(wanted.get(source, own), own)
    return dict(sorted(wanted.items()))


def _by_source(program: Program, index: int, inputs: Array) -> list[tuple[int, int, Array]]:
    """Each source, where it starts among the node's inputs, and its own columns among `inputs`."""
    parts = []
    start = 0
    for source in program.nodes[index].inputs:
        stop = start + program.shapes[source].width
        parts.append((source, start, inputs[(inputs >= start) & (inputs < stop)] - start))
        start = stop
    return parts
