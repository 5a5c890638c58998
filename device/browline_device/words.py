"""What the integers in a board's memory can hold and mean, and the check of an address there."""

from .compat import const

# Values saturate at 31 bits, the widest that MicroPython holds without allocating.
LIMIT = const(0x3FFFFFFF)
MISSING = const(-0x3FFFFFFF)  # stands for a lost sample; no converter can send it
LOST_BELOW = const(-0x1000000)  # as does any count below this

# Bits after the point.
COEFFICIENT_BITS = const(30)
LOG_BITS = const(24)
PROBABILITY_BITS = const(16)


def require(condition: bool) -> None:
    """How the checks of a table file refuse it."""
    if not condition:
        raise ValueError("tables are malformed")


def require_inside(start: int, words: int, size: int) -> None:
    require(isinstance(start, int) and start >= 0 and words >= 0 and start + words <= size)
