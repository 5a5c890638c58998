"""How sound each electrode and optode pair was."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import spectrogram

from browline.pipeline.bad_samples import faults_of
from browline.pipeline.pulse import LEAST_PULSE, measure_pulse
from browline.training.examples import Examples
from browline_export.model.ops import Array, Context
from browline_export.model.program import Stream

from .trials import first_own_sample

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
    """A row for each site of stream `index`."""
    stream = examples.plan.streams[index]
    sites = stream.sites
    names, lengths, shares, measures = [], [], [], []
    for signal in examples.digitised:
        counts = signal.counts[index]
        assert counts is not None
        own = counts[first_own_sample(signal, stream) :]
        if len(own):
            names.append(signal.recording.name)
            lengths.append(len(own))
            shares.append([_faulty_share(site, stream) for site in np.split(own, len(sites), axis=1)])
            measures.append(
                measure_pulse(own, stream) if stream.optics else _amplitudes(own, stream, examples)
            )
    rows = []
    for site, faulty, (rms, other) in zip(sites, np.transpose(shares), np.median(measures, 0), strict=True):
        lacks_pulse = stream.optics and rms < LEAST_PULSE
        quality = SiteQuality(
            name=site,
            faulty=float(np.average(faulty, weights=lengths)),
            worst=names[faulty.argmax()],
            worst_faulty=faulty.max(),
            measures=(rms, np.nan if lacks_pulse else other),
        )
        rows.append(quality)
    return rows


def unused_sites(examples: Examples, stream: Stream) -> list[str]:
    """What the files hold and the model does not read."""
    signals = [signal for recording in examples.recordings if (signal := recording.signal(stream.kind))]
    held = (name for signal in signals for name in [pair.name for pair in signal.pairs] or signal.channels)
    return [name for name in dict.fromkeys(held) if name not in stream.sites]


def _faulty_share(counts: Array, stream: Stream) -> float:
    return faults_of(stream).apply(counts, Context()).any(axis=1).mean()


def _amplitudes(counts: Array, stream: Stream, examples: Examples) -> Array:
    """As (channels, signal or mains): medians over short segments, which a few blinks do not move."""
    segment = min(len(counts), _SEGMENT_SECONDS * stream.rate)
    hertz, _, density = spectrogram(
        counts.T * stream.unit_per_count, stream.rate, "hann", segment, noverlap=0
    )
    band = (hertz >= _EEG_BAND_HZ[0]) & (hertz <= _EEG_BAND_HZ[1])
    mains = (np.abs(hertz[:, None] - examples.plan.mains_hz) <= _MAINS_HALF_WIDTH_HZ).any(axis=1)
    powers = [np.median(density[:, bins].sum(axis=1), axis=1) for bins in (band, mains)]
    return np.sqrt(np.column_stack(powers) * stream.rate / segment)
