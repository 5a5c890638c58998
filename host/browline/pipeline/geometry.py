"""Where the sites lie relative to each other. A site is an electrode or an optode pair."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from browline.recordings import Recording
from browline.recordings.montage import are_on_a_head, scalp_positions
from browline_export.model.ops import Array
from browline_export.model.program import Stream

_MIDLINE_M = 0.02  # to either side
_HEAD_CENTRE_M = np.array([0, -0.015, 0])


def pair_midpoints(recording: Recording) -> dict[str, Array]:
    """None, if the file's positions are a flat drawing or not on a head."""
    pairs = [pair for signal in recording.signals for pair in signal.pairs]
    return {pair.name: np.array(pair.midpoint_m) for pair in pairs} if are_on_a_head(pairs) else {}


def from_above(places_m: Array) -> Array:
    """From (sites, 3) on the head to (sites, right and forward): 0 at the crown, and about 1 at the brow."""
    x, y, z = (places_m - _HEAD_CENTRE_M).T
    from_crown = np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
    bearing = np.arctan2(y, x)
    return np.column_stack([from_crown * np.cos(bearing), from_crown * np.sin(bearing)])


@dataclass(frozen=True)
class SiteGeometry:
    rightwards: Mapping[str, float] = field(default_factory=dict)  # m from the midline, by placed pair
    nearest_pair: Mapping[str, str] = field(default_factory=dict)  # by electrode

    def regions(self, pairs: Sequence[str]) -> list[tuple[str, ...]]:
        """The left, middle and right pairs, where there are several. Unplaced pairs count as middle."""
        sides = {pair: np.digitize(self.rightwards.get(pair, 0), [-_MIDLINE_M, _MIDLINE_M]) for pair in pairs}
        regions = [tuple(pair for pair in pairs if sides[pair] == side) for side in range(3)]
        return [region for region in regions if len(region) > 1]


def find_geometry(streams: Sequence[Stream], recording: Recording) -> SiteGeometry:
    """An electrode or pair without a known place is matched by its turn in the montage."""
    names = {stream.kind: stream.sites for stream in streams}
    electrodes = names.get("eeg", ())
    pairs = names.get("nirs", ())
    midpoints = pair_midpoints(recording)
    nearest = {}
    for index, name in enumerate(electrodes if pairs else ()):
        if name in scalp_positions() and midpoints.keys() >= set(pairs):
            offsets = [midpoints[pair] - scalp_positions()[name] for pair in pairs]
            nearest[name] = pairs[np.linalg.norm(offsets, axis=1).argmin()]
        else:
            nearest[name] = pairs[index * len(pairs) // len(electrodes)]
    rightwards = {name: float(midpoint[0]) for name, midpoint in midpoints.items()}
    return SiteGeometry(rightwards=rightwards, nearest_pair=nearest)
