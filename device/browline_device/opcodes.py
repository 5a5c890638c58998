"""The fixed engine's instruction set, mirrored in kernels/native/step.h and described in docs/formats.md.

An instruction is eight words: opcode, source, target, width, rows, constants, state, count.
`constants` points into the code; `source`, `target` and `state` point into the working memory.
"""

from .compat import const

INSTRUCTION_WORDS = const(8)

CHANGE = const(1)
FAULTS = const(2)
AFFINE = const(3)
BIQUADS = const(4)
SUMS = const(5)
PRODUCTS = const(6)
WINDOW = const(7)
COPY = const(8)
SOFTMAX = const(9)
FIRST_PRODUCTS = const(10)
TANGENT = const(11)
MEDIAN = const(12)
SPECTRA = const(13)
PARTS = const(14)
PAIRWISE = const(15)
MEAN = const(16)
TREES = const(17)
SPARSE = const(18)
RESAMPLE = const(19)

# The functions of PAIRWISE.
SUM = const(0)
PRODUCT = const(1)
MAGNITUDE = const(2)
OVER_ROOT = const(3)
COSINE = const(4)

# Values saturate at 31 bits, the widest that MicroPython holds without allocating.
LIMIT = const(0x3FFFFFFF)
MISSING = const(-0x3FFFFFFF)  # stands for a lost sample; no converter can send it
LOST_BELOW = const(-0x1000000)  # as does any count below this

RESAMPLE_TAPS = const(8)
COEFFICIENT_BITS = const(30)
LOG_BITS = const(24)
PROBABILITY_BITS = const(16)
