"""Each operation in standard ONNX operators, in double. A signal is a matrix of (rows, channels)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from browline_device.opcodes import LOST_BELOW

from .. import ops
from ..block_filter import block_matrix
from .builder import Builder, State, Value


@dataclass(frozen=True)
class Site:
    """Where a node is built. `rows` and `width` are its input's; only a block's nodes have a state."""

    build: Builder
    rows: int
    width: int
    state: State | None = None

    def read(self, rows: int) -> Value:
        assert self.state
        return self.state.read(rows, self.width)

    def write(self, read: Value, value: Value) -> Value:
        assert self.state
        return self.state.write(read, value)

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
    build, valid = site.build, site.within(x, op.low, op.high)
    started, origin, latest = site.read(1), site.read(1), site.read(1)
    first_valid = build("GatherElements", x, build("ArgMax", build.double(valid), axis=0), axis=0)
    site.write(started, build("Max", started, build("ReduceMax", build.double(valid), axes=[0])))
    origin = site.write(origin, build("Where", build("Greater", started, 0.0), origin, first_valid))
    change = build("Log", build("Div", x, origin)) if op.log else build("Sub", x, origin)
    choices = build.stack(latest, build("Mul", change, float(op.gain)))
    held = build("GatherElements", choices, build.integer(site.latest_row_where(valid)), axis=0)
    site.write(latest, site.last_row(held))
    return held


def _faults(op: ops.Faults, x: Value, site: Site) -> Value:
    build, previous, earlier_repeats = site.build, site.read(1), site.read(1)
    same = build("Equal", x, build.rows(build.stack(previous, x), 0, site.rows))
    changed_at = site.latest_row_where(build("Not", same))
    run_start = build("Where", build("Greater", changed_at, 0.0), changed_at, build("Neg", earlier_repeats))
    repeats = build("Sub", np.arange(1.0, site.rows + 1)[:, None], run_start)
    site.write(previous, site.last_row(x))
    site.write(earlier_repeats, site.last_row(repeats))
    valid, lost = site.within(x, op.low, op.high), build("Less", x, float(LOST_BELOW))
    kinds = (
        lost,
        build("Not", build("Or", valid, lost)),
        build("And", valid, build("Greater", repeats, op.flat - 0.5)),
    )
    return build("Concat", *(build("ReduceMax", build.double(kind), axes=[1]) for kind in kinds), axis=1)


def _affine(op: ops.Affine, x: Value, site: Site) -> Value:
    return site.build("Add", site.build("MatMul", x, op.weights.T.astype(float)), op.bias.astype(float))


def _biquads(op: ops.Biquads, x: Value, site: Site) -> Value:
    build, matrix, delays = site.build, block_matrix(op.sections, site.rows), site.read(2 * len(op.sections))
    both = build("MatMul", matrix, build.stack(x, delays))
    site.write(delays, build.rows(both, site.rows, len(matrix)))
    return build.rows(both, 0, site.rows)


def _sums(op: Any, x: Value, site: Site) -> Value:
    """The block's share of the hop."""
    return site.build("ReduceSum", x, [0])


def _products(op: ops.HopProducts, x: Value, site: Site) -> Value:
    left, right = (site.build("Gather", x, channels.astype(np.int64), axis=1) for channels in op.pairs.T)
    return _sums(op, site.build("Mul", left, right), site)


def _window(op: ops.Window, hops: Value, site: Site) -> Value:
    build, stop = site.build, site.rows - op.lag
    total = build("MatMul", op.taps[None].astype(float), build.rows(hops, stop - len(op.taps), stop))
    return total if op.log_floor is None else build("Log", build("Max", total, float(op.log_floor)))


KERNELS: dict[str, Callable[[Any, Value, Site], Value]] = {
    "Samples": lambda op, x, site: x,
    "Change": _change,
    "Faults": _faults,
    "Affine": _affine,
    "Biquads": _biquads,
    "HopSums": _sums,
    "HopProducts": _products,
    "Window": _window,
    "Softmax": lambda op, x, site: site.build("Softmax", x, axis=1),
}
