"""The fixed engine's instruction set. docs/formats.md says what each instruction does.

This is its one table: export packs by it, the loader and the Python kernels read by it, and `make kernels`
writes kernels/native/opcodes.h from it. Stored tables hold these numbers, so they never change.
"""

from .compat import const

# An instruction's words. `constants` points into the code; `source`, `target` and `state` into the memory.
FIELDS = "opcode source target width rows constants state count"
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

# Each kernel's name, then those of its constants. Lists, whose length varies, follow them in the code.
SIGNATURES = {
    CHANGE: "change: low high shift log",
    FAULTS: "faults: low high flat",
    AFFINE: "affine: shift",
    BIQUADS: "biquads:",
    SUMS: "sums: blocks",
    PRODUCTS: "products: blocks shift pairs",
    WINDOW: "window: lag shift floor",
    COPY: "copy:",
    SOFTMAX: "softmax: gain",
    FIRST_PRODUCTS: "first_products: blocks shift pairs",
    TANGENT: "tangent: ridge reference_ridge bias",
    MEDIAN: "median:",
    SPECTRA: "spectra: blocks shift bits size segments bins",
    PARTS: "parts: lag shift floor bias parts apart stride",
    PAIRWISE: "pairwise: function shift ridge_low ridge_high",
    MEAN: "mean: shift",
    TREES: "trees: trees splits leaves",
    SPARSE: "sparse: shift terms",
    RESAMPLE: "resample: down",
}

# The functions of PAIRWISE.
SUM = const(0)
PRODUCT = const(1)
MAGNITUDE = const(2)
OVER_ROOT = const(3)
COSINE = const(4)
LEAST_ROOT_SHIFT = const(14)  # of the last two

FAULT_KINDS = const(3)  # lost, railed and flat
BIQUAD_WORDS = const(5)  # of a section's coefficients, and of its state on a channel
RESAMPLE_TAPS = const(8)


def signature(opcode: int) -> "tuple[str, list[str]]":
    """The name of its kernel, and those of its constants."""
    kernel, constants = SIGNATURES[opcode].split(":")
    return kernel, constants.split()
