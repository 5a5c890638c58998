"""Samples that are lost, railed, dark or flat."""

import numpy as np

from browline.front_ends.devices import FLAT_SECONDS, front_end
from browline_export.model import ops
from browline_export.model.ops import Array
from browline_export.model.program import Stream

SAMPLE_FAULTS = ("lost", "railed", "flat")  # the columns that `faults_of` gives
MOST_FAULTY_SHARE = 1 / ops.SiteFaults.FAULT_DEBT  # of a window's samples
_LEAST_SECONDS = {"eeg": 0.0, "nirs": 5.0}  # blood is slow, so a short window bears as many as a longer one


def faults_of(stream: Stream) -> ops.Faults:
    """The operation that marks each bad sample, in whichever channel."""
    return ops.Faults(*front_end(stream.front_end).valid, flat=round(FLAT_SECONDS[stream.kind] * stream.rate))


def site_faults_of(stream: Stream, window_seconds: float) -> ops.SiteFaults:
    """The operation that marks each site for as long as a window holds too many bad samples of it."""
    return ops.SiteFaults(
        rows=stream.block,
        **vars(faults_of(stream)),
        group=len(stream.channels) // len(stream.sites),
        reach=round(max(window_seconds, _LEAST_SECONDS[stream.kind]) * stream.rate),
    )


def bridged(values: Array, is_good: Array, fallback: float) -> Array:
    """From and to (samples, channels), for a filter: each bad value becomes the last good one of its channel.

    Before a channel's first good value, that one stands in. A channel without any is all `fallback`.
    """
    rows = np.where(is_good, np.arange(len(values))[:, None], is_good.argmax(axis=0))
    held = np.take_along_axis(values, np.maximum.accumulate(rows, axis=0), axis=0)
    return np.where(is_good.any(axis=0), held, fallback)
