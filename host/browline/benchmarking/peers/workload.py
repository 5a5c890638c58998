"""The EEG arithmetic of the reference workload, and what SciPy makes of it.

Eight channels at 250 Hz are mixed to 3 bands x 6 components. Each passes three biquads, and its squares are
summed over each block of 100 ms. The signal is simulated: noise of EEG's size, on a Cyton's scale.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from browline_export.model.ops import Array

RATE_HZ = 250
SECONDS = 2
CHANNELS = 8
BANDS_HZ = ((4, 8), (8, 13), (13, 30))
PER_BAND = 6  # components
COMPONENTS = len(BANDS_HZ) * PER_BAND
SECTIONS = 3  # biquads for each component
BLOCK = 25  # samples
BLOCKS = SECONDS * RATE_HZ // BLOCK
_NOISE_UV = 50
_FULL_SCALE_UV = 187_500


@dataclass(frozen=True)
class Workload:
    mix: Array  # (components, channels)
    sections: Array  # (components, sections, 6), as SciPy has them
    samples: Array  # (channels, time), where full scale is 1

    def powers(self) -> Array:
        """Sums of squares as (blocks, components), in float64."""
        filtered = np.array(list(map(signal.sosfilt, self.sections, self.mix @ self.samples)))
        return (filtered.reshape(COMPONENTS, BLOCKS, BLOCK) ** 2).sum(axis=2).T

    def as_f32(self) -> bytes:
        return self._laid_out(coefficient_scale=1).astype("<f4").tobytes()

    def as_q31(self) -> bytes:
        return np.round(self._laid_out(coefficient_scale=0.5) * 2**31).astype("<i4").tobytes()

    def _laid_out(self, coefficient_scale: float) -> Array:
        """As WORKLOAD in peer.h. CMSIS-DSP adds the feedback terms that SciPy subtracts."""
        biquads = self.sections[..., [0, 1, 2, 4, 5]] * [1, 1, 1, -1, -1] * coefficient_scale
        blocks = self.samples.reshape(CHANNELS, BLOCKS, BLOCK).swapaxes(0, 1)
        return np.concatenate([self.mix.ravel(), biquads.ravel(), blocks.ravel()])


def reference_workload() -> Workload:
    random = np.random.default_rng(0)
    mix = random.normal(size=(COMPONENTS, CHANNELS))
    return Workload(
        mix=mix / np.abs(mix).sum(axis=1, keepdims=True),  # so that no sum can overflow
        sections=np.repeat([_band_pass(band) for band in BANDS_HZ], PER_BAND, axis=0),
        samples=random.normal(0, _NOISE_UV / _FULL_SCALE_UV, (CHANNELS, BLOCKS * BLOCK)),
    )


def _band_pass(band_hz: tuple[int, int]) -> Array:
    """Butterworth. Each section has a gain of 1 in mid-band, or q31 would lose the signal in the first."""
    sections = signal.butter(SECTIONS, band_hz, "bandpass", fs=RATE_HZ, output="sos")
    sections[:, :3] = [1, 0, -1]
    for section in sections:
        _, response = signal.freqz(section[:3], section[3:], [np.sqrt(np.prod(band_hz))], fs=RATE_HZ)
        section[:3] /= abs(response[0])
    return sections
