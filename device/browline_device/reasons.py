"""Why a stream was left out of a decision. A decision has a byte of these bits for each stream."""

from .compat import const

NAMES = ("absent", "lost", "railed", "flat", "mains", "motion", "no pulse", "unsettled")
BITS_PER_STREAM = const(8)
STREAM_MASK = const(0xFF)
ABSENT = const(1)
RAILED = const(4)
FLAT = const(8)

# The columns of a ruling on a stream's electrodes or pairs: a flag for each reason, and then these.
REASON_COLUMNS = const(8)
BAD_SITES = const(8)  # their number
FIRST_SITE = const(9)  # each site's reasons
