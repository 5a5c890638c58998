"""Each operation in standard ONNX operators, in double. A signal is a matrix of (rows, channels)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from browline_export.model import ops
from browline_export.model.ops import Array
from browline_export.targets.block_filter import block_matrix

from . import screening, sites
from .builder import Builder, Value
from .scope import Scope

_SHIFTS = np.exp(np.arange(-45.0, 56.0))  # the trapezoid rule on these is good to 1e-7 from x = 1e-5 to 1e9


def _change(op: ops.Change, x: Value, scope: Scope) -> Value:
    build = scope.build
    valid = scope.within(x, op.low, op.high)
    started = scope.read(1)
    origin = scope.read(1)
    latest = scope.read(1)
    first_valid = build("GatherElements", x, build("ArgMax", build.double(valid), axis=0), axis=0)
    scope.write(started, build("Max", started, build("ReduceMax", build.double(valid), axes=[0])))
    origin = scope.write(origin, build("Where", build("Greater", started, 0.0), origin, first_valid))
    change = build("Log", build("Div", x, origin)) if op.log else build("Sub", x, origin)
    choices = build.stack(latest, build("Mul", change, float(op.gain)))
    held = build("GatherElements", choices, build.integer(scope.latest_row_where(valid)), axis=0)
    scope.write(latest, scope.last_row(held))
    return held


def _faults(op: ops.Faults, x: Value, scope: Scope) -> Value:
    kinds = scope.sample_faults(x, op.low, op.high, op.flat)
    return scope.build.side_by_side([scope.build("ReduceMax", kind, axes=[1]) for kind in kinds])


def _affine(op: ops.Affine, x: Value, scope: Scope) -> Value:
    return scope.build("Add", scope.build("MatMul", x, op.weights.T.astype(float)), op.bias.astype(float))


def _biquads(op: ops.Biquads, x: Value, scope: Scope) -> Value:
    build = scope.build
    matrix = block_matrix(op.sections, scope.rows)
    delays = scope.read(2 * len(op.sections))
    both = build("MatMul", matrix, build.stack(x, delays))
    scope.write(delays, build.rows(both, scope.rows, len(matrix)))
    return build.rows(both, 0, scope.rows)


def _sums(op: Any, x: Value, scope: Scope) -> Value:
    """The block's share of the hop."""
    return scope.build("ReduceSum", x, [0])


def _products(op: ops.HopProducts, x: Value, scope: Scope) -> Value:
    left, right = (scope.build("Gather", x, channels.astype(np.int64), axis=1) for channels in op.pairs.T)
    return _sums(op, scope.build("Mul", left, right), scope)


def _spectra(op: ops.HopSpectra, x: Value, scope: Scope) -> Value:
    build = scope.build
    both = scope.with_past(x, op.span)
    phases = 2 * np.pi * np.outer(op.bins, np.arange(op.size)) / op.size
    basis = np.array([np.cos(phases), np.sin(phases)]) * op.taper
    starts = scope.rows + op.size // 2 * np.arange(op.segments)
    segments = build("Gather", both, starts[:, None, None] + np.arange(op.size))
    amplitudes = build("MatMul", basis, segments)
    powers = build("ReduceSum", build("Mul", amplitudes, amplitudes), [0, 1])
    return build("Where", scope.ends_entry, build("Reshape", powers, [1, -1]), 0.0)


def _resample(op: ops.Resample, x: Value, scope: Scope) -> Value:
    return scope.build("MatMul", op.block_matrix(scope.rows), scope.with_past(x, op.taps.shape[1] - 1))


def _median(op: ops.Median, x: Value, scope: Scope) -> Value:
    build = scope.build
    both = scope.with_past(x, op.length)
    recent = build("Gather", both, 1 + np.arange(scope.rows)[:, None] + np.arange(op.length))
    return build("ReduceMin", build.greatest(recent, op.length // 2 + 1, axis=1), axes=[1], keepdims=0)


def _pairwise(op: ops.Pairwise, x: Value, scope: Scope) -> Value:
    build = scope.build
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


def _window(op: ops.Window, hops: Value, scope: Scope) -> Value:
    build = scope.build
    taps = np.zeros((len(op.lags), scope.rows))
    for row, stop in zip(taps, scope.rows - op.lags, strict=True):
        row[stop - len(op.taps) : stop] = op.taps
    total = build("MatMul", taps, hops)
    return total if op.log_floor is None else build("Log", build("Max", total, float(op.log_floor)))


def _mean(op: ops.Mean, x: Value, scope: Scope) -> Value:
    grouped = scope.build("Reshape", x, [-1, op.group, scope.width])
    return scope.build("ReduceMean", grouped, axes=[1], keepdims=0)


def _trees(op: ops.Trees, x: Value, scope: Scope) -> Value:
    """All trees descend together, and a leaf is its own child. ONNX's own ensembles give only float32."""
    build = scope.build
    splits = len(op.features)
    leaves = splits + np.arange(len(op.leaves))
    depths = np.zeros(splits + len(leaves), int)
    for split, pair in enumerate(op.children):
        depths[pair] = depths[split] + 1
    children = np.append(op.children, leaves.repeat(2)).astype(np.int64)
    features = np.append(op.features, np.zeros_like(leaves))
    thresholds = np.append(op.thresholds, np.zeros(len(leaves)))
    nodes = build("Identity", np.tile(op.roots, (scope.rows, 1)).astype(np.int64))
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


def _tangent(op: ops.Tangent, x: Value, scope: Scope) -> Value:
    """ONNX has no eigenvalues. But 1 / sqrt(x) and log(x) are integrals over t of the inverse of x + t."""
    build = scope.build
    identity = np.eye(op.size)
    covariance, *reference = (
        build(
            "Add", build.symmetric(build.columns(x, start, start + op.triangle), op.size), op.ridge * identity
        )
        for start in range(0, scope.width, op.triangle)
    )
    if reference:
        whitener = _blend_of_inverses(build, reference[0], op.size, np.sqrt(_SHIFTS) / np.pi)
        covariance = build("MatMul", build("MatMul", whitener, covariance), whitener)
    logarithm = build(
        "Sub",
        (_SHIFTS / (1 + _SHIFTS)).sum() * identity,
        _blend_of_inverses(build, covariance, op.size, _SHIFTS),
    )
    return build.upper(logarithm, op.size)


KERNELS: dict[str, Callable[[Any, Value, Scope], Value]] = {
    "Samples": lambda op, x, scope: x,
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
    "Softmax": lambda op, x, scope: scope.build("Softmax", x, axis=1),
    "SiteFaults": screening.site_faults,
    "Screen": screening.screen,
    "Mute": screening.mute,
    "Steps": screening.steps,
    "Judge": sites.judge,
    "Fill": sites.fill,
    "Project": sites.project,
    "Resting": sites.resting,
    "RestProducts": lambda op, x, scope: _products(op, sites.only_taken(x, scope), scope),
}
