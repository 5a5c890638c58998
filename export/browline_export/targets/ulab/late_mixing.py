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
        if band := _band_of_a_mix(program, mixers, readers):
            mix = program.nodes[program.nodes[band].sources[0]]
            assert isinstance(mix.op, ops.Affine)
            nodes[band] = replace(nodes[band], sources=mix.sources)
            for at in mixers:
                mixed = MixedProject if is_projected else MixedTangent
                nodes[at] = replace(nodes[at], op=mixed(**vars(program.nodes[at].op), mix=mix.op.weights))
            has_changed = True
    return prune(replace(program, nodes=tuple(nodes))) if has_changed else program


def _covariances(node: Node) -> tuple[int, ...]:
    """The sources of a tangent or a projection that are such."""
    return node.sources[:1] if isinstance(node.op, ops.Project) else node.sources


def _band_of_a_mix(program: Program, mixers: set[int], readers: dict[int, set[int]]) -> int | None:
    """The filter between a square mix and those nodes' covariances, if nothing else depends on that way."""
    nodes = program.nodes
    windows = {window for at in mixers for window in _covariances(nodes[at])}
    if not all(isinstance(op := nodes[at].op, ops.Window) and op.log_floor is None for at in windows):
        return None
    rings = {nodes[at].sources[0] for at in windows}
    bands = {nodes[at].sources[0] for at in rings}
    band = min(bands)
    triangle = np.transpose(np.triu_indices(program.shapes[min(bands)].width))
    if len(bands) > 1 or not isinstance(nodes[band].op, ops.Biquads):
        return None
    if not all(
        isinstance(op := nodes[at].op, ops.HopProducts) and np.array_equal(op.pairs, triangle) for at in rings
    ):
        return None
    way = {band, *rings, *windows}
    if any(readers[at] - way - mixers for at in way):
        return None
    return band if _can_wait(nodes[nodes[band].sources[0]].op) else None


def _can_wait(mix: ops.Op) -> bool:
    if not isinstance(mix, ops.Affine) or mix.bias.any() or mix.weights.shape[0] != mix.weights.shape[1]:
        return False
    return bool(np.linalg.cond(mix.weights) <= _MOST_CONDITION)
