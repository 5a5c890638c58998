"""Removes every node, channel and feature that no head or guard depends on."""

from dataclasses import replace

import numpy as np

from . import ops
from .ops import Array
from .program import Graph, Program

_BY_CHANNEL = (ops.Biquads, ops.Resample, ops.Median, ops.HopSums, ops.Window, ops.Mean)
_COSTLY_BY_CHANNEL = (ops.Biquads, ops.Median, ops.HopSums, ops.HopSpectra)


def prune(program: Program) -> Program:
    """A program that decides the same."""
    graph, shapes = Graph(), program.shapes
    places: dict[int, int] = {}
    kept: dict[int, Array] = {}  # which of its former columns a node still has
    for index, wanted in _wanted_columns(program).items():
        node, needed = program.nodes[index], _inputs_for(program, index, wanted)
        used = [(source, start) for source, start, own in _by_source(program, index, needed) if own.size]
        sources = [places[source] for source, _ in used]
        inputs = np.concatenate([np.zeros(0, int), *(start + kept[source] for source, start in used)])
        if isinstance(node.op, _COSTLY_BY_CHANNEL) and len(needed) < len(inputs):
            choice = ops.Affine((needed[:, None] == inputs).astype(float), np.zeros(len(needed)))
            sources, inputs = [graph.add(choice, *sources)], needed
        op, kept[index] = _narrowed(node.op, inputs, wanted, shapes[index].width)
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


def _wanted_columns(program: Program) -> dict[int, Array]:
    """For each node that matters, in order."""
    whole = [index for index, node in enumerate(program.nodes) if not node.sources]
    whole += [guard.node for guard in program.guards]
    whole += [node for head in program.heads for node in (head.scores, head.probabilities)]
    wanted = {index: np.arange(program.shapes[index].width) for index in whole}
    for index in reversed(range(len(program.nodes))):
        if index in wanted:
            for source, _, own in _by_source(program, index, _inputs_for(program, index, wanted[index])):
                if own.size:
                    wanted[source] = np.union1d(wanted.get(source, own), own)
    return dict(sorted(wanted.items()))


def _by_source(program: Program, index: int, inputs: Array) -> list[tuple[int, int, Array]]:
    """Each source, where it starts among the node's inputs, and its own columns among `inputs`."""
    parts, start = [], 0
    for source in program.nodes[index].sources:
        stop = start + program.shapes[source].width
        parts.append((source, start, inputs[(inputs >= start) & (inputs < stop)] - start))
        start = stop
    return parts


def _inputs_for(program: Program, index: int, outputs: Array) -> Array:
    op, width = (
        program.nodes[index].op,
        sum(program.shapes[each].width for each in program.nodes[index].sources),
    )
    match op:
        case ops.Affine():
            used = np.flatnonzero(op.weights[outputs].any(axis=0))
            return used if used.size else np.zeros(1, int)
        case ops.Pairwise() | ops.HopProducts():
            return np.unique(op.pairs[outputs])
        case ops.HopSpectra():
            return np.unique(outputs % width)
        case ops.Trees():
            return np.unique(op.features)
    return outputs if isinstance(op, _BY_CHANNEL) else np.arange(width)


def _narrowed(op: ops.Op, inputs: Array, outputs: Array, width: int) -> tuple[ops.Op, Array]:
    """The operation on those of its former inputs, and which former outputs it gives: `outputs` or more."""
    match op:
        case ops.Affine():
            return ops.Affine(op.weights[np.ix_(outputs, inputs)], op.bias[outputs]), outputs
        case ops.Pairwise() | ops.HopProducts():
            return replace(op, pairs=np.searchsorted(inputs, op.pairs[outputs])), outputs
        case ops.HopSpectra():
            channels = width // len(op.bins)
            bins = np.unique(outputs // channels)
            return replace(op, bins=op.bins[bins]), (bins[:, None] * channels + inputs).ravel()
        case ops.Trees():
            return replace(op, features=np.searchsorted(inputs, op.features)), np.arange(width)
    return op, inputs if isinstance(op, _BY_CHANNEL) else np.arange(width)
