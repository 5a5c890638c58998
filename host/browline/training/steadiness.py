"""How a continuous model's output behaves in time: how often it switches wrongly, and how soon rightly."""

import math
from dataclasses import dataclass

import numpy as np

from browline_device.decision import UNUSED
from browline_device.steady import SHARE_BITS, Steady
from browline_device.words import PROBABILITY_BITS
from browline_export.model.ops import Array

from .examples import Examples
from .options import Options
from .scoring import CrossValidation


@dataclass(frozen=True, kw_only=True)
class Switching:
    """During the held-out events, as `Evaluation` explains.

    The last two leave out events whose class the output named already, and are None if there is no other.
    """

    false_switches_per_minute: float
    detection_delay: float | None
    missed_share: float | None


def steady_settings(options: Options, step_seconds: float | None) -> tuple[int, ...]:
    """The share and the hold for `Steady`; or nothing, if the options ask for no steady output."""
    if not step_seconds or (options.smooth is None and options.hold is None):
        return ()
    share = 1 - math.exp(-step_seconds / options.smooth) if options.smooth else 1
    return max(1, round(share * 2**SHARE_BITS)), math.ceil((options.hold or 0) / step_seconds - 1e-6)


def measure_switching(examples: Examples, validation: CrossValidation, steady: tuple[int, ...]) -> Switching:
    assert examples.plan.step_seconds
    false_switches = decisions = 0
    delays: list[float] = []
    for fold, result in zip(validation.folds, validation.results, strict=True):
        rows, labels = fold.test, result.best.labels
        for stretch in _unbroken(examples, rows):
            outputs = _outputs(labels[stretch], result.probabilities[stretch], steady)
            own = rows[stretch]
            is_within = examples.since_onset[own] > 0
            is_wrong = outputs != examples.labels[own]
            false_switches += int((_switches(outputs) & is_within & is_wrong).sum())
            decisions += int(is_within.sum())
            delays += _delays(examples, own, outputs)
    found = [delay for delay in delays if delay < math.inf]
    return Switching(
        false_switches_per_minute=60 * false_switches / (decisions * examples.plan.step_seconds),
        detection_delay=float(np.median(found)) if found else None,
        missed_share=1 - len(found) / len(delays) if delays else None,
    )


def _unbroken(examples: Examples, rows: Array) -> list[Array]:
    """Places among the rows, in stretches of decisions that follow each other on a board."""
    assert examples.plan.step_seconds
    order = np.lexsort([examples.hops[rows, 0], examples.runs[rows]])
    step = examples.plan.streams[0].hops_in(examples.plan.step_seconds)
    breaks = (np.diff(examples.hops[rows[order], 0]) != step) | (np.diff(examples.runs[rows[order]]) != 0)
    return np.split(order, np.flatnonzero(breaks) + 1)


def _outputs(labels: Array, probabilities: Array, steady: tuple[int, ...]) -> Array:
    if not steady:
        return labels
    output = Steady(probabilities.shape[1], *steady)
    in_integers = np.round(probabilities * 2**PROBABILITY_BITS).astype(int).tolist()
    return np.array(
        [output.update(label, own) for label, own in zip(labels.tolist(), in_integers, strict=True)]
    )


def _switches(outputs: Array) -> Array:
    """Where it names another class than it last did. "Unknown" in between is no switch."""
    known = np.flatnonzero(outputs != UNUSED)
    switches = np.zeros(len(outputs), bool)
    switches[known[1:]] = np.diff(outputs[known]) != 0
    return switches


def _delays(examples: Examples, rows: Array, outputs: Array) -> list[float]:
    """Infinite for an event that is missed."""
    delays = []
    is_right = outputs == examples.labels[rows]
    for event in np.unique(examples.events[rows]):
        within = np.flatnonzero((examples.events[rows] == event) & (examples.since_onset[rows] > 0))
        if within.size and not (within[0] and outputs[within[0] - 1] == examples.labels[rows[within[0]]]):
            delays.append(float(examples.since_onset[rows[within[is_right[within]]]].min(initial=math.inf)))
    return delays
