"""Event-related desynchronisation and synchronisation."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.signal import welch

from browline.pipeline.bad_samples import faults_of
from browline.pipeline.digitise import Digitised
from browline_export.model.ops import Array, Context
from browline_export.model.program import Stream

from .experiment import Experiment
from .inference import Row, mean_interval
from .moved_windows import pauses

_BANDS_HZ = {"theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}
_BASELINE_SECONDS = 3.0


def _band_powers(counts: Array, rate: int) -> Array:
    """From (samples, channels) to (bands, channels), by segments of a second."""
    hertz, density = welch(counts.astype(float), rate, nperseg=rate, detrend="linear", axis=0)
    return np.array(
        [density[(hertz >= low) & (hertz < high)].sum(axis=0) for low, high in _BANDS_HZ.values()]
    )


def _trial_powers(signal: Digitised, stream: Stream) -> Iterator[tuple[str, Array]]:
    """Each clean trial's label, and its powers as (before or during the event, bands, channels)."""
    counts = signal.counts[0]
    if counts is None or not len(counts):
        return
    faulty = faults_of(stream).apply(counts, Context())
    for event, pause in zip(signal.recording.events, pauses(signal.recording), strict=True):
        start, cue, end = (
            round((event.onset + offset - signal.start) * stream.rate)
            for offset in (-_BASELINE_SECONDS, 0, event.duration)
        )
        end = min(end, len(counts))
        whole = pause >= _BASELINE_SECONDS and start >= 0 and end - cue >= stream.rate
        if whole and not faulty[start:end].any():
            parts = counts[start:cue], counts[cue:end]
            yield event.label, np.array([_band_powers(part, stream.rate) for part in parts])


def erd(experiment: Experiment) -> list[Row]:
    examples = experiment.examples
    stream = examples.plan.streams[0]
    powers: dict[str, dict[str, list[Array]]] = {name: defaultdict(list) for name in examples.classes}
    for signal in examples.digitised if stream.kind == "eeg" else ():
        for label, trial in _trial_powers(signal, stream):
            powers[label][signal.recording.subject].append(trial)
    if lacking := [label for label, by_person in powers.items() if not by_person]:
        raise experiment.refusal(
            f"no {lacking[0]!r} event has clean EEG for a second, after a pause of {_BASELINE_SECONDS:g} s",
            "Leave out --analysis erd.",
        )
    rows = []
    for label, by_person in powers.items():
        # Powers are averaged first: a mean of single trials' ratios is biased upwards.
        means = np.array([np.mean(trials, axis=0) for trials in by_person.values()])
        changes = 100 * (means[:, 1] / means[:, 0] - 1)
        for band, channel in np.ndindex(changes.shape[1:]):
            values = changes[:, band, channel].tolist()
            rows.append(
                {
                    "class": label,
                    "band": list(_BANDS_HZ)[band],
                    "electrode": stream.channels[channel],
                    "percent_change": float(np.mean(values)),
                    "interval": mean_interval(values),
                    "by_subject": dict(zip(by_person, values, strict=True)),
                }
            )
    return rows
