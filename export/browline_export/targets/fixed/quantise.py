"""Chooses every node's scale and integers.

Each node carries a bound that holds for any input whatever, and each 64-bit sum is checked against it, so
nothing can wrap. A node's range is that bound, and then it cannot saturate; or, where that would waste
precision, HEADROOM times its peak on the training data.
"""

import math
import typing
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import sosfilt

from browline_device.opcodes import COEFFICIENT_BITS, LIMIT, LOG_BITS, PROBABILITY_BITS
from browline_export.errors import BrowlineError
from browline_export.model import ops
from browline_export.model.ops import Array
from browline_export.model.program import Program
from browline_export.model.reference import Engine

from . import nonlinear
from . import ops as fixed
from .ranges import MOST_SUM, MOST_WORD, USABLE, Range, needed_reach, require

_LOG_SCALE = math.log(2) / 2**LOG_BITS
_MOST_TAP = 2**20
_FEWEST_TAP_LEVELS = 2**8
_OPERATIONS = [op.__name__ for op in typing.get_args(ops.Op)]


@dataclass(frozen=True)
class FixedProgram:
    """The program's guards have their limits in the integers of their nodes."""

    program: Program
    operations: tuple[fixed.FixedOp, ...]
    ranges: tuple[Range, ...]

    def engine(self) -> Engine:
        return Engine(self.program, self.operations)


def quantise(program: Program, peaks: tuple[float, ...]) -> FixedProgram:
    program.require_operations("fixed", _OPERATIONS.__contains__)
    operations: list[fixed.FixedOp] = []
    ranges: list[Range] = []
    for index in range(len(program.nodes)):
        # A guard's values matter when they are far beyond the training data's, so they get their full range.
        is_guard = any(guard.node == index for guard in program.guards)
        operation, result = _quantise_node(program, index, ranges, 0.0 if is_guard else peaks[index])
        operations.append(operation)
        ranges.append(result)
    guards = tuple(
        replace(guard, limits=tuple(_limit(limit, ranges[guard.node]) for limit in guard.limits))
        for guard in program.guards
    )
    return FixedProgram(replace(program, guards=guards), tuple(operations), tuple(ranges))


def _limit(limit: float, values: Range) -> int:
    return max(-LIMIT, min(LIMIT, math.floor(limit / values.scale)))


def _quantise_node(
    program: Program, index: int, ranges: list[Range], peak: float
) -> tuple[fixed.FixedOp, Range]:
    node = program.nodes[index]
    op, hop = node.op, program.hop(index)
    if isinstance(op, ops.Samples):
        return op, Range(1.0, LIMIT, drifts=True)
    source = ranges[node.sources[0]]
    columns = [ranges[each] for each in node.sources for _ in range(program.shapes[each].width)]
    match op:
        case ops.Change():
            return _change(op)
        case ops.Faults():
            return op, Range(1.0, 1)
        case ops.Affine():
            is_vote = any(head.probabilities == index for head in program.heads)
            return _affine(op, columns, peak, 2.0**-PROBABILITY_BITS if is_vote else None)
        case ops.Pairwise():
            return nonlinear.pairwise(op, columns, peak)
        case ops.Trees():
            return nonlinear.trees(op, columns)
        case ops.HopSpectra():
            return nonlinear.spectra(op, source, program.history(index))
        case ops.Median():
            return op, source
        case ops.Mean():
            shift = (op.group - 1).bit_length()
            return fixed.Mean(op.group, shift), replace(source, scale=source.scale * 2**shift / op.group)
        case ops.Biquads():
            return _biquads(op, source)
        case ops.Resample():
            return _resample(op, source)
        case ops.HopSums():
            return op, Range(source.scale, hop * op.stride * source.bound, source.drifts)
        case ops.HopProducts():
            return _products(op, source, hop, program.history(index))
        case ops.Window():
            window, result = _window(op, source, peak)
            return replace(window, count=op.count, step=op.step) if isinstance(
                op, ops.Parts
            ) else window, result
        case ops.Tangent():
            return _tangent(op, [ranges[each].scale for each in node.sources])
        case ops.Softmax():
            gain = round(source.scale / math.log(2) * 2**40)
            require(gain <= MOST_WORD, "its scores are too large", "Regularise the classifier more")
            return fixed.Softmax(gain), Range(2.0**-PROBABILITY_BITS, 2**PROBABILITY_BITS)


def _change(op: ops.Change) -> tuple[fixed.Change, Range]:
    span = math.ceil(math.log(op.high / op.low) / _LOG_SCALE) + 4 if op.log else op.high - op.low
    shift = (LIMIT // span).bit_length() - 1
    scale = op.gain * (_LOG_SCALE if op.log else 1) / 2**shift
    return fixed.Change(op.low, op.high, shift, op.log), Range(scale, span << shift, drifts=True)


def _affine(
    op: ops.Affine, columns: list[Range], peak: float, scale: float | None
) -> tuple[fixed.Affine, Range]:
    weights = op.weights * [column.scale for column in columns]
    bounds = np.array([column.bound for column in columns], dtype=object)
    drifts = any(column.drifts for column in columns)
    worst = float((np.abs(weights) @ bounds + np.abs(op.bias)).max())
    reach = max(needed_reach(worst, peak, drifts), float(np.abs(op.bias).max()))
    scale = scale or (reach or 1.0) / USABLE
    for shift in range(62, -1, -1):
        integers = np.round(weights / scale * 2.0**shift)
        if np.abs(integers).max() <= MOST_WORD:
            integers = integers.astype(np.int64)
            # Python's integers, so that the proof cannot itself overflow.
            if (np.abs(integers).astype(object) @ bounds).max() + (1 << shift) + MOST_WORD <= MOST_SUM:
                bias = np.round(op.bias / scale).astype(np.int64)
                return fixed.Affine(integers, bias, shift), Range(scale, LIMIT, drifts, reach < worst)
    raise BrowlineError("The model does not fit fixed point: its weights span too wide a range.")


def _worst_gain(sections: Array) -> float:
    """The most that any input can be amplified: the sum of the impulse response's magnitudes."""
    radius = max(np.abs(np.roots(section[3:])).max(initial=0.5) for section in sections)
    require(radius < 0.99999, "a filter is too slow for its sampling rate", "Raise its lowest frequency")
    impulse = np.zeros(math.ceil(40 / (1 - radius)))
    impulse[0] = 1
    return float(np.abs(sosfilt(sections, impulse)).sum())


def _biquads(op: ops.Biquads, source: Range) -> tuple[fixed.Biquads, Range]:
    one = 2**COEFFICIENT_BITS
    built, scale = np.zeros((0, 6)), source.scale
    for section in op.sections:
        # Rounding the numerator's shape, not each tap, keeps a high-pass's zero exactly at 0 Hz.
        largest = np.abs(section[:3]).max()
        shape, feedback = section[:3] / largest, np.round(section[3:] * one)
        trial = np.vstack([built, [*shape, *feedback / one]])
        room_in_sum = (MOST_SUM - one) // LIMIT - np.abs(feedback[1:]).sum() - 4
        gain = min(
            USABLE / source.bound / _worst_gain(trial) * one, room_in_sum / np.abs(shape).sum(), MOST_WORD
        )
        gain = gain // 2 * 2
        require(gain >= 2**12, "a filter is too narrow for its sampling rate", "Widen its band")
        built = np.vstack([built, np.array([*np.round(shape * gain), *feedback]) / one])
        scale *= largest * one / gain
    integers = np.round(np.hstack([built[:, :3], -built[:, 4:]]) * one).astype(np.int64)
    passes_drift = bool(np.all(integers[:, :3].sum(axis=1) != 0))
    bound = min(LIMIT, math.ceil(source.bound * _worst_gain(built) + LIMIT - USABLE))
    return fixed.Biquads(integers), Range(scale, bound, source.drifts and passes_drift)


def _resample(op: ops.Resample, source: Range) -> tuple[fixed.Resample, Range]:
    # In Q32 a tap stays below a half. With their magnitudes summing to less than 1, no output can saturate.
    gain = 0.999 / max(np.abs(op.taps).sum(axis=1).max(), 2 * np.abs(op.taps).max())
    taps = np.round(op.taps * gain * 2**32).astype(np.int64)
    bound = (int(np.abs(taps).sum(axis=1).max()) * source.bound >> 32) + 1
    return fixed.Resample(replace(op, taps=taps)), Range(source.scale / gain, bound, source.drifts)


def _products(op: ops.HopProducts, source: Range, hop: int, history: int) -> tuple[fixed.HopProducts, Range]:
    hop *= op.first or 1
    shift = next(bits for bits in range(31) if ((source.bound >> bits) + 1) ** 2 * hop * history <= MOST_SUM)
    bound = ((source.bound >> shift) + 1) ** 2 * hop
    return fixed.HopProducts(op.pairs, shift, op.first), Range(
        (source.scale * 2**shift) ** 2, bound, source.drifts
    )


def _tangent(op: ops.Tangent, scales: list[float]) -> tuple[fixed.Tangent, Range]:
    # The kernel halves its inputs, to make room for the ridge.
    own, reference = (2 * scales[0], 2 * scales[1]) if len(scales) > 1 else (2 * scales[0], 1.0)
    ridges = [round(op.ridge / scale) for scale in (own, reference)]
    bias = round(math.log2(own / reference) * 2**LOG_BITS)
    require(
        max(ridges) < LIMIT // 2 and abs(bias) <= MOST_WORD,
        "a covariance is out of range",
        "Check the recordings' units",
    )
    return fixed.Tangent(op.size, (ridges[0], ridges[1], bias)), Range(_LOG_SCALE, LIMIT)


def _window(op: ops.Window, source: Range, peak: float) -> tuple[fixed.Window, Range]:
    largest = float(np.abs(op.taps).max())
    levels = 1
    if not np.all(np.abs(op.taps) == largest):
        levels = min(_MOST_TAP, (MOST_SUM - MOST_WORD) // (source.bound * len(op.taps)))
        require(levels >= _FEWEST_TAP_LEVELS, "a weighted window is too long", "Shorten --window")
    taps = np.round(op.taps / largest * levels).astype(np.int64)
    scale, bound = source.scale * largest / levels, int(np.abs(taps).sum()) * source.bound
    if op.log_floor is not None:
        floor = min(max(1, round(op.log_floor / scale)), MOST_WORD)
        bias = round(math.log2(scale) * 2**LOG_BITS)
        extremes = math.log(floor * scale), math.log(bound * scale)
        in_range = abs(bias) <= MOST_WORD and max(map(abs, extremes)) < USABLE * _LOG_SCALE
        require(in_range, "a power is out of range", "Check the recordings' units")
        return fixed.Window(taps, op.lag, 0, floor, bias), Range(_LOG_SCALE, LIMIT)
    reach = needed_reach(bound, peak / scale, source.drifts)
    shift = max(0, math.ceil(math.log2(reach / USABLE)))
    result = Range(scale * 2**shift, min(LIMIT, (bound >> shift) + 1), source.drifts, bound >> shift >= LIMIT)
    return fixed.Window(taps, op.lag, shift, 0, 0), result
