"""Turns a recording into the integer counts that a model's front-ends would send.

Training, prediction and replay all start from these counts, so all three see the same signal.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from browline_export.errors import BrowlineError
from browline_export.ops import Array
from browline_export.program import Optics, Stream

from ..recordings import Recording, Signal
from .devices import RESTING_LIGHT, front_end
from .optics import absorption
from .resample import resample

_LOBES = {"eeg": 8, "nirs": 4}
_LOWEST_RATE = {"eeg": 64.0, "nirs": 1.0}
_REFERENCE_SAMPLES = 5
_MOST_PLAUSIBLE_MOLAR = 1e-3


@dataclass(frozen=True)
class Digitised:
    """Counts (samples, channels) per stream, or None where the recording lacks it.

    All streams start at `start` seconds on the recording's clock, and last `seconds`. The first `lead_in` of
    those were put ahead of the recording as a resting reference, which was not complete before `known_from`.
    """

    recording: Recording
    start: float
    seconds: float
    counts: tuple[Array | None, ...]
    lead_in: float = 0.0
    known_from: float = -math.inf


def digitise(recording: Recording, streams: Sequence[Stream]) -> Digitised:
    signals = [recording.signal(stream.kind) for stream in streams]
    present = [signal for signal in signals if signal is not None]
    if not present:
        raise BrowlineError(
            f"{recording.signals[0].path}: holds {recording.signals[0].kind}, but the model needs "
            f"{streams[0].kind}. Give a recording of that kind."
        )
    hop_seconds = streams[0].hop / streams[0].rate
    latest_start = max(0.0, *(-signal.clock.offsets[0] for signal in present))
    start = math.ceil(latest_start / hop_seconds - 1e-6) * hop_seconds
    end = min(signal.samples / signal.rate - signal.clock.offsets[-1] for signal in present)
    hops = max(0, math.floor((end - start) / hop_seconds + 1e-6))
    counts = tuple(
        None
        if signal is None
        else _counts(signal, stream, start + np.arange(hops * stream.hop) / stream.rate)
        for signal, stream in zip(signals, streams, strict=True)
    )
    return Digitised(recording, start, hops * hop_seconds, counts)


def _counts(signal: Signal, stream: Stream, times: Array) -> Array:
    if signal.rate < _LOWEST_RATE[stream.kind]:
        raise BrowlineError(
            f"{signal.path}: its rate of {signal.rate:g} Hz is below the {_LOWEST_RATE[stream.kind]:g} Hz "
            "that the features need. Check the file's time unit, or export it at a higher rate."
        )
    device = front_end(stream.front_end)
    if stream.optics is None:
        indices = _find(signal, "channels", stream.channels, signal.channels)
        values = signal.read(indices) * (1e6 / stream.unit_per_count)
        if device.zero and signal.front_end != stream.front_end:
            values = values - _starting_level(values)  # such a converter sits behind a high-pass
        values = values + device.zero
    else:
        values = RESTING_LIGHT * _relative_light(signal, stream.optics)
    with np.errstate(invalid="ignore"):
        own_times = times + signal.clock.offset_at(times)
        values = resample(values, signal.rate, own_times, stream.rate, _LOBES[stream.kind])
    # A gap in the file becomes a railed electrode or a dark detector, which the model knows to distrust.
    lowest, highest = device.counts
    steps = np.round(np.nan_to_num(values, nan=lowest) / device.step)
    return np.clip(steps, lowest // device.step, highest // device.step).astype(np.int32) * device.step


def _find(signal: Signal, what: str, wanted: Sequence[str], available: Sequence[str]) -> list[int]:
    if missing := [name for name in wanted if name not in available]:
        raise BrowlineError(
            f"{signal.path}: lacks the {what} {', '.join(missing)}; it has {', '.join(available)}. "
            "Train with a --montage that all recordings have."
        )
    return [available.index(name) for name in wanted]


def _starting_level(values: Array) -> Array:
    """Each channel's median over its first few finite samples."""
    starts = [column[np.isfinite(column)][:_REFERENCE_SAMPLES] for column in values.T]
    return np.array([np.median(start) if len(start) else np.nan for start in starts])


def _relative_light(signal: Signal, optics: Optics) -> Array:
    """Light over its starting level, as (samples, pair and wavelength)."""
    pairs = [
        signal.pairs[at] for at in _find(signal, "pairs", optics.pairs, [each.name for each in signal.pairs])
    ]
    wanted = ("hbo", "hbr") if signal.quantity == "haemoglobin" else optics.wavelengths_nm
    values = signal.read([_series(signal, pair.channels, which) for pair in pairs for which in wanted])
    if signal.quantity == "light":
        return values / _starting_level(np.where(values > 0, values, np.nan))
    change = values - _starting_level(values)
    if signal.quantity == "haemoglobin":
        finite = np.abs(change[np.isfinite(change)])
        if finite.size and np.median(finite) > _MOST_PLAUSIBLE_MOLAR:
            raise BrowlineError(
                f"{signal.path}: haemoglobin changes by {np.median(finite):.2g} mol/L, which no tissue does. "
                "The values are probably in uM: set the file's dataUnit to 'uM'."
            )
        matrix, hbo, hbr = absorption(optics), change[:, 0::2].repeat(2, 1), change[:, 1::2].repeat(2, 1)
        rows = np.arange(len(matrix))
        change = 1e6 * (hbo * matrix[rows, rows // 2 * 2] + hbr * matrix[rows, rows // 2 * 2 + 1])
    return np.exp(-np.clip(change, -20, 20))


def _series(signal: Signal, channels: dict[float | str, int], wanted: float | str) -> int:
    if wanted in channels:
        return channels[wanted]
    raise BrowlineError(
        f"{signal.path}: a pair has {', '.join(map(str, channels))}, but the model needs {wanted}. "
        "Train on recordings from the same device."
    )
