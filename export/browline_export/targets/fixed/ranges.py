"""What a node's integers mean, and how large they may get."""

from dataclasses import dataclass

from browline_device.opcodes import LIMIT
from browline_export.errors import BrowlineError

HEADROOM = 32
USABLE = 0.99 * LIMIT  # the rest is for rounding noise
MOST_WORD = 2**31 - 1
MOST_SUM = 2**63 - 1


@dataclass(frozen=True)
class Range:
    """A node's integers mean `scale` each and never exceed `bound`.

    `drifts` marks a signal not yet high-passed: training data says nothing of how far it may wander.
    """

    scale: float
    bound: int
    drifts: bool = False
    can_saturate: bool = False


def require(condition: bool, cause: str, remedy: str) -> None:
    if not condition:
        raise BrowlineError(f"The model does not fit fixed point: {cause}. {remedy}.")


def needed_reach(worst: float, peak: float, drifts: bool) -> float:
    return worst if drifts or peak == 0 else min(worst, HEADROOM * peak)
