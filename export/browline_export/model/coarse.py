"""Filters and mixes with so few bits that a board runs them exactly, in 32-bit sums.

Training rounds them, so every engine runs the same ones. The fixed engine knows them by their being rounded.
"""

import math

import numpy as np

from browline_device.opcodes import BAND_BITS

from .ops import Array

MOST_WEIGHT_STEPS = 2**10  # the sum of the magnitudes of an output's weights


def coarse_sections(sections: Array) -> Array:
    """With their feedback rounded. Both are (sections, 6), in SciPy's layout."""
    return np.hstack([sections[:, :3], np.round(sections[:, 3:] * 2**BAND_BITS) / 2**BAND_BITS])


def weight_step(weights: Array) -> float:
    """The least power of two that keeps each row of (outputs, channels) within MOST_WEIGHT_STEPS."""
    largest = np.abs(weights).sum(axis=1).max() or 1.0
    return 2.0 ** math.ceil(math.log2(largest / MOST_WEIGHT_STEPS))


def coarse_weights(weights: Array) -> Array:
    """Rounded to whole steps."""
    step = weight_step(weights)
    rounded = np.round(weights / step) * step
    # Rounding up may take a row just over the most.
    return rounded if weight_step(rounded) <= step else np.round(weights / (2 * step)) * 2 * step


def are_coarse(weights: Array) -> bool:
    steps = weights / weight_step(weights)
    return np.array_equal(steps, np.round(steps))
