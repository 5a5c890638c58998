"""Real blinks and dead sites, added to recordings."""

from functools import cache

import numpy as np
from scipy import signal

import browline
from support import edited

BLINK_FILE = "formats/openbci_gui/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt"
_RATE = 250


@cache
def real_blinks(path):
    """Those in an OpenBCI sample file, each a third of a second with a peak of 1."""
    eeg = browline.read_recordings(path)[0].signal("eeg")
    forehead = 1e6 * eeg.read([0, 1]).mean(axis=1)
    smooth = signal.sosfiltfilt(signal.butter(4, 30, fs=_RATE, output="sos"), forehead - forehead[0])
    quick = signal.sosfiltfilt(signal.butter(2, 1, "highpass", fs=_RATE, output="sos"), smooth)
    peaks, _ = signal.find_peaks(-quick, prominence=100, distance=_RATE // 5)
    cuts = [smooth[peak - 35 : peak + 50] for peak in peaks if 3 * _RATE < peak < 82 * _RATE]
    level = [cut - np.linspace(cut[0], cut[-1], len(cut)) for cut in cuts]
    return [blink / np.abs(blink).max() for blink in level]


def with_blinks(recording, blinks, per_minute, seed):
    """100 to 200 uV at Fp1 and Fp2, and a third of that behind. The rate is by the first event's class."""
    random = np.random.default_rng([seed, *recording.name.encode()])

    def add(samples, times, names):
        pattern = np.where(np.isin(names, ["Fp1", "Fp2"]), 1, 1 / 3) * random.normal(1, 0.05, len(names))
        count = random.poisson(per_minute[recording.events[0].label] * times[-1] / 60)
        for start in random.integers(0, len(samples) - _RATE, count):
            blink = blinks[random.integers(len(blinks))] * random.uniform(100e-6, 200e-6)
            samples[start : start + len(blink)] += np.outer(blink, pattern)

    return edited(recording, "eeg", add)


def with_dead(recording, site):
    """That electrode or pair never changes."""

    def hold(samples, times, names):
        samples[:, [name.split()[0] == site for name in names]] = 0

    return edited(recording, "nirs" if "_D" in site else "eeg", hold)
