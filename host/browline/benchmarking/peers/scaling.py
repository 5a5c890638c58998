"""Fits a node's constants to a function's numbers, so that its output fills their range.

A signal's *full scale* is what 1 stands for in each of its channels. Gains cost nothing, since they go into
the constants.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import sosfilt

from browline_export.errors import BrowlineError
from browline_export.model import ops
from browline_export.model.ops import Array

from .functions import F32, Q15, TAPS_AS_MATRIX, Format, Function
from .workload import Task

_BELOW_ONE = 0.9999


@dataclass(frozen=True, eq=False)
class Scaled:
    """The last three are those of `step_t` in peer.h."""

    constants: bytes
    full_scale: Array  # of the output, as (channels,)
    count: int = 0
    post_shift: int = 0
    down: int = 0


def encoded(values: Array, numbers: Format) -> bytes:
    return (values if numbers == F32 else np.round(values * numbers.one)).astype(numbers.dtype).tobytes()


def scaled(task: Task, source: Task, full_scale: Array, function: Function) -> Scaled:
    """`full_scale` is the source's."""
    numbers = function.takes
    match task.op:
        case ops.Resample(taps=taps, down=down) as resample:
            if function == TAPS_AS_MATRIX:
                down *= 1 + len(taps) % 2  # the library is fastest with an even number of rows
                taps = resample.block_matrix(down)[:, resample.last_rows[0] :]
            gain = min(full_scale.min() / task.reach, _BELOW_ONE / np.abs(taps).max())
            return Scaled(encoded(taps * gain, numbers), full_scale / gain, count=len(taps), down=down)
        case ops.Affine(weights=weights, bias=bias) if not bias.any():
            weights = weights * full_scale
            by_output = np.maximum(task.reach, np.abs(weights).max(axis=1) / _BELOW_ONE)
            return Scaled(encoded(weights / by_output[:, None], numbers), by_output)
        case ops.Biquads(sections=sections):
            return _cascade(sections, task, source, full_scale, numbers)
        case ops.HopProducts(pairs=pairs):
            runs = _runs(pairs)
            return Scaled(np.array(runs, "<u4").tobytes(), full_scale[pairs].prod(axis=1), count=len(runs))
    raise BrowlineError(f"The peer cannot do this model's {type(task.op).__name__}.")


def _cascade(sections: Array, task: Task, source: Task, full_scale: Array, numbers: Format) -> Scaled:
    """Every section's output gets the headroom of the last one's."""
    headroom = task.reach / np.abs(task.exact).max()
    signal = source.exact
    rows = []
    # Rounding down leaves an offset, and only the last section's remains. So that one amplifies it least.
    for section in sections[np.argsort(sections[:, 3:].sum(axis=1))]:
        signal = sosfilt(section, signal, axis=0)
        gain = full_scale.min() / (headroom * np.abs(signal).max())
        if numbers == Q15:  # a larger one would take bits from the feedback's coefficients
            gain = min(gain, 2 * _BELOW_ONE / np.abs(section[:3]).max())
        full_scale = full_scale / gain
        rows.append([*section[:3] * gain, *-section[4:]])  # the library adds what SciPy subtracts
    table = np.array(rows)
    post_shift = (
        0 if numbers == F32 else max(0, math.ceil(math.log2(np.abs(table).max() / _BELOW_ONE) - 1e-9))
    )
    if numbers == Q15:
        table = np.insert(table, 1, 0, axis=1)  # it reads them in pairs
    return Scaled(encoded(table / 2**post_shift, numbers), full_scale, count=len(rows), post_shift=post_shift)


def _runs(pairs: Array) -> list[list[int]]:
    """As `run_t` in stages.c."""
    runs: list[list[int]] = []
    for channel, other in pairs.tolist():
        if runs and runs[-1][0] == channel and sum(runs[-1][1:]) == other:
            runs[-1][2] += 1
        else:
            runs.append([channel, other, 1])
    return runs
