"""Recordings as counts, with all their channels, so that they are shown and judged as live streams are."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from browline.front_ends.devices import RESTING_LIGHT, front_end
from browline.pipeline.light import relative_light
from browline.recordings import Event, Recording, Signal
from browline.recordings.limits import LOWEST_RATE_HZ
from browline.recordings.optics import (
    ISOSBESTIC_NM,
    PATHLENGTH_FACTOR,
    USUAL_DISTANCE_M,
    USUAL_WAVELENGTHS_NM,
    is_plausible_distance,
)
from browline.recordings.types import Pair
from browline_device.words import LOST_BELOW, MISSING
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array
from browline_export.model.program import Optics, Stream

from .stretch import Stretch

_MOST_EVENTS = 20_000
_LEAST_PULSE_RATE_HZ = 5.0  # twice the fastest pulse that the guards look for
_LEAST_RATE_HZ = {"eeg": 125, "nirs": 10}  # that the guards' filters take; a slower signal is interpolated


class Shelf:
    """Many recordings, of which only the one last asked for is in memory."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        self._recordings = recordings
        self._lock = threading.Lock()
        self._opened: dict[int, Playback] = {}

    def __len__(self) -> int:
        return len(self._recordings)

    def open(self, index: int) -> "Playback":
        with self._lock:
            if index not in self._opened:
                self._opened.clear()
                self._opened[index] = Playback(self._recordings[index])
            return self._opened[index]


@dataclass(frozen=True)
class _Track:
    """`counts` are (samples, channels) at the signal's own rate, which the stream's is rounded from."""

    signal: Signal
    stream: Stream
    counts: Array


class Playback:
    """A `Source`. Its times are those of the recording's events."""

    def __init__(self, recording: Recording) -> None:
        self._tracks = {
            signal.kind: _eeg_track(signal) if signal.kind == "eeg" else _light_track(signal)
            for signal in recording.signals
        }
        self.streams: Sequence[Stream] = [track.stream for track in self._tracks.values()]
        self.pairs: Sequence[Pair] = [pair for signal in recording.signals for pair in signal.pairs]
        self.events: Sequence[Event] = recording.events[:_MOST_EVENTS]
        self.duration: float | None = max(
            signal.samples / signal.rate - signal.clock.offsets[-1] for signal in recording.signals
        )
        self.notes: Sequence[str] = self._notes(recording)

    def stretch(self, stream: Stream, seconds: float, end: float | None) -> Stretch:
        assert end is not None
        track = self._tracks[stream.kind]
        stop = int(end * stream.rate)
        first = max(0, stop - round(seconds * stream.rate))
        times = np.arange(first, stop) / stream.rate
        positions = (times + track.signal.clock.offset_at(times)) * track.signal.rate
        if track.signal.rate == stream.rate:
            positions = positions.round()  # its own samples, as they are
        return Stretch(stream, first, _counts_at(track.counts, positions))

    def is_silent(self, stream: Stream) -> bool:
        return False

    def can_show_pulse(self) -> bool:
        """Stored haemoglobin has usually been filtered."""
        light = self._tracks.get("nirs")
        return not light or (
            light.signal.rate >= _LEAST_PULSE_RATE_HZ and light.signal.quantity != "haemoglobin"
        )

    def _notes(self, recording: Recording) -> list[str]:
        notes = []
        if recording.simulated:
            notes.append("This recording is of a simulated person.")
        if (eeg := recording.signal("eeg")) and eeg.rate < _LEAST_RATE_HZ["eeg"]:
            notes.append(
                f"The EEG is interpolated from {eeg.rate:g} Hz, and holds nothing above half of that."
            )
        if (light := recording.signal("nirs")) and light.quantity == "haemoglobin":
            notes.append(
                "The file holds haemoglobin. Light is computed back from it, and no pulse is looked for."
            )
        elif light:
            if not self.can_show_pulse():
                notes.append("The fNIRS was sampled too slowly for a pulse, so none is looked for.")
            if not all(is_plausible_distance(pair.distance_m) for pair in light.pairs):
                notes.append(
                    "A pair without a plausible distance is taken to have 30 mm. --distance gives another."
                )
        if len(recording.events) > _MOST_EVENTS:
            notes.append(f"Only the first {_MOST_EVENTS:,} events are shown.")
        return notes


def _counts_at(counts: Array, positions: Array) -> Array:
    """By straight lines between samples. Beside a lost sample, and beyond the file's ends, they are lost."""
    before = counts.take(np.floor(positions).astype(int), axis=0, mode="clip")
    after = counts.take(np.ceil(positions).astype(int), axis=0, mode="clip")
    between = before + (after - before) * (positions % 1)[:, None]
    is_outside = (positions < 0) | (positions >= len(counts))
    is_lost = (np.minimum(before, after) < LOST_BELOW) | is_outside[:, None]
    return np.where(is_lost, MISSING, between.round()).astype(np.int32)


def _eeg_track(signal: Signal) -> _Track:
    """On the front-end that recorded it, or else on a Cyton."""
    if signal.rate < LOWEST_RATE_HZ["eeg"]:
        raise BrowlineError(
            f"{signal.path}: its EEG has {signal.rate:g} Hz, and the least is {LOWEST_RATE_HZ['eeg']:g}. "
            "If the rate is wrong, give --rate."
        )
    stream = _stream(signal, signal.front_end or "cyton", signal.channels)
    volts = signal.read(range(len(signal.channels)))
    counts = volts * (1e6 / stream.unit_per_count) + front_end(stream.front_end).zero
    return _track(signal, stream, counts)


def _light_track(signal: Signal) -> _Track:
    """What `record` wrote is counts already. Any other channel starts at the usual level of light."""
    measured = _series_of_pairs(signal)
    wavelengths = tuple(which for which in measured if isinstance(which, float)) or USUAL_WAVELENGTHS_NM
    optics = Optics(
        pairs=tuple(pair.name for pair in signal.pairs),
        wavelengths_nm=wavelengths,
        distances_m=tuple(
            pair.distance_m if is_plausible_distance(pair.distance_m) else USUAL_DISTANCE_M
            for pair in signal.pairs
        ),
        pathlength_factor=PATHLENGTH_FACTOR,
    )
    channels = [f"{name} {wavelength:g}" for name in optics.pairs for wavelength in wavelengths]
    stream = _stream(signal, signal.front_end or "nirs", channels, optics)
    values = signal.read([pair.channels[which] for pair in signal.pairs for which in measured])
    if signal.front_end:
        return _track(signal, stream, values.astype(float))
    light = RESTING_LIGHT * relative_light(signal, values, measured, optics)
    is_dark = np.isnan(light) & ~np.isnan(values)  # a channel that never had light has no level to start from
    return _track(signal, stream, np.where(is_dark, 0, light))


def _series_of_pairs(signal: Signal) -> tuple[float | str, ...]:
    """Which two of each pair's time series are read."""
    common = set.intersection(*(set(pair.channels) for pair in signal.pairs))
    if signal.quantity == "haemoglobin" and common >= {"hbo", "hbr"}:
        return "hbo", "hbr"
    wavelengths = [which for which in common if isinstance(which, float)]
    if not wavelengths or not min(wavelengths) < ISOSBESTIC_NM < max(wavelengths):
        raise BrowlineError(
            f"{signal.path}: its pairs need HbO and HbR, or light on both sides of {ISOSBESTIC_NM:g} nm. "
            "If its wavelengths are wrong, give --wavelengths."
        )
    return min(wavelengths), max(wavelengths)


def _stream(signal: Signal, spec: str, channels: Sequence[str], optics: Optics | None = None) -> Stream:
    """It borrows only the front-end's limits and scale, and so may have more channels or another rate."""
    return Stream(
        kind=signal.kind,
        front_end=spec,
        channels=tuple(channels),
        inputs=tuple(range(len(channels))),
        rate=max(round(signal.rate), _LEAST_RATE_HZ[signal.kind]),
        unit="light" if optics else "uV",
        unit_per_count=front_end(spec).microvolts,
        block=1,
        hop=1,
        optics=optics,
    )


def _track(signal: Signal, stream: Stream, counts: Array) -> _Track:
    """`counts` are floats, and NaN in the file's gaps."""
    counts.clip(*front_end(stream.front_end).counts, out=counts).round(out=counts)
    counts[np.isnan(counts)] = MISSING
    return _Track(signal, stream, np.ascontiguousarray(counts, np.int32))
