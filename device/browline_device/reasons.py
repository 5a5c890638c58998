"""Why a stream was left out of a decision. A decision has a byte of these bits for each stream."""

from .compat import const

NAMES = ("absent", "lost", "railed", "flat", "mains", "motion", "no pulse", "unsettled")
BITS_PER_STREAM = const(8)
STREAM_MASK = const(0xFF)
ABSENT = const(1)
RAILED = const(4)
FLAT = const(8)
