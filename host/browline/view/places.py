"""Where sites lie on a head seen from above, as (right, forward): 0 at the crown, about 1 at the brow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from browline.recordings.types import Pair

Places = dict[str, tuple[float, float]]  # by name, of those sites whose place is known

_HEAD_CENTRE_FORWARD_M = -0.015


def electrode_places(names: Sequence[str]) -> Places:
    return dict(_electrode_places(tuple(names)))


@cache  # also so that a missing MNE is looked for only once
def _electrode_places(names: tuple[str, ...]) -> Places:
    try:
        from browline.recordings.montage import find_site, scalp_positions

        positions = scalp_positions()
    except ImportError:  # a small installation has no MNE, and its page lists the electrodes
        return {}
    known = list(positions)
    found = {name: find_site(name, known) for name in names}
    return {name: _from_above(*positions[known[at]]) for name, at in found.items() if at is not None}


def pair_places(pairs: Sequence[Pair]) -> Places:
    from browline.recordings.montage import are_on_a_head

    return {pair.name: _from_above(*pair.midpoint_m) for pair in pairs} if are_on_a_head(pairs) else {}


def _from_above(right_m: float, forward_m: float, up_m: float) -> tuple[float, float]:
    forward_m -= _HEAD_CENTRE_FORWARD_M
    from_crown = math.atan2(math.hypot(right_m, forward_m), up_m) / (math.pi / 2)
    bearing = math.atan2(forward_m, right_m)
    return from_crown * math.cos(bearing), from_crown * math.sin(bearing)
