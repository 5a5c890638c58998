"""Where electrodes and optode pairs lie on a head seen from above."""

import numpy as np

from browline.pipeline.geometry import from_above, pair_midpoints
from browline.recordings import Recording
from browline.recordings.montage import scalp_positions
from browline_export.model.ops import Array
from browline_export.model.program import Stream


def site_places(stream: Stream, recording: Recording) -> Array:
    """(sites, right and forward): 0 at the crown, about 1 at the brow, and NaN where the place is unknown."""
    known = pair_midpoints(recording) if stream.optics else scalp_positions()
    return from_above(np.array([known.get(name, [np.nan] * 3) for name in stream.sites]))
