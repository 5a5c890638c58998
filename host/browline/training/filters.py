"""Causal Butterworth filters as the board runs them."""

import numpy as np
from scipy import signal

from browline_export import ops


def high_pass(order: int, hertz: float, rate: float) -> ops.Biquads:
    return ops.Biquads(signal.butter(order, hertz, "highpass", fs=rate, output="sos"))


def band_pass(order: int, band_hz: tuple[float, float], rate: float) -> ops.Biquads:
    """Each section gets one zero at 0 Hz and one at half the rate, which saves it two multiplications."""
    sections = signal.butter(order, band_hz, "bandpass", fs=rate, output="sos")
    sections[:, :3] = np.outer(sections[:, 0], [1, 0, -1])
    return ops.Biquads(sections)
