"""What the training signals do to a program: its nodes' peaks, and the limits that its guards need."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from browline.pipeline.bad_samples import SAMPLE_FAULTS
from browline.pipeline.pulse import LEAST_PULSE, PULSE_CORRELATION
from browline.support import progress
from browline_device.reasons import NAMES
from browline_export.model.ops import Array
from browline_export.model.program import Guard, Program
from browline_export.model.reference import ReferenceEngine

from .examples import Examples

_SAMPLE_FAULT_BITS = sum(1 << NAMES.index(name) for name in SAMPLE_FAULTS)
_POWER_MARGIN = math.log(9)  # above the greatest power in training: three times the amplitude
_CORRELATION_MARGIN = 0.25  # below the pulse's least correlation in training
_LEAST_CORRELATION = 0.3  # a lower limit would not tell a pulse from noise
_NEVER = 1e6


@dataclass(frozen=True)
class Ranges:
    peaks: Array  # (nodes,): the largest size of any value, which sets its scale in fixed point
    guarded: Mapping[int, Array]  # by guard's node, (windows, values) where the samples are sound


def measure_ranges(program: Program, examples: Examples) -> Ranges:
    """Run the program over all the examples' recordings."""
    measure = partial(_ranges_of_run, program, examples)
    by_run = progress.each(measure, range(len(examples.digitised)), "Measuring signal ranges")
    return Ranges(
        peaks=np.max([ranges.peaks for ranges in by_run], axis=0),
        guarded={node: np.vstack([ranges.guarded[node] for ranges in by_run]) for node in by_run[0].guarded},
    )


def _ranges_of_run(program: Program, examples: Examples, run: int) -> Ranges:
    signal = examples.digitised[run]
    trained_on = examples.hops[examples.usable(np.flatnonzero(examples.runs == run))]
    engine = ReferenceEngine(program).feed(signal.counts)
    engine.features(trained_on)
    peaks = engine.peaks.copy()

    # A board also judges the signal between events, so the guards see a window every second.
    first = program.streams[0]
    last_hop = round(signal.seconds * first.rate / first.hop)
    every_second = np.arange(first.hops_in(program.warm_up_seconds), last_hop + 1, first.hops_in(1))
    hops = np.vstack([trained_on, every_second[:, None].repeat(len(program.streams), axis=1)])
    values = engine.features(hops)
    sound = (engine.reasons(hops, values) & _SAMPLE_FAULT_BITS == 0).all(axis=1)
    return Ranges(peaks, {guard.node: values[guard.node][sound] for guard in program.guards})


def with_fitted_limits(program: Program, ranges: Ranges) -> Program:
    """Widen the contact guards' limits until all the training data pass."""
    motion = {guard.stream: guard.node for guard in program.guards if guard.reasons == ("motion",)}

    def fitted(guard: Guard) -> Guard:
        if guard.reasons == SAMPLE_FAULTS:
            return guard
        highest = ranges.guarded[guard.node].max(axis=0)
        if guard.reasons == ("no pulse",):
            limits = _pulse_limits(highest, ranges.guarded[motion[guard.stream]])
        else:
            limits = np.maximum(guard.limits, highest + _POWER_MARGIN)
        return replace(guard, limits=tuple(limits.round(4).tolist()))

    return replace(program, guards=tuple(map(fitted, program.guards)))


def _pulse_limits(discord: Array, log_power: Array) -> Array:
    """A pair that showed no clear pulse in training is not asked for one.

    `discord` (pairs,) is minus the logarithm of the least correlation. `log_power` is (windows, channels).
    """
    strong = np.median(log_power, axis=0).reshape(-1, 2).min(axis=1) > 2 * math.log(LEAST_PULSE)
    correlation = np.minimum(np.exp(-discord) - _CORRELATION_MARGIN, PULSE_CORRELATION)
    clear = strong & (correlation > _LEAST_CORRELATION)
    return np.where(clear, -np.log(np.maximum(correlation, _LEAST_CORRELATION)), _NEVER)
