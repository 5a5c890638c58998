"""Samples that are already in memory, as a NumPy array."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from browline.recordings.contents import Channel, Contents, from_memory, numbered
from browline.recordings.reading import Reading
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array


def from_array(values: Array, path: Path, reading: Reading) -> Contents:
    """Either way round: the axis of channels is the one as long as their names, or else the shorter."""
    if values.ndim not in (1, 2) or values.dtype.kind not in "iuf" or not values.size:
        raise BrowlineError(
            f"{path}: is {values.dtype} of shape {values.shape}. Give real numbers, as (samples, channels)."
        )
    if reading.rate is None:
        raise BrowlineError(f"{path}: does not say its rate. Give Reading(rate=...), in Hz.")
    if np.ma.is_masked(values):
        values = np.ma.filled(values.astype(float), np.nan)
    values = np.array(values).reshape(len(values), -1)  # a copy, since the caller may use its array again
    named = None if isinstance(reading.channels, Mapping) else len(reading.channels or ())
    if named != values.shape[1] and len(values) < values.shape[1]:
        values = values.T
    channels = [Channel(name) for name in numbered(values.shape[1])]
    return Contents(path, channels, float(reading.rate), len(values), partial(from_memory, values))
