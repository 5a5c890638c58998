"""What a node's integers mean, and how large they may get.

Each node carries a bound that holds for any input whatever, and each 64-bit sum is checked against it, so
nothing can wrap. A node's range is that bound, and then it cannot saturate; or, where that would waste
precision, HEADROOM times its peak on the training data.
"""

import math
from dataclasses import dataclass

from browline_device.words import LIMIT, LOG_BITS
from browline_export.errors import BrowlineError

HEADROOM = 32
NARROW_HEADROOM = 8  # of a narrow band filter's input, which is muted already
USABLE = 0.99 * LIMIT  # the rest is for rounding noise
MOST_WORD = 2**31 - 1
MOST_SUM = 2**63 - 1
MOST_SHIFT = 62  # of a sum
LOG_SCALE = math.log(2) / 2**LOG_BITS  # the natural logarithm that one step of the kernels' log2 is


@dataclass(frozen=True, kw_only=True)
class Range:
    scale: float  # what one step of the integers means
    bound: int  # that their magnitude never exceeds
    drifts: bool = False  # it is not yet high-passed, so training data say nothing of how far it may wander
    can_saturate: bool = False
    is_narrow: bool = False  # coarse weights can mix it in 32 bits
    is_packed: bool = False  # it is a ring with one word for each entry


def require(condition: bool, cause: str, remedy: str) -> None:
    if not condition:
        raise BrowlineError(f"The model does not fit fixed point: {cause}. {remedy}.")


def needed_reach(worst: float, peak: float, drifts: bool) -> float:
    """The largest value to make room for, of a signal that could reach `worst` and did reach `peak`."""
    return worst if drifts or peak == 0 else min(worst, HEADROOM * peak)
