from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from browline_export.model.ops import Array
from browline_export.model.program import Kind

Quantity = Literal["voltage", "light", "optical density", "haemoglobin"]
SIMULATOR_MARK = "Browline_simulator"  # in the header of every simulated file
# How the sidecar of what `record` wrote names its driver. BIDS validators refuse keys of our own.
DRIVER_KEY, DRIVER_PREFIX = "ManufacturersModelName", "Browline driver "


@dataclass(frozen=True)
class Event:
    """A labelled stretch of a recording, in seconds."""

    onset: float
    duration: float
    label: str


@dataclass(frozen=True)
class Pair:
    """A source and a detector. `channels` indexes its time series by wavelength in nm, "hbo" or "hbr"."""

    name: str
    channels: dict[float | str, int]
    distance_m: float
    midpoint_m: tuple[float, ...]


@dataclass(frozen=True)
class Clock:
    """A device's time minus the recording's. Each offset holds from its anchor on; the first, always before.

    Only past events set the offset, so a recording that is cut short keeps its earlier samples.
    """

    anchors: tuple[float, ...] = (0.0,)
    offsets: tuple[float, ...] = (0.0,)

    def offset_at(self, times: Array) -> Array:
        return np.array(self.offsets)[np.maximum(np.searchsorted(self.anchors, times, side="right") - 1, 0)]


@dataclass(frozen=True)
class Signal:
    """One device's file. `read(indices)` gives (samples, channels), in volts or mol/L where those apply.

    `front_end` is the driver that recorded it, if Browline did, and `inputs` are then its EEG channels'
    places. `stored_samples` is the file's own count, if gaps or uneven times make `samples` another.
    `left_out` names the file's channels of other kinds, and those marked bad. `by_label` has indices for
    `read` under the file's own labels, where those are not in `channels`: a montage may ask for an EOG.
    """

    path: Path
    kind: Kind
    quantity: Quantity
    channels: tuple[str, ...]
    rate: float
    samples: int
    read: Callable[[Sequence[int]], Array] = field(repr=False)
    events: tuple[Event, ...] = ()
    pairs: tuple[Pair, ...] = ()
    mains_hz: float | None = None
    simulated: bool = False
    clock: Clock = Clock()
    front_end: str | None = None
    inputs: tuple[int, ...] = ()
    stored_samples: int | None = None
    left_out: tuple[str, ...] = ()
    by_label: Mapping[str, int] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Alignment:
    """A straight line through the events that both devices saw: fNIRS time minus EEG time."""

    matched_events: int
    offset_seconds: float
    drift_ppm: float
    residual_seconds: float


@dataclass(frozen=True)
class Recording:
    """One run of one person. Times are on the EEG's clock if it has EEG.

    `labelling` is how its events were made from the files' own, which a model remembers.
    """

    name: str
    subject: str
    session: str
    signals: tuple[Signal, ...]
    events: tuple[Event, ...]
    alignment: Alignment | None = None
    labelling: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @property
    def simulated(self) -> bool:
        return any(signal.simulated for signal in self.signals)

    def signal(self, kind: Kind) -> Signal | None:
        return next((signal for signal in self.signals if signal.kind == kind), None)
