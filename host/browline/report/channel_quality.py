"""How sound each electrode and optode pair was."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import spectrogram

from browline.pipeline.headset import faults_of
from browline.pipeline.places import site_names
from browline.pipeline.pulse import LEAST_PULSE, measure_pulse
from browline.training.examples import Examples
from browline_export.model.ops import Array, Context
from browline_export.model.program import Stream

_SEGMENT_SECONDS = 2
_EEG_BAND_HZ = (1, 40)
_MAINS_HALF_WIDTH_HZ = 1


@dataclass(frozen=True)
class SiteQuality:
    """`faulty` is the share of samples lost, railed, dark or flat, and `worst` the recording with the most.

    `measures` are medians over recordings. EEG: rms of the signal and of mains, in uV.
    fNIRS: rms of the pulse in optical density, and the wavelengths' correlation in it (NaN without a pulse).
    """

    name: str
    faulty: float
    worst: str
    worst_faulty: float
    measures: tuple[float, float]


def channel_quality(examples: Examples, index: int) -> list[SiteQuality]:
    stream, names, lengths, shares, measures = examples.headset.streams[index], [], [], [], []
    for signal in examples.signals:
        counts = signal.counts[index]
        assert counts is not None
        own = counts[max(0, round(-signal.start * stream.rate)) :]  # before time 0, it is not this recording
        if not len(own):
            continue
        sites = np.split(own, len(site_names(stream)), axis=1)
        names.append(signal.recording.name)
        lengths.append(len(own))
        shares.append([faults_of(stream).apply(each, Context()).any(axis=1).mean() for each in sites])
        measures.append(measure_pulse(own, stream) if stream.optics else _amplitudes(own, stream, examples))
    by_site, rows = np.transpose(shares), []
    for name, faulty, (first, second) in zip(
        site_names(stream), by_site, np.median(measures, 0), strict=True
    ):
        second = np.nan if stream.optics and first < LEAST_PULSE else second
        overall = float(np.average(faulty, weights=lengths))
        rows.append(SiteQuality(name, overall, names[faulty.argmax()], faulty.max(), (first, second)))
    return rows


def unused_sites(examples: Examples, stream: Stream) -> list[str]:
    """What the files hold and the model does not read."""
    signals = [signal for each in examples.recordings if (signal := each.signal(stream.kind))]
    held = (name for each in signals for name in [pair.name for pair in each.pairs] or each.channels)
    return [name for name in dict.fromkeys(held) if name not in site_names(stream)]


def _amplitudes(counts: Array, stream: Stream, examples: Examples) -> Array:
    """Medians over short segments, which a few blinks do not move."""
    segment = min(len(counts), _SEGMENT_SECONDS * stream.rate)
    hertz, _, density = spectrogram(
        counts.T * stream.unit_per_count, stream.rate, "hann", segment, noverlap=0
    )
    band = (hertz >= _EEG_BAND_HZ[0]) & (hertz <= _EEG_BAND_HZ[1])
    mains = (np.abs(hertz[:, None] - examples.headset.mains_hz) <= _MAINS_HALF_WIDTH_HZ).any(axis=1)
    powers = [np.median(density[:, each].sum(axis=1), axis=1) for each in (band, mains)]
    return np.sqrt(np.column_stack(powers) * stream.rate / segment)
