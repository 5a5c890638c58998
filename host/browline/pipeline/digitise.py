"""Turns a recording into the integer counts that a model's front-ends would send.

Training, prediction and replay all start from these counts, so all three see the same signal.
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from browline.front_ends.devices import RESTING_LIGHT, front_end
from browline.recordings import Recording, Signal
from browline.recordings.limits import LOWEST_RATE_HZ
from browline.recordings.montage import find_site
from browline.recordings.optics import ISOSBESTIC_NM, PATHLENGTH_FACTOR, absorption
from browline.support.typed_files import listing
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array
from browline_export.model.program import Optics, Stream

from .resample import resample

log = logging.getLogger("browline")

_LOBES = {"eeg": 8, "nirs": 4}
_REFERENCE_SAMPLES = 5
_FULL_BAND_RATE = 100.0
_CHUNK_SAMPLES = 20_000
_USUAL_MOLAR = (1e-9, 1e-5)
_MOST_POSSIBLE_MOLAR = 1e-3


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
        None if signal is None else _counts(signal, stream, start, hops * stream.hop)
        for signal, stream in zip(signals, streams, strict=True)
    )
    return Digitised(recording, start, hops * hop_seconds, counts)


def misfit(signal: Signal, stream: Stream) -> str | None:
    """What keeps the signal from serving as that stream, with the remedy."""
    try:
        _series(signal, stream)
    except BrowlineError as error:
        return str(error)
    return None


def _series(signal: Signal, stream: Stream) -> tuple[list[int], tuple[float | str, ...]]:
    """The signal's channels that the stream takes; and for fNIRS, which of each pair's those are."""
    if signal.rate < LOWEST_RATE_HZ[stream.kind]:
        raise BrowlineError(
            f"{signal.path}: its rate of {signal.rate:g} Hz is below the {LOWEST_RATE_HZ[stream.kind]:g} Hz "
            "that the features need. Export it at a higher rate; if the rate is wrong, give --rate."
        )
    if stream.optics is None:
        return _find(signal, "channels", stream.channels, signal.channels), ()
    places = _find(signal, "pairs", stream.optics.pairs, [each.name for each in signal.pairs])
    pairs = [signal.pairs[at] for at in places]
    common = [which for which in pairs[0].channels if all(which in pair.channels for pair in pairs)]
    wanted: tuple[float | str, ...] = (
        ("hbo", "hbr") if signal.quantity == "haemoglobin" else stream.optics.wavelengths_nm
    )
    if not set(wanted) <= set(common):
        measured = [which for which in common if isinstance(which, float)]
        if not measured or not min(measured) < ISOSBESTIC_NM < max(measured):
            has, needs = (", ".join(map(str, each)).replace(".0", "") for each in (common, wanted))
            raise BrowlineError(
                f"{signal.path}: its pairs have {has or 'nothing in common'}, and the model needs {needs}. "
                f"Other light can be converted only if it lies on both sides of {ISOSBESTIC_NM:g} nm. "
                "Train on recordings from this device; if its wavelengths are wrong, give --wavelengths."
            )
        wanted = (min(measured), max(measured))
    return [pair.channels[which] for pair in pairs for which in wanted], wanted


def _counts(signal: Signal, stream: Stream, start: float, samples: int) -> Array:
    device, (indices, measured) = front_end(stream.front_end), _series(signal, stream)
    values = signal.read(indices)
    level: Array | float
    if stream.optics:
        values, gain, level = (
            RESTING_LIGHT * _relative_light(signal, values, measured, stream.optics),
            1.0,
            0.0,
        )
    else:
        if signal.rate < min(_FULL_BAND_RATE, stream.rate):
            log.warning(
                "%s: at %g Hz it lacks the EEG above %g Hz, which the model may use.",
                signal.path,
                signal.rate,
                signal.rate / 2,
            )
        gain = 1e6 / stream.unit_per_count
        behind_high_pass = device.zero and signal.front_end != stream.front_end
        level = _starting_level(values) * gain if behind_high_pass else 0.0
    (lowest, highest), counts = device.counts, np.empty((samples, len(indices)), np.int32)
    for first in range(0, samples, _CHUNK_SAMPLES):
        times = start + np.arange(first, min(first + _CHUNK_SAMPLES, samples)) / stream.rate
        with np.errstate(invalid="ignore"):
            chunk = resample(
                values, signal.rate, times + signal.clock.offset_at(times), stream.rate, _LOBES[stream.kind]
            )
        chunk = chunk * gain - level + (0 if stream.optics else device.zero)
        # A gap in the file becomes a railed electrode or a dark detector, which the model knows to distrust.
        steps = np.round(np.nan_to_num(chunk, nan=lowest) / device.step)
        counts[first : first + len(times)] = (
            np.clip(steps, lowest // device.step, highest // device.step) * device.step
        )
    return counts


def _find(signal: Signal, what: str, wanted: Sequence[str], available: Sequence[str]) -> list[int]:
    places = {name: signal.by_label.get(name, find_site(name, available)) for name in wanted}
    if missing := [name for name, at in places.items() if at is None]:
        left_out = [*signal.left_out, *(name.partition(" ")[0] for name in signal.left_out)]
        if marked := [name for name in missing if find_site(name, left_out) is not None]:
            raise BrowlineError(
                f"{signal.path}: the model needs {', '.join(marked)}, left out as bad or of another kind by "
                "the file, its channels.tsv or --channels. Undo that, or train with a --montage without it."
            )
        raise BrowlineError(
            f"{signal.path}: lacks the {what} {', '.join(missing)}; it has {listing(available)}. "
            "If they go by other names, give --channels; otherwise train with a --montage that all "
            "recordings have."
        )
    return [at for name in wanted if (at := places[name]) is not None]


def _starting_level(values: Array) -> Array:
    """Each channel's median over its first few finite samples."""
    starts = [column[np.isfinite(column)][:_REFERENCE_SAMPLES] for column in values.T]
    return np.array([np.median(start) if len(start) else np.nan for start in starts])


def _relative_light(
    signal: Signal, values: Array, measured: tuple[float | str, ...], optics: Optics
) -> Array:
    """Light at the model's wavelengths over its starting level, as (samples, pair and wavelength)."""
    if signal.quantity == "light":
        _question_light(signal, values)
        light = values / _starting_level(np.where(values > 0, values, np.nan))
        if measured == optics.wavelengths_nm:
            return light
        change = -np.log(np.where(light > 0, light, np.nan))
    else:
        change = values - _starting_level(values)
    if signal.quantity == "haemoglobin":
        _question_haemoglobin(signal, change)
        change = _by_pair(1e6 * absorption(optics), change)
    elif measured != optics.wavelengths_nm:
        own = replace(optics, wavelengths_nm=tuple(map(float, measured)))
        log.warning(
            "%s: has light at %g and %g nm; converting it to %g and %g nm by the Beer-Lambert law.",
            *(signal.path, *own.wavelengths_nm, *optics.wavelengths_nm),
        )
        change = _by_pair(absorption(optics) @ np.linalg.inv(absorption(own)), change)
    return np.exp(-np.clip(change, -20, 20))


def _by_pair(matrix: Array, values: Array) -> Array:
    """`values @ matrix.T` for a matrix of 2 by 2 blocks, so that a NaN stays within its pair."""
    rows = np.arange(len(matrix))
    first, second = values[:, 0::2].repeat(2, 1), values[:, 1::2].repeat(2, 1)
    return first * matrix[rows, rows // 2 * 2] + second * matrix[rows, rows // 2 * 2 + 1]


def _question_light(signal: Signal, values: Array) -> None:
    known = np.isfinite(values)
    if -values.min(initial=0, where=known) > 0.2 * values.max(initial=0, where=known):
        log.warning(
            "%s: has light below zero, which counts as dark. If it is optical density, give --unit OD.",
            signal.path,
        )


def _question_haemoglobin(signal: Signal, change: Array) -> None:
    sizes = np.abs(change[np.isfinite(change) & (change != 0)])
    usual = float(np.median(sizes)) if sizes.size else 0.0
    if usual > _MOST_POSSIBLE_MOLAR:
        raise BrowlineError(
            f"{signal.path}: haemoglobin changes by {usual:.2g} mol/L, which no tissue does. "
            "The values are probably in uM or mM: say which, as in --unit uM."
        )
    if usual and not _USUAL_MOLAR[0] < usual < _USUAL_MOLAR[1]:
        log.warning(
            "%s: haemoglobin changes by %.2g uM, and usually by about 1. Check --unit; if it was computed "
            "with a path-length factor other than %g, such as 0.1, give that as --pathlength.",
            *(signal.path, 1e6 * usual, PATHLENGTH_FACTOR),
        )
