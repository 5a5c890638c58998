"""Where electrodes and optode pairs lie on a head seen from above."""

import numpy as np

from browline_export.ops import Array
from browline_export.program import Stream

from ..recordings import Recording
from ..recordings.montage import scalp_positions

_HEAD_CENTRE_M = np.array([0, -0.015, 0])
_HEAD_RADII_M = (0.05, 0.16)


def site_names(stream: Stream) -> tuple[str, ...]:
    return stream.optics.pairs if stream.optics else stream.channels


def site_places(stream: Stream, recording: Recording) -> Array:
    """(sites, right and forward): 0 at the crown, about 1 at the brow, and NaN where the place is unknown."""
    known = _pair_midpoints(recording) if stream.optics else scalp_positions()
    x, y, z = (np.array([known.get(name, [np.nan] * 3) for name in site_names(stream)]) - _HEAD_CENTRE_M).T
    from_crown, bearing = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    return np.column_stack([from_crown * np.cos(bearing), from_crown * np.sin(bearing)])


def _pair_midpoints(recording: Recording) -> dict[str, Array]:
    """None, if the file's positions are a flat drawing or not on a head."""
    pairs = [pair for signal in recording.signals for pair in signal.pairs]
    midpoints = np.array([pair.midpoint_m for pair in pairs])
    radii = np.linalg.norm(midpoints, axis=1)
    if not np.all((radii > _HEAD_RADII_M[0]) & (radii < _HEAD_RADII_M[1])) or np.ptp(midpoints[:, 2]) == 0:
        return {}
    return {pair.name: midpoint for pair, midpoint in zip(pairs, midpoints, strict=True)}
