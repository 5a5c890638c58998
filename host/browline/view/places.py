"""Where sites lie on a head seen from above, as `from_above` gives it."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from browline.pipeline.geometry import from_above
from browline.recordings.montage import are_on_a_head, find_site, scalp_positions
from browline.recordings.types import Pair

Places = dict[str, tuple[float, float]]  # by name, of those sites whose place is known


def electrode_places(names: Sequence[str]) -> Places:
    return dict(_electrode_places(tuple(names)))


@cache  # also so that a missing MNE is looked for only once
def _electrode_places(names: tuple[str, ...]) -> Places:
    try:
        positions = scalp_positions()
    except ImportError:  # a small installation has no MNE, and its page lists the electrodes
        return {}
    known = list(positions)
    found = {name: find_site(name, known) for name in names}
    return _projected({name: positions[known[at]] for name, at in found.items() if at is not None})


def pair_places(pairs: Sequence[Pair]) -> Places:
    return _projected({pair.name: pair.midpoint_m for pair in pairs}) if are_on_a_head(pairs) else {}


def _projected(positions: Mapping[str, ArrayLike]) -> Places:
    places = from_above(np.array(list(positions.values())).reshape(-1, 3))
    return {name: (right, forward) for name, (right, forward) in zip(positions, places.tolist(), strict=True)}
