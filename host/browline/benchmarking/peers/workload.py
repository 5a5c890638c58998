"""The part of a model that a peer must do, and how far an implementation of it is from SciPy's float64.

That part is the EEG's resampling, mixing, filtering and sums of products. The muting between them passes
the signal on unchanged, on both sides. The signal is the model's own probe.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from browline_export.errors import BrowlineError
from browline_export.model import ops
from browline_export.model.file import Model
from browline_export.model.ops import Array, Context
from browline_export.model.program import Program
from browline_export.model.shapes import Phase
from browline_export.targets.fixed.quantise import FixedProgram, quantise
from browline_export.targets.fixed.ranges import NARROW_HEADROOM

from .functions import BY_OPERATION

_SECONDS_OF_WINDOWS = 4


@dataclass(frozen=True, eq=False)
class Task:
    """One node of the model."""

    op: ops.Op
    source: int
    exact: Array  # its output in float64, as (rows or hops, channels)
    reach: float  # the magnitude that it must have room for


@dataclass(frozen=True, eq=False, kw_only=True)
class Workload:
    start: int  # the node that gives the signal
    tasks: dict[int, Task]  # by node, from that one on
    hops: int
    seconds: float
    window_hops: int
    features: list[int]  # the sums that a classifier is given
    guards: list[int]  # the other sums
    own_sums: dict[int, Array]  # by Browline's integers

    @property
    def nodes(self) -> list[int]:
        """Those that are compared."""
        return [node for node in self.tasks if node != self.start]

    @property
    def own_error(self) -> float:
        return self.error(self.own_sums, self.features)

    def error(self, sums: Mapping[int, Array], nodes: list[int]) -> float:
        """The worst of any window's covariances, each as a share of its two channels' powers' geometric mean.

        `sums` are (hops, pairs). The first hop is silent. The last is left out, as a resampler reads ahead.
        """

        def by_window(by_hop: Array) -> Array:
            return sliding_window_view(by_hop[1:-1], self.window_hops, axis=0).sum(axis=-1)

        errors = [0.0]
        for node in nodes:
            task = self.tasks[node]
            assert isinstance(task.op, ops.HopProducts)
            signal = self.tasks[task.source].exact
            powers = by_window((signal**2).reshape(self.hops, -1, signal.shape[1]).sum(axis=1))
            sizes = np.sqrt(powers[:, task.op.pairs].prod(axis=-1))
            errors.append(np.max(np.abs(by_window(sums[node] - task.exact)) / sizes))
        return float(np.max(errors))


def workload_of(model: Model) -> Workload:
    program = model.program
    path = _path_to_sums(program)
    features = _sums_among(program, path & _classified(program))
    if not features:
        raise BrowlineError("The model takes no powers or covariances of filtered EEG, so it has no peer.")
    start = min(path)
    index = program.shapes[start].stream
    assert index is not None
    stream, probe = program.streams[index], model.probe[index]
    hops = stream.hops_in(program.window_seconds + _SECONDS_OF_WINDOWS)
    silence = probe[:1].repeat(stream.hop, axis=0)
    counts = np.vstack([silence, ops.mirrored(probe, (hops - 1) * stream.hop)])
    fixed = quantise(program, model.peaks)
    own = _in_integers(fixed, path, counts)
    return Workload(
        start=start,
        tasks=_tasks(model, fixed, path, counts),
        hops=hops,
        seconds=hops * stream.hop / stream.rate,
        window_hops=stream.hops_in(program.window_seconds),
        features=features,
        guards=_sums_among(program, path - set(features)),
        own_sums={node: own[node] * fixed.ranges[node].scale for node in _sums_among(program, path)},
    )


def _sums_among(program: Program, nodes: set[int]) -> list[int]:
    return [node for node in sorted(nodes) if program.shapes[node].phase == Phase.HOPS]


def _with_ancestors(program: Program, nodes: set[int]) -> set[int]:
    found = set(nodes)
    for index in reversed(range(len(program.nodes))):
        if index in found:
            found.update(program.nodes[index].inputs)
    return found


def _classified(program: Program) -> set[int]:
    return _with_ancestors(program, {head.scores for head in program.heads})


def _path_to_sums(program: Program) -> set[int]:
    """From the EEG's `Change` to each sum of products that the library's functions can reach."""
    reached: set[int] = set()
    for index, node in enumerate(program.nodes):
        stream = program.shapes[index].stream
        if stream is None or program.streams[stream].kind != "eeg" or program.first_hops(index):
            continue
        can_follow = type(node.op) in BY_OPERATION or isinstance(node.op, ops.Mute)
        if isinstance(node.op, ops.Change) or (can_follow and reached.issuperset(node.inputs)):
            reached.add(index)
    return reached & _with_ancestors(program, set(_sums_among(program, reached)))


def _tasks(model: Model, fixed: FixedProgram, path: set[int], counts: Array) -> dict[int, Task]:
    """Until the signal is high-passed, it needs the converter's whole range."""
    program = model.program
    tasks: dict[int, Task] = {}
    for node in sorted(path):
        op = program.nodes[node].op
        if isinstance(op, ops.Mute):
            continue
        source = program.first_source(node)
        if isinstance(program.nodes[source].op, ops.Mute):
            source = program.first_source(source)
        exact = op.apply(tasks[source].exact if tasks else counts, Context(program.hop(node)))
        own = fixed.ranges[node]
        reach = own.bound * own.scale
        if not own.drifts:
            reach = min(reach, NARROW_HEADROOM * model.peaks[node])  # the least that Browline keeps
        tasks[node] = Task(op=op, source=source, exact=exact, reach=reach)
    return tasks


def _in_integers(fixed: FixedProgram, path: set[int], counts: Array) -> dict[int, Array]:
    program = fixed.program
    values = {program.first_source(min(path)): counts}
    for node in sorted(path):
        source = program.first_source(node)
        if isinstance(program.nodes[node].op, ops.Mute):
            ratio = fixed.ranges[source].scale / fixed.ranges[node].scale
            values[node] = np.round(values[source] * ratio).astype(np.int64)
        else:
            values[node] = fixed.operations[node].apply(values[source], Context(program.hop(node)))
    return values
