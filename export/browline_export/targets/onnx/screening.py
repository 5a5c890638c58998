"""The operations of `ops.screening` in ONNX. Loops over a block's pieces or samples are unrolled."""

import numpy as np

from browline_export.model import ops

from .builder import Builder, Value
from .scope import Scope


def site_faults(op: ops.SiteFaults, x: Value, scope: Scope) -> Value:
    build = scope.build
    lost, railed, flat = scope.sample_faults(x, op.low, op.high, op.flat)
    by_site = [build.most_of_each(kind, op.group) for kind in (railed, flat)]
    faulty = build.side_by_side([*by_site, build("ReduceMax", lost, axes=[1])])
    debts = stored = scope.read(1, 2 * (scope.width // op.group) + 1)
    marks = []
    for start in range(0, scope.rows, op.rows):
        faults = build("ReduceSum", build.rows(faulty, start, start + op.rows), [0])
        added = build("Sub", build("Mul", faults, float(op.FAULT_DEBT)), float(op.rows))
        debts = build("Max", build("Add", debts, added), 0.0)
        is_over = build("Greater", debts, float(op.reach))
        debts = build("Where", build("And", is_over, build("Greater", faults, 0.0)), 2.0 * op.reach, debts)
        marks.append(build.double(is_over))
    scope.write(stored, debts)
    return build.stack(*marks)


def screen(op: ops.Screen, x: Value, scope: Scope) -> Value:
    build = scope.build
    pieces = build("Reshape", x, [-1, op.rows, scope.width])
    earlier = build("Gather", pieces, np.maximum(np.arange(op.rows) - 1, 0), axis=1)
    slow = build("Abs", build("ReduceMean", pieces, axes=[1], keepdims=0))
    fast = build("ReduceMean", build("Abs", build("Sub", pieces, earlier)), axes=[1], keepdims=0)
    sizes = build("Add", slow, fast)
    trust = _trust(op, sizes, scope)
    loudest = [build("ReduceMax", build("Mul", trust, size), axes=[1]) for size in (slow, fast)]
    gain = _gain(op, build.side_by_side(loudest), scope)
    given_sizes = build("Min", build("Div", sizes, float(op.quiet)), op.MOST_SIZE)
    return build.side_by_side([trust, given_sizes, gain, build("Mul", gain, gain)])


def _trust(op: ops.Screen, sizes: Value, scope: Scope) -> Value:
    """From and to (pieces, channels)."""
    build = scope.build
    median = build("ReduceMin", build.greatest(sizes, scope.width - scope.width // 2, axis=1), axes=[1])
    ratios = build("Min", build("Div", sizes, build("Add", median, float(op.quiet))), op.MOST_LONE)
    lone = stored = scope.read(1)
    by_piece = []
    for piece in range(scope.rows // op.rows):
        lone = _towards(build, lone, build.rows(ratios, piece, piece + 1), op.LONE_HASTE / op.memory)
        by_piece.append(lone)
    scope.write(stored, lone)
    return build.clip(build("Sub", op.DISTRUSTED, build.stack(*by_piece)), 0.0, 1.0)


def _gain(op: ops.Screen, loudest: Value, scope: Scope) -> Value:
    """From (pieces, slow and fast) to (pieces, 1). The state holds what is usual, less what it starts as."""
    build = scope.build
    start = op.STARTING_SHARE * op.most
    least = np.array([op.least, op.LEAST_FAST_SHARE * op.least])
    stored_usual = scope.read(1, 2)
    usual = build("Add", stored_usual, start)
    heard = stored_heard = scope.read(1, 1)
    loudness = stored_loudness = scope.read(1, 1)
    peaks = []
    for piece in range(scope.rows // op.rows):
        own = build.rows(loudest, piece, piece + 1)
        before = loudness
        ratio = build("ReduceMax", build("Div", own, usual), axes=[1])
        loudness = build("Max", build("Min", ratio, op.MOST_LOUD), build("Mul", before, float(op.decay)))
        peaks.append(build("Max", before, loudness))
        over_quiet = build("Div", build("ReduceSum", own, [1]), float(op.quiet))
        weight = build.clip(build("Sub", over_quiet, 1.0), 0.0, 1.0)
        share = build("Div", weight, build("Add", heard, 2.0))
        heard = build("Min", build("Add", heard, weight), op.memory - 2.0)
        learnt = build("Min", own, build("Mul", usual, op.MOST_LEARNT))
        usual = build.clip(_towards(build, usual, learnt, share), least, float(op.most))
    scope.write(stored_usual, build("Sub", usual, start))
    scope.write(stored_heard, heard)
    scope.write(stored_loudness, loudness)
    return build.clip(build("Sub", op.SHUT, build.stack(*peaks)), 0.0, 1.0)


def _towards(build: Builder, mean: Value, value: Value, share: Value | float) -> Value:
    """A running mean after one more value."""
    return build("Add", mean, build("Mul", build("Sub", value, mean), share))


def mute(op: ops.Mute, x: Value, scope: Scope) -> Value:
    build = scope.build
    marks = scope.control_by_row()
    gain = build.columns(marks, 2 * scope.width, 2 * scope.width + 1)
    late = build.rows(scope.with_past(x, op.rows), 0, scope.rows)
    return build("Mul", late, build("Mul", build.columns(marks, 0, scope.width), gain))


def steps(op: ops.Steps, x: Value, scope: Scope) -> Value:
    """Both channels of a pair keep its wait. The state holds the usual change, less what it starts as."""
    build = scope.build
    span = 2.0**op.bits
    changes = build("Abs", build("Sub", x, build.rows(scope.with_past(x, 1), 0, scope.rows)))
    stored = [scope.read(1) for _ in range(5)]
    usual, level, offset, held, wait = stored
    usual = build("Add", usual, op.most / 4)
    levelled = []
    for row in range(scope.rows):
        sample, change = (build.rows(signal, row, row + 1) for signal in (x, changes))
        jumps = build("Greater", change, build("Add", build("Mul", usual, float(op.JUMP)), float(op.floor)))
        jumps = build("Or", jumps, build("Gather", jumps, np.arange(scope.width) ^ 1, axis=1))
        usual = _towards(build, usual, build("Min", change, float(op.most)), 1 / (4 * span))
        held = build("Where", build("Greater", wait, 0.0), held, build("Sub", level, offset))
        wait = build("Where", jumps, 4 * span, wait)
        is_waiting = build("Greater", wait, 0.0)
        level = build(
            "Where", build("Greater", wait, 2 * span), sample, _towards(build, level, sample, 1 / span)
        )
        offset = build("Where", is_waiting, build("Sub", level, held), offset)
        levelled.append(build("Where", is_waiting, held, build("Sub", sample, offset)))
        wait = build("Max", build("Sub", wait, 1.0), 0.0)
    for read, value in zip(
        stored, (build("Sub", usual, op.most / 4), level, offset, held, wait), strict=True
    ):
        scope.write(read, value)
    return build.stack(*levelled)
