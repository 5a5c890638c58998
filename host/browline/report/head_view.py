"""Where electrodes and optode pairs lie on a head seen from above."""

import numpy as np

from browline.pipeline.geometry import pair_midpoints
from browline.recordings import Recording
from browline.recordings.montage import scalp_positions
from browline_export.model.ops import Array
from browline_export.model.program import Stream

_HEAD_CENTRE_M = np.array([0, -0.015, 0])


def site_places(stream: Stream, recording: Recording) -> Array:
    """(sites, right and forward): 0 at the crown, about 1 at the brow, and NaN where the place is unknown."""
    known = pair_midpoints(recording) if stream.optics else scalp_positions()
    x, y, z = (np.array([known.get(name, [np.nan] * 3) for name in stream.sites]) - _HEAD_CENTRE_M).T
    from_crown = np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
    bearing = np.arctan2(y, x)
    return np.column_stack([from_crown * np.cos(bearing), from_crown * np.sin(bearing)])
