"""The operations of `ops.sites` in ONNX. This opset has no bitwise operators, so a flag is 0.0 or 1.0."""

import numpy as np

from browline_device.reasons import FIRST_SITE, REASON_COLUMNS
from browline_export.model import ops

from .builder import Builder, Value
from .scope import Scope


def _bad_sites(build: Builder, rulings: Value, sites: int) -> Value:
    """From (rows, columns) to flags of (rows, sites)."""
    return build("Min", build.columns(rulings, FIRST_SITE, FIRST_SITE + sites), 1.0)


def judge(op: ops.Judge, x: Value, scope: Scope) -> Value:
    build = scope.build
    of_stream = of_sites = build("Identity", np.zeros((scope.rows, REASON_COLUMNS)))
    by_site = build("Identity", np.zeros((scope.rows, op.sites)))

    def with_reason(flags: Value, bit: int, fails: Value) -> Value:
        raised = build("Mul", build("ReduceMax", fails, axes=[1]), np.eye(REASON_COLUMNS)[bit])
        return build("Max", flags, raised)

    start = 0
    for first, count, sign, bit, per_site in op.rules.tolist():
        values, limits = build.columns(x, first, first + count), op.limits[start : start + count]
        fails = build.double(build("Greater" if sign > 0 else "Less", values, limits.astype(float)))
        if per_site:
            earlier = build("Add", by_site, build("ReduceMax", of_stream, axes=[1]))
            fails = build("Where", build("Greater", earlier, 0.0), 0.0, build.most_of_each(fails, per_site))
            by_site = build("Add", by_site, build("Mul", fails, 2.0**bit))
            of_sites = with_reason(of_sites, bit, fails)
        else:
            of_stream = with_reason(of_stream, bit, fails)
        start += count
    bad = build("ReduceSum", build("Min", by_site, 1.0), [1])
    of_too_many = build("Where", build("Greater", bad, float(op.most_bad)), of_sites, 0.0)
    return build.side_by_side([build("Max", of_stream, of_too_many), bad, by_site])


def fill(op: ops.Fill, x: Value, scope: Scope) -> Value:
    build = scope.build
    bad = build("Transpose", _bad_sites(build, scope.control, op.sites))
    is_bad = build("Greater", bad, 0.0)
    by_site = build("Reshape", x, [scope.rows, op.sites, -1])
    total = build("ReduceSum", build("Where", is_bad, 0.0, by_site), [1])
    good = build("Max", build("Sub", float(op.sites), build("ReduceSum", bad)), 1.0)
    return build("Reshape", build("Where", is_bad, build("Div", total, good), by_site), [scope.rows, -1])


def project(op: ops.Project, x: Value, scope: Scope) -> Value:
    build = scope.build
    upper = build.columns(x, 0, op.triangle)
    if scope.width > op.triangle:
        upper = build("Div", upper, build("Max", build.columns(x, op.triangle, scope.width), op.LEAST_KEPT))
    kept = _projector(op, scope)
    projected = build("MatMul", build("MatMul", kept, build.symmetric(upper, op.size)), kept)
    return build.upper(build("Add", projected, build("Sub", np.eye(op.size), kept)), op.size)


def _projector(op: ops.Project, scope: Scope) -> Value:
    """Onto what the first bad sites cannot reach. A turn that finds none left has a direction of zeros."""
    build = scope.build
    sites = len(op.directions)
    bad = _bad_sites(build, scope.control, sites)
    turns = build("Mul", bad, build("MatMul", bad, np.tri(sites).T))  # of the bad ones, counted from 1
    kept = build("Identity", np.eye(op.size))
    for turn in range(min(op.most_bad, sites)):
        chosen = build.double(build("Equal", turns, turn + 1.0))
        left = build("MatMul", build("MatMul", chosen, op.directions.astype(float)), kept)
        square = build("ReduceSum", build("Mul", left, left))
        reach = build(
            "Div", build("Mul", build("Transpose", left), left), build("Max", square, op.LEAST_SQUARE)
        )
        kept = build("Where", build("Less", square, op.LEAST_SQUARE), kept, build("Sub", kept, reach))
    return kept


def resting(op: ops.Resting, x: Value, scope: Scope) -> Value:
    build = scope.build
    sites = scope.width - FIRST_SITE
    stored = [scope.read(1, columns) for columns in (1, 1, sites)]
    taken, waited, lacking = stored
    marks = []
    for row in range(scope.rows):
        ruling = build.rows(x, row, row + 1)
        bad = _bad_sites(build, ruling, sites)
        would_lack = build("Max", lacking, bad)
        is_done = build("Greater", taken, op.needed - 0.5)
        has_reason = build("Greater", build("ReduceSum", build.columns(ruling, 0, REASON_COLUMNS)), 0.0)
        lacks_too_many = build("Greater", build("ReduceSum", would_lack), float(op.most_bad))
        will_do = build("Not", build("Or", is_done, build("Or", has_reason, lacks_too_many)))
        has_bad = build("Greater", build("ReduceSum", bad), 0.0)
        waits = build("And", will_do, build("And", has_bad, build("Less", waited, float(op.patience))))
        takes = build("And", will_do, build("Not", waits))
        taken = build("Add", taken, build.double(takes))
        waited = build("Add", waited, build.double(waits))
        lacking = build("Where", takes, would_lack, lacking)
        marks.append(build.side_by_side([build.double(takes), build.double(is_done), lacking]))
    for read, value in zip(stored, (taken, waited, lacking), strict=True):
        scope.write(read, value)
    return build.stack(*marks)


def only_taken(x: Value, scope: Scope) -> Value:
    """The signal, with zeros in the pieces that its control does not take."""
    taken = scope.build.columns(scope.control_by_row(), ops.Resting.TAKEN, ops.Resting.TAKEN + 1)
    return scope.build("Mul", x, taken)
