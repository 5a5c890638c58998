"""Turns a recording into the integer counts that a model's front-ends would send.

Training, prediction and replay all start from these counts, so all three see the same signal.
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from browline.front_ends.devices import RESTING_LIGHT, front_end
from browline.recordings import Recording, Signal
from browline.recordings.limits import LOWEST_RATE_HZ
from browline.recordings.montage import find_site
from browline.recordings.optics import ISOSBESTIC_NM
from browline.support.typed_files import listing
from browline_device.drivers import FrontEnd
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array
from browline_export.model.program import Stream

from .light import relative_light, starting_level
from .resample import resample

log = logging.getLogger("browline")

LOBES = {"eeg": 8, "nirs": 4}  # of the resampling filter
_FULL_BAND_RATE = 100.0
_CHUNK_SAMPLES = 20_000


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

    def earliest_decision(self, window_seconds: float) -> float:
        """A board decides on a lead-in too, but that is no part of this recording."""
        return max(self.start + self.lead_in + window_seconds, self.known_from) - 1e-6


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
    return Digitised(recording=recording, start=start, seconds=hops * hop_seconds, counts=counts)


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
    places = _find(signal, "pairs", stream.optics.pairs, [pair.name for pair in signal.pairs])
    pairs = [signal.pairs[at] for at in places]
    common = [which for which in pairs[0].channels if all(which in pair.channels for pair in pairs)]
    wanted: tuple[float | str, ...] = (
        ("hbo", "hbr") if signal.quantity == "haemoglobin" else stream.optics.wavelengths_nm
    )
    if not set(wanted) <= set(common):
        measured = [which for which in common if isinstance(which, float)]
        if not measured or not min(measured) < ISOSBESTIC_NM < max(measured):
            has, needs = (", ".join(map(str, listed)).replace(".0", "") for listed in (common, wanted))
            raise BrowlineError(
                f"{signal.path}: its pairs have {has or 'nothing in common'}, and the model needs {needs}. "
                f"Other light can be converted only if it lies on both sides of {ISOSBESTIC_NM:g} nm. "
                "Train on recordings from this device; if its wavelengths are wrong, give --wavelengths."
            )
        wanted = (min(measured), max(measured))
    return [pair.channels[which] for pair in pairs for which in wanted], wanted


def _counts(signal: Signal, stream: Stream, start: float, samples: int) -> Array:
    """So many samples from `start` seconds on, as (samples, channels)."""
    device = front_end(stream.front_end)
    indices, measured = _series(signal, stream)
    values = signal.read(indices)
    level: Array | float = 0.0
    if stream.optics:
        values = RESTING_LIGHT * relative_light(signal, values, measured, stream.optics)
        gain = 1.0
        zero = 0
    else:
        _question_rate(signal, stream)
        gain = 1e6 / stream.unit_per_count
        zero = device.zero
        behind_high_pass = device.zero and signal.front_end != stream.front_end
        if behind_high_pass:
            level = starting_level(values) * gain
    counts = np.empty((samples, len(indices)), np.int32, order="F")
    for first in range(0, samples, _CHUNK_SAMPLES):
        times = start + np.arange(first, min(first + _CHUNK_SAMPLES, samples)) / stream.rate
        with np.errstate(invalid="ignore"):
            chunk = resample(
                values, signal.rate, times + signal.clock.offset_at(times), stream.rate, LOBES[stream.kind]
            )
        chunk *= gain
        chunk -= level
        chunk += zero
        counts[first : first + len(times)] = as_counts(chunk, device)
    return counts


def as_counts(values: Array, device: FrontEnd) -> Array:
    """Rounds and clips them, in place, to what the front-end can send."""
    lowest, highest = device.counts
    # A gap becomes a railed electrode or a dark detector, which the model knows to distrust.
    values[np.isnan(values)] = lowest
    values /= device.step
    steps = values.round(out=values).clip(lowest // device.step, highest // device.step, out=values)
    return steps * device.step


def _question_rate(eeg: Signal, stream: Stream) -> None:
    if eeg.rate < min(_FULL_BAND_RATE, stream.rate):
        log.warning(
            "%s: at %g Hz it lacks the EEG above %g Hz, which the model may use.",
            *(eeg.path, eeg.rate, eeg.rate / 2),
        )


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
