"""What the signals did in each class, in physical units and whatever the recipe."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import welch

from browline.front_ends.devices import front_end
from browline.recordings.optics import to_haemoglobin
from browline.training.examples import Examples
from browline_export.model.ops import Array
from browline_export.model.program import Stream

from .trials import Trials, class_means, first_own_sample, known_mean, trials_of

BANDS_HZ = {"Theta": (4, 8), "Alpha": (8, 13), "Beta": (13, 30)}
CHROMOPHORES = ("HbO", "HbR")
_BASELINE_SECONDS = 2
_AFTER_SECONDS = 15


@dataclass(frozen=True)
class Contrast:
    """`values` is (comparisons, measures, sites), in `unit`."""

    comparisons: list[str]
    measures: list[str]
    values: Array
    unit: str


@dataclass(frozen=True)
class Responses:
    """`epochs` is (trials, seconds, pairs, HbO or HbR): uM above the baseline, as means of one second."""

    trials: Trials
    seconds: Array
    epochs: Array


def band_power_contrast(examples: Examples, index: int) -> Contrast:
    """From the healthy windows of stream `index`, without their bad electrodes."""
    stream = examples.plan.streams[index]
    rows = np.flatnonzero(examples.healthy[:, index] & examples.is_tile)

    def decibels(row: int) -> Array:
        microvolts = examples.window_counts(row, index) * stream.unit_per_count
        hertz, density = welch(
            microvolts, stream.rate, nperseg=min(len(microvolts), stream.rate), nfft=stream.rate, axis=0
        )
        powers = [density[(hertz >= low) & (hertz < high)].sum(axis=0) for low, high in BANDS_HZ.values()]
        return 10 * np.log10(np.maximum(powers, 1e-12))

    powers = np.array([decibels(row) for row in rows.tolist()])
    powers = np.where(examples.evidence[index].site_reasons[rows, None] > 0, np.nan, powers)
    means = class_means(powers, examples.labels[rows], examples.subjects[rows], len(examples.classes))
    measures = [f"{name}, {low}-{high} Hz" for name, (low, high) in BANDS_HZ.items()]
    return _contrast(means, examples.classes, measures, "dB")


def haemodynamic_responses(examples: Examples, index: int) -> Responses:
    """From the trials with a healthy window of stream `index`, without their bad pairs."""
    stream = examples.plan.streams[index]
    rows = np.flatnonzero(examples.healthy[:, index] & examples.is_tile)
    trials = trials_of(examples, rows)
    starts = np.arange(-_BASELINE_SECONDS, math.ceil(examples.task_seconds) + _AFTER_SECONDS)
    offsets = starts[:, None] * stream.rate + np.arange(stream.rate)
    epochs = np.empty((len(trials.runs), len(starts), len(stream.channels)))
    for run in np.unique(trials.runs):
        signal = examples.digitised[run]
        counts = signal.counts[index]
        assert counts is not None
        micromolar = _haemoglobin(counts, stream)
        first_own = first_own_sample(signal, stream)
        for trial in np.flatnonzero(trials.runs == run):
            samples = round((trials.onsets[trial] - signal.start) * stream.rate) + offsets
            recorded = (samples >= first_own) & (samples < len(counts))
            values = np.where(recorded[..., None], micromolar[samples.clip(0, len(counts) - 1)], np.nan)
            epochs[trial] = known_mean(values, axis=1)
    _, trial_of_row = np.unique(examples.events[rows], return_inverse=True)
    bad_rows, bad_channels = np.nonzero(examples.evidence[index].site_reasons[rows].repeat(2, axis=1))
    epochs[trial_of_row[bad_rows], :, bad_channels] = np.nan
    baseline = known_mean(epochs[:, :_BASELINE_SECONDS], axis=1)
    # A file may start at its cue. Blood is slow, so the first second will do.
    baseline = np.where(np.isnan(baseline), epochs[:, _BASELINE_SECONDS], baseline)
    return Responses(trials, starts + 0.5, (epochs - baseline[:, None]).reshape(*epochs.shape[:2], -1, 2))


def mean_responses(responses: Responses, classes: int) -> tuple[Array, Array]:
    """Mean and standard error as (classes, seconds, HbO or HbR): over people, or one person's trials."""
    trials = responses.trials
    curves = known_mean(responses.epochs, axis=2)
    if len(set(trials.people)) > 1:
        by_class = list(class_means(curves, trials.labels, trials.people, classes).swapaxes(0, 1))
    else:
        by_class = [curves[trials.labels == label] for label in range(classes)]
    means = np.array([known_mean(own) for own in by_class])
    errors = []
    for own, mean in zip(by_class, means, strict=True):
        freedom = np.isfinite(own).sum(axis=0) - 1
        errors.append(np.sqrt(known_mean((own - mean) ** 2) / np.where(freedom > 0, freedom, np.nan)))
    return means, np.array(errors)


def haemoglobin_contrast(examples: Examples, responses: Responses) -> Contrast:
    """Over the second half of the task, when the response has had time to rise."""
    task = examples.task_seconds
    trials = responses.trials
    late = (responses.seconds > task // 2) & (responses.seconds < math.ceil(task))
    levels = known_mean(responses.epochs[:, late], axis=1).swapaxes(1, 2)
    means = class_means(levels, trials.labels, trials.people, len(examples.classes))
    return _contrast(means, examples.classes, list(CHROMOPHORES), "µM")


def _haemoglobin(counts: Array, stream: Stream) -> Array:
    """uM about an arbitrary level; NaN for a pair while either wavelength is dark or railed."""
    assert stream.optics is not None
    low, high = front_end(stream.front_end).valid
    valid = ((counts >= low) & (counts <= high)).reshape(len(counts), -1, 2).all(axis=2).repeat(2, axis=1)
    return np.where(valid, np.log(np.maximum(counts, 1)) @ to_haemoglobin(stream.optics).T, np.nan)


def _contrast(means: Array, classes: tuple[str, ...], measures: list[str], unit: str) -> Contrast:
    """Each class minus the mean of the others, from (people, classes, measures, sites)."""
    # Someone who lacks a class would add their own level to the difference.
    complete = np.isfinite(means).sum(axis=(2, 3)).min(axis=1) > 0
    levels = known_mean(means[complete] if complete.any() else means)
    values = levels - (levels.sum(axis=0) - levels) / (len(classes) - 1)
    if len(classes) == 2:
        return Contrast([f"{classes[0]} minus {classes[1]}"], measures, values[:1], unit)
    return Contrast([f"{name} minus the others" for name in classes], measures, values, unit)
