"""From light to changes of haemoglobin."""

import numpy as np
from scipy import signal

from browline.recordings.optics import to_haemoglobin
from browline_export.model.ops import Array

from .stretch import Stretch

HAEMOGLOBIN_SECONDS = 60
_HIGHEST_HZ = 0.5  # beneath the pulse
_EDGE_SECONDS = 1  # in which the filter lets some of the pulse through


def optical_density(stretch: Stretch) -> Array:
    """-ln(light / its mean in the stretch), as (samples, channels). Bad samples are bridged."""
    light = stretch.bridged()
    return -np.log(light / light.mean(axis=0))


def haemoglobin(stretch: Stretch) -> Array:
    """The change from the stretch's mean in uM, as (samples, pairs, HbO or HbR), without the pulse.

    It is NaN where the light of either wavelength is lost, dark or saturated, and at both ends.
    """
    optics = stretch.stream.optics
    assert optics
    samples = len(stretch.counts)
    sections = signal.butter(4, _HIGHEST_HZ, fs=stretch.stream.rate, output="sos")
    # Forwards and backwards, so that a response is not drawn later than its event.
    slow = signal.sosfiltfilt(sections, optical_density(stretch), axis=0, padtype="even", padlen=samples - 1)
    change = (-slow @ to_haemoglobin(optics).T).reshape(samples, -1, 2)
    change[~stretch.is_valid.reshape(samples, -1, 2).all(axis=2)] = np.nan
    edge = _EDGE_SECONDS * stretch.stream.rate
    change[:edge] = change[-edge:] = np.nan
    return change
