"""Moves a mix of channels from before a covariance to after it: once a decision, not once a sample.

The covariance of W x is W C W', whatever filter stands between. In fixed point the early mix is what keeps
the sums precise. Float has precision to spare, unless W is nearly singular.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from browline_export.model import ops
from browline_export.model.ops import Array
from browline_export.model.program import Node, Program
from browline_export.model.prune import prune

_MOST_CONDITION = 100  # its square, times float32's rounding, is the error of the weakest direction


@dataclass(frozen=True, eq=False)
class MixedTangent(ops.Tangent):
    """The tangent of the covariances that the channels would have after `mix`."""

    mix: Array = field(default_factory=lambda: np.eye(0))


@dataclass(frozen=True, eq=False)
class MixedProject(ops.Project):
    """Likewise. Its directions are the components', so the mix cannot wait for the tangent behind it."""

    mix: Array = field(default_factory=lambda: np.eye(0))


def with_late_mixing(program: Program) -> Program:
    readers: dict[int, set[int]] = defaultdict(set)
    for index, node in enumerate(program.nodes):
        for source in node.sources:
            readers[source].add(index)
    for guard in program.guards:
        readers[guard.node].add(-1)
    nodes = list(program.nodes)
    has_changed = False
    for index, node in enumerate(program.nodes):
        if not isinstance(node.op, ops.Tangent):
            continue
        is_projected = all(isinstance(program.nodes[at].op, ops.Project) for at in node.sources)
        mixers = set(node.sources) if is_projected else {index}
        if (early := _early_mix(program, mixers, readers)) is not None:
            mix = program.nodes[early]
            assert isinstance(mix.op, ops.Affine)
            for at in _readers_on_the_way(program, early, mixers):
                nodes[at] = replace(nodes[at], sources=(*mix.sources, *nodes[at].sources[1:]))
            for at in mixers:
                mixed = MixedProject if is_projected else MixedTangent
                nodes[at] = replace(nodes[at], op=mixed(**vars(program.nodes[at].op), mix=mix.op.weights))
            has_changed = True
    return prune(replace(program, nodes=tuple(nodes))) if has_changed else program


def _covariances(node: Node) -> tuple[int, ...]:
    """The sources of a tangent or a projection that are such."""
    return node.sources[:1] if isinstance(node.op, ops.Project) else node.sources


def _way_back(program: Program, mixers: set[int]) -> tuple[set[int], set[int], set[int]]:
    """The windows that those nodes take as covariances, their rings, and the signals of those."""
    windows = {window for at in mixers for window in _covariances(program.nodes[at])}
    rings = {program.first_source(at) for at in windows}
    return windows, rings, {program.first_source(at) for at in rings}


def _readers_on_the_way(program: Program, mix: int, mixers: set[int]) -> set[int]:
    """Of the mix: the rings, or a filter before them."""
    _, rings, signals = _way_back(program, mixers)
    return rings if signals == {mix} else signals


def _early_mix(program: Program, mixers: set[int], readers: dict[int, set[int]]) -> int | None:
    """The square mix ahead of those nodes' covariances, if nothing else depends on the way from there."""
    nodes = program.nodes
    windows, rings, signals = _way_back(program, mixers)
    signal = min(signals)
    triangle = np.transpose(ops.triangle_indices(program.shapes[signal].width))
    if not all(isinstance(op := nodes[at].op, ops.Window) and op.log_floor is None for at in windows):
        return None
    if len(signals) > 1 or not all(
        isinstance(op := nodes[at].op, ops.HopProducts) and np.array_equal(op.pairs, triangle) for at in rings
    ):
        return None
    mix = program.first_source(signal) if isinstance(nodes[signal].op, ops.Biquads) else signal
    way = {*rings, *windows, signal} - {mix}
    if any(readers[at] - way - mixers for at in way):
        return None
    return mix if _can_wait(nodes[mix].op) else None


def _can_wait(mix: ops.Op) -> bool:
    if not isinstance(mix, ops.Affine) or mix.bias.any() or mix.weights.shape[0] != mix.weights.shape[1]:
        return False
    return bool(np.linalg.cond(mix.weights) <= _MOST_CONDITION)
