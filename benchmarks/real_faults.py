"""Real blinks and dead sites, added to the first signal of a recording."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy import signal

import browline
from browline import Recording
from browline_export.model.ops import Array

BLINK_FILE = "formats/openbci_gui/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt"
_RATE = 250


@cache
def real_blinks(path: Path) -> list[Array]:
    """Those in an OpenBCI sample file, each a third of a second with a peak of 1."""
    eeg = browline.read_recordings(path)[0].signals[0]
    forehead = 1e6 * eeg.read([0, 1]).mean(axis=1)
    smooth = signal.sosfiltfilt(signal.butter(4, 30, fs=_RATE, output="sos"), forehead - forehead[0])
    quick = signal.sosfiltfilt(signal.butter(2, 1, "highpass", fs=_RATE, output="sos"), smooth)
    peaks, _ = signal.find_peaks(-quick, prominence=100, distance=_RATE // 5)
    cuts = [smooth[peak - 35 : peak + 50] for peak in peaks if 3 * _RATE < peak < 82 * _RATE]
    level = [cut - np.linspace(cut[0], cut[-1], len(cut)) for cut in cuts]
    return [blink / np.abs(blink).max() for blink in level]


def with_blinks(
    recording: Recording, blinks: Sequence[Array], per_minute: Mapping[str, float], seed: int
) -> Recording:
    """100 to 200 uV at Fp1 and Fp2, and a third of that behind. The rate is by the first event's class."""
    random = np.random.default_rng([seed, *recording.name.encode()])
    eeg = recording.signals[0]
    samples = eeg.read(range(len(eeg.channels)))
    pattern = np.where(np.isin(eeg.channels, ["Fp1", "Fp2"]), 1, 1 / 3) * random.normal(
        1, 0.05, len(eeg.channels)
    )
    count = random.poisson(per_minute[recording.events[0].label] * len(samples) / _RATE / 60)
    for start in random.integers(0, len(samples) - _RATE, count):
        blink = blinks[int(random.integers(len(blinks)))] * random.uniform(100e-6, 200e-6)
        samples[start : start + len(blink)] += np.outer(blink, pattern)
    return _with_samples(recording, samples)


def with_dead(recording: Recording, site: str) -> Recording:
    """That electrode or pair never changes."""
    channels = recording.signals[0].channels
    samples = recording.signals[0].read(range(len(channels)))
    samples[:, [name.split()[0] == site for name in channels]] = 0
    return _with_samples(recording, samples)


def _with_samples(recording: Recording, samples: Array) -> Recording:
    changed = replace(recording.signals[0], read=lambda indices: samples[:, list(indices)])
    return replace(recording, signals=(changed, *recording.signals[1:]))
