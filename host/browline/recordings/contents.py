"""What every format's reader hands over: numbered channels and markers, not yet interpreted."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from browline_export.model.ops import Array

from .time_stamps import Timeline
from .types import Event

Fetch = Callable[[Sequence[int], int], Array]
Markers = Callable[[], Sequence[Event]]


@dataclass(frozen=True)
class Channel:
    """`kind` is "eeg", "other" or an fNIRS quantity; None leaves it to the name. A channel that only its
    name or unit sets apart from the EEG is "auxiliary".

    fNIRS series are named as "S1_D1 760" or "S1_D1 hbo". `unit` is the file's own word for the stored
    numbers, and `scale` is what the reader has already multiplied them by.
    """

    name: str
    kind: str | None = None
    unit: str = ""
    scale: float = 1.0


@dataclass(frozen=True)
class Contents:
    """`fetch(indices, stop)` gives the first `stop` stored samples of those channels, as a new array.

    `markers` has each source of events by name, the usual one first. `optodes` has each pair's source and
    detector in metres, if `length_unit` is true. `origin` is the first sample's time on the file's own clock,
    and `started` its time of day, in seconds since midnight.
    """

    path: Path
    channels: Sequence[Channel]
    rate: float
    samples: int
    fetch: Fetch
    markers: Mapping[str, Markers] = field(default_factory=dict)
    timeline: Timeline | None = None
    origin: float = 0.0
    optodes: Mapping[str, Array] = field(default_factory=dict)
    length_unit: str = "m"
    mains_hz: float | None = None
    simulated: bool = False
    started: float | None = None


def from_memory(values: Array, indices: Sequence[int], stop: int) -> Array:
    """A `Fetch`, once given its (samples, channels)."""
    return np.take(values[:stop], list(indices), axis=1).astype(float, copy=False)


def numbered(count: int) -> list[str]:
    """Names for channels that have none."""
    return [f"Ch{number}" for number in range(1, count + 1)]
