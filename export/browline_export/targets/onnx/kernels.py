"""Each operation in standard ONNX operators, in double. A signal is a matrix of (rows, channels)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from browline_device.words import LOST_BELOW
from browline_export.model import ops
from browline_export.model.ops import Array
from browline_export.targets.block_filter import block_matrix

from .builder import Builder, State, Value

_SHIFTS = np.exp(np.arange(-45.0, 56.0))  # the trapezoid rule on these is good to 1e-7 from x = 1e-5 to 1e9


@dataclass(frozen=True)
class Site:
    """Where a node is built. `rows` and `width` are its input's; only a block's nodes have a state.

    `ends_entry` is true in the last block of a ring's entry.
    """

    build: Builder
    rows: int
    width: int
    state: State | None = None
    ends_entry: Value = ""

    def read(self, rows: int) -> Value:
        assert self.state
        return self.state.read(rows, self.width)

    def write(self, read: Value, value: Value) -> Value:
        assert self.state
        return self.state.write(read, value)

    def with_past(self, x: Value, rows: int) -> Value:
        """`x` below the so many rows that came before it."""
        past = self.read(rows)
        both = self.build.stack(past, x)
        self.write(past, self.build.rows(both, self.rows, self.rows + rows))
        return both

    def last_row(self, x: Value) -> Value:
        return self.build.rows(x, self.rows - 1, self.rows)

    def latest_row_where(self, condition: Value) -> Value:
        """For each value, the last row up to its own where the condition held, counted from 1; or 0."""
        numbers = (np.tri(self.rows) * np.arange(1, self.rows + 1))[:, :, None]
        marked = self.build("Mul", self.build.double(condition), numbers)
        return self.build("ReduceMax", marked, axes=[1], keepdims=0)

    def within(self, x: Value, low: int, high: int) -> Value:
        build = self.build
        return build("And", build("Greater", x, low - 0.5), build("Less", x, high + 0.5))


def _change(op: ops.Change, x: Value, site: Site) -> Value:
    build = site.build
    valid = site.within(x, op.low, op.high)
    started = site.read(1)
    origin = site.read(1)
    latest = site.read(1)
    first_valid = build("GatherElements", x, build("ArgMax", build.double(valid), axis=0), axis=0)
    site.write(started, build("Max", started, build("ReduceMax", build.double(valid), axes=[0])))
    origin = site.write(origin, build("Where", build("Greater", started, 0.0), origin, first_valid))
    change = build("Log", build("Div", x, origin)) if op.log else build("Sub", x, origin)
    choices = build.stack(latest, build("Mul", change, float(op.gain)))
    held = build("GatherElements", choices, build.integer(site.latest_row_where(valid)), axis=0)
    site.write(latest, site.last_row(held))
    return held


def _faults(op: ops.Faults, x: Value, site: Site) -> Value:
    build = site.build
    previous = site.read(1)
    earlier_repeats = site.read(1)
    same = build("Equal", x, build.rows(build.stack(previous, x), 0, site.rows))
    changed_at = site.latest_row_where(build("Not", same))
    run_start = build("Where", build("Greater", changed_at, 0.0), changed_at, build("Neg", earlier_repeats))
    repeats = build("Sub", np.arange(1.0, site.rows + 1)[:, None], run_start)
    site.write(previous, site.last_row(x))
    site.write(earlier_repeats, site.last_row(repeats))
    valid = site.within(x, op.low, op.high)
    lost = build("Less", x, float(LOST_BELOW))
    railed = build("Not", build("Or", valid, lost))
    flat = build("And", valid, build("Greater", repeats, op.flat - 0.5))
    return build.side_by_side(
        [build("ReduceMax", build.double(kind), axes=[1]) for kind in (lost, railed, flat)]
    )


def _affine(op: ops.Affine, x: Value, site: Site) -> Value:
    return site.build("Add", site.build("MatMul", x, op.weights.T.astype(float)), op.bias.astype(float))


def _biquads(op: ops.Biquads, x: Value, site: Site) -> Value:
    build = site.build
    matrix = block_matrix(op.sections, site.rows)
    delays = site.read(2 * len(op.sections))
    both = build("MatMul", matrix, build.stack(x, delays))
    site.write(delays, build.rows(both, site.rows, len(matrix)))
    return build.rows(both, 0, site.rows)


def _sums(op: Any, x: Value, site: Site) -> Value:
    """The block's share of the hop."""
    return site.build("ReduceSum", x, [0])


def _products(op: ops.HopProducts, x: Value, site: Site) -> Value:
    left, right = (site.build("Gather", x, channels.astype(np.int64), axis=1) for channels in op.pairs.T)
    return _sums(op, site.build("Mul", left, right), site)


def _spectra(op: ops.HopSpectra, x: Value, site: Site) -> Value:
    build = site.build
    both = site.with_past(x, op.span)
    phases = 2 * np.pi * np.outer(op.bins, np.arange(op.size)) / op.size
    basis = np.array([np.cos(phases), np.sin(phases)]) * op.taper
    starts = site.rows + op.size // 2 * np.arange(op.segments)
    segments = build("Gather", both, starts[:, None, None] + np.arange(op.size))
    amplitudes = build("MatMul", basis, segments)
    powers = build("ReduceSum", build("Mul", amplitudes, amplitudes), [0, 1])
    return build("Where", site.ends_entry, build("Reshape", powers, [1, -1]), 0.0)


def _resample(op: ops.Resample, x: Value, site: Site) -> Value:
    return site.build("MatMul", op.block_matrix(site.rows), site.with_past(x, op.taps.shape[1] - 1))


def _median(op: ops.Median, x: Value, site: Site) -> Value:
    build = site.build
    both = site.with_past(x, op.length)
    recent = build("Gather", both, 1 + np.arange(site.rows)[:, None] + np.arange(op.length))
    return build("ReduceMin", build.greatest(recent, op.length // 2 + 1, axis=1), axes=[1], keepdims=0)


def _pairwise(op: ops.Pairwise, x: Value, site: Site) -> Value:
    build = site.build
    a, b = (build("Gather", x, channels.astype(np.int64), axis=1) for channels in op.pairs.T)
    if op.function == "magnitude":
        return build("Abs", a)
    if operator := {"sum": "Add", "difference": "Sub", "product": "Mul"}.get(op.function):
        return build(operator, a, b)
    if op.function == "over root":
        square = build("Max", b, 0.0)
    else:
        square = build("Add", build("Mul", a, a), build("Mul", b, b))
    return build("Div", a, build("Sqrt", build("Add", square, float(op.ridge))))


def _window(op: ops.Window, hops: Value, site: Site) -> Value:
    build = site.build
    taps = np.zeros((len(op.lags), site.rows))
    for row, stop in zip(taps, site.rows - op.lags, strict=True):
        row[stop - len(op.taps) : stop] = op.taps
    total = build("MatMul", taps, hops)
    return total if op.log_floor is None else build("Log", build("Max", total, float(op.log_floor)))


def _mean(op: ops.Mean, x: Value, site: Site) -> Value:
    grouped = site.build("Reshape", x, [-1, op.group, site.width])
    return site.build("ReduceMean", grouped, axes=[1], keepdims=0)


def _trees(op: ops.Trees, x: Value, site: Site) -> Value:
    """All trees descend together, and a leaf is its own child. ONNX's own ensembles give only float32."""
    build = site.build
    splits = len(op.features)
    leaves = splits + np.arange(len(op.leaves))
    depths = np.zeros(splits + len(leaves), int)
    for split, pair in enumerate(op.children):
        depths[pair] = depths[split] + 1
    children = np.append(op.children, leaves.repeat(2)).astype(np.int64)
    features = np.append(op.features, np.zeros_like(leaves))
    thresholds = np.append(op.thresholds, np.zeros(len(leaves)))
    nodes = build("Identity", np.tile(op.roots, (site.rows, 1)).astype(np.int64))
    for _ in range(depths.max()):
        values = build("GatherElements", x, build("Gather", features.astype(np.int64), nodes), axis=1)
        above = build.integer(build("Greater", values, build("Gather", thresholds, nodes)))
        nodes = build("Gather", children, build("Add", build("Mul", nodes, 2), above))
    reached = build("Gather", op.leaves.astype(float), build("Sub", nodes, splits))
    return build("ReduceSum", reached, [1], keepdims=0)


def _blend_of_inverses(build: Builder, matrix: Value, size: int, weights: Array) -> Value:
    """The weighted sum, over _SHIFTS, of the inverse of the matrix plus that shift, by Gauss-Jordan."""
    identity = np.eye(size)
    shifted = build("Add", matrix, build("Mul", _SHIFTS[:, None, None], identity))
    both = build("Concat", shifted, build("Expand", identity, [len(_SHIFTS), size, size]), axis=2)
    for pivot in range(size):
        row, column = (build("Gather", both, [pivot], axis=axis) for axis in (1, 2))
        row = build("Div", row, build("Gather", row, [pivot], axis=2))
        # Replacing the pivot's row, where subtracting would cancel its digits away.
        both = build("Where", identity[:, [pivot]] == 1, row, build("Sub", both, build("Mul", column, row)))
    inverses = build("Slice", both, [size], [2 * size], [2])
    return build("ReduceSum", build("Mul", inverses, weights[:, None, None]), [0], keepdims=0)


def _tangent(op: ops.Tangent, x: Value, site: Site) -> Value:
    """ONNX has no eigenvalues. But 1 / sqrt(x) and log(x) are integrals over t of the inverse of x + t."""
    build = site.build
    rows, columns = np.triu_indices(op.size)
    identity = np.eye(op.size)
    places = np.empty((op.size, op.size), np.int64)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    flat = build.flat(x)
    covariance, *reference = (
        build("Add", build("Gather", flat, places + start), op.ridge * identity)
        for start in range(0, site.width, len(rows))
    )
    if reference:
        whitener = _blend_of_inverses(build, reference[0], op.size, np.sqrt(_SHIFTS) / np.pi)
        covariance = build("MatMul", build("MatMul", whitener, covariance), whitener)
    logarithm = build(
        "Sub",
        (_SHIFTS / (1 + _SHIFTS)).sum() * identity,
        _blend_of_inverses(build, covariance, op.size, _SHIFTS),
    )
    return build("Gather", build.flat(logarithm), (rows * op.size + columns)[None])


KERNELS: dict[str, Callable[[Any, Value, Site], Value]] = {
    "Samples": lambda op, x, site: x,
    "Change": _change,
    "Faults": _faults,
    "Affine": _affine,
    "Biquads": _biquads,
    "Resample": _resample,
    "HopSums": _sums,
    "HopProducts": _products,
    "HopSpectra": _spectra,
    "Median": _median,
    "Pairwise": _pairwise,
    "Window": _window,
    "Parts": _window,
    "Mean": _mean,
    "Trees": _trees,
    "Tangent": _tangent,
    "Softmax": lambda op, x, site: site.build("Softmax", x, axis=1),
}
