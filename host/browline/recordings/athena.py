"""The Muse S Athena's optics as fNIRS. Its maker publishes none of this; the order is OpenMuse's."""

import re

import numpy as np

from browline_export.model.ops import Array

ELECTRODES = ("TP9", "AF7", "AF8", "TP10")
ASSUMED = (
    "the Athena's optics are taken to be at 730 and 850 nm, 30 mm apart, and in OpenMuse's order. "
    "None of that is confirmed."
)
# Outer left, outer right, inner left and inner right: nominal midpoints on the forehead, in mm.
_MIDPOINTS_MM = {"S1_D1": (-43, 78, 4), "S2_D2": (43, 78, 4), "S3_D3": (-15, 87, 8), "S4_D4": (15, 87, 8)}
_HALF_DISTANCE_MM = (0, 0, 15)
# The first eight of its sixteen values. The others are red and ambient light, which are not read.
_SERIES = (
    *("S1_D1 730", "S2_D2 730", "S1_D1 850", "S2_D2 850"),
    *("S3_D3 730", "S4_D4 730", "S3_D3 850", "S4_D4 850"),
)
_INNER_VALUES = 4
_OPENMUSE_LABELS = [
    f"OPTICS_{side}{ring}_{light}" for ring in "OI" for light in ("NIR", "IR") for side in "LR"
]


def series_names(values: int) -> tuple[str, ...]:
    """Of its first values, in a mode that sends so many. With four, those are the inner pairs'."""
    return _SERIES[_INNER_VALUES:] if values <= _INNER_VALUES else _SERIES


def series_labelled(label: str) -> str | None:
    """For OpenMuse's "OPTICS_LO_NIR" and muse-lsl's "OPT0", which keep their meaning in every mode."""
    if numbered := re.fullmatch("OPT([0-7])", label):
        return _SERIES[int(numbered[1])]
    return _SERIES[_OPENMUSE_LABELS.index(label)] if label in _OPENMUSE_LABELS else None


def optode_ends() -> dict[str, Array]:
    """Each pair's source and detector, in metres."""
    reach = np.outer([1, -1], _HALF_DISTANCE_MM)
    return {pair: (midpoint + reach) / 1000 for pair, midpoint in _MIDPOINTS_MM.items()}
