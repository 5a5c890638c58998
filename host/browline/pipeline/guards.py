"""Guards on contact and movement. They are part of the program, so every engine judges the signal alike."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from browline_export.model import ops
from browline_export.model.ops import Array
from browline_export.model.program import Guard, Program

from .filters import band_pass, high_pass
from .pulse import LEAST_PULSE, PULSE_BAND_HZ, PULSE_CORRELATION, PULSE_SECONDS

if TYPE_CHECKING:
    from .headset import Source

_FLOOR = {"eeg": 1e-4, "nirs": 1e-12}  # of a power
_DRIFT_HZ = 0.01
_MAINS_SECONDS = 1.0
_MAINS_OVER_REST = 100  # in power
_MOTION = {"eeg": 200.0, "nirs": 0.05}  # rms, in uV and in optical density
_UNSETTLED = 0.05  # optical density
_MARGIN = math.log(9)  # above the greatest power in training: three times the amplitude
_NEVER = 1e6


def _log_mean(source: "Source", products: int, seconds: float) -> int:
    hops = max(1, source.stream.hops_in(seconds))
    taps = np.full(hops, 1 / (hops * source.stream.hop))
    return source.graph.add(ops.Window(taps, log_floor=_FLOOR[source.stream.kind]), products)


def contact_guards(index: int, source: "Source", window_seconds: float) -> list[Guard]:
    """With limits that any usable signal keeps."""
    graph, stream = source.graph, source.stream
    channels = len(stream.channels)
    squares, each = ops.HopProducts(np.arange(channels).repeat(2).reshape(-1, 2)), np.eye(channels)

    def guard(node: int, reason: str, limit: float, width: int = channels) -> Guard:
        return Guard(index, node, (math.log(limit),) * width, (reason,))

    if stream.kind == "eeg":
        with_mains, without = (graph.add(squares, node) for node in (source.before_notch, source.node))
        powers = [_log_mean(source, node, _MAINS_SECONDS) for node in (with_mains, without)]
        ratio = graph.add(ops.Affine(np.hstack([each, -each]), np.zeros(channels)), *powers)
        power = _log_mean(source, without, window_seconds)
        guards = [guard(ratio, "mains", _MAINS_OVER_REST), guard(power, "motion", _MOTION["eeg"] ** 2)]
        if hops := source.reference_hops:  # a spoilt reference would spoil every later decision
            total = graph.add(replace(squares, first=hops), source.node)
            resting = graph.add(
                ops.Window(np.array([1 / (hops * stream.hop)]), log_floor=_FLOOR["eeg"]), total
            )
            guards.append(guard(resting, "unsettled", _MOTION["eeg"] ** 2))
        return guards
    beats = graph.add(band_pass(2, PULSE_BAND_HZ, stream.rate), source.node)
    power = _log_mean(source, graph.add(squares, beats), PULSE_SECONDS)
    shared = _log_mean(
        source, graph.add(ops.HopProducts(np.arange(channels).reshape(-1, 2)), beats), PULSE_SECONDS
    )
    # Minus the logarithm of the two wavelengths' correlation, which a pulse brings close to 1.
    weights = np.hstack([(each[::2] + each[1::2]) / 2, -np.eye(channels // 2)])
    discord = graph.add(ops.Affine(weights, np.zeros(channels // 2)), power, shared)
    # After a step in the light, slow filters take a minute to settle. This one shows how far they are.
    slow = graph.add(high_pass(1, _DRIFT_HZ, stream.rate), source.node)
    return [
        guard(power, "motion", _MOTION["nirs"] ** 2),
        guard(discord, "no pulse", 1 / PULSE_CORRELATION, channels // 2),
        guard(_log_mean(source, graph.add(squares, slow), 0), "unsettled", _UNSETTLED**2),
    ]


def with_fitted_limits(program: Program, values: Mapping[int, Array]) -> Program:
    """Widen the limits until all the training data pass. `values` are the guards' nodes on those."""

    def fitted(guard: Guard) -> Guard:
        highest = values[guard.node].max(axis=0)
        if guard.reasons == ("no pulse",):
            power = next(
                values[each.node]
                for each in program.guards
                if (each.stream, each.reasons) == (guard.stream, ("motion",))
            )
            strong = np.median(power, axis=0).reshape(-1, 2).min(axis=1) > 2 * math.log(LEAST_PULSE)
            correlation = np.minimum(np.exp(-highest) - 0.25, PULSE_CORRELATION)
            limits = np.where(strong & (correlation > 0.3), -np.log(np.maximum(correlation, 0.3)), _NEVER)
        elif len(guard.reasons) == 1:
            limits = np.maximum(guard.limits, highest + _MARGIN)
        else:
            return guard
        return replace(guard, limits=tuple(limits.round(4).tolist()))

    return replace(program, guards=tuple(map(fitted, program.guards)))
