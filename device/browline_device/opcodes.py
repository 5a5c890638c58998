"""The fixed engine's instruction set. docs/formats.md says what each instruction does.

This is its one table: export packs by it, the loader and the Python kernels read by it, and `make kernels`
writes kernels/native/opcodes.h from it. Stored tables hold these numbers, so they never change.
"""

from .compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Sequence

# An instruction's words. `constants` points into the code; `source`, `target` and `state` into the memory.
FIELDS = ("opcode", "source", "target", "width", "rows", "constants", "state", "count")
INSTRUCTION_WORDS = const(8)

# By opcode: its kernel's name, then its constants'. Lists, whose length varies, follow those in the code.
# `control` is how far the control lies after the source, in the memory.
SIGNATURES = {
    1: "change low high shift log",
    2: "faults low high flat",
    3: "affine shift",
    4: "biquads",
    5: "sums blocks",
    6: "products blocks shift pairs",
    7: "window lag shift floor",
    8: "copy",
    9: "softmax gain",
    10: "first_products blocks shift pairs",
    11: "tangent ridge reference_ridge bias",
    12: "median",
    13: "spectra blocks shift bits size segments bins",
    14: "parts lag shift floor bias parts apart stride",
    15: "pairwise function shift ridge_low ridge_high",
    16: "mean shift",
    17: "trees trees splits leaves",
    18: "sparse shift terms",
    19: "resample down",
    20: "site_faults low high flat reach",
    21: "screen gain haste decay least most",
    22: "mute control",
    23: "steps bits floor most",
    24: "judge sites most",
    25: "fill control",
    26: "project control sites most least bits shift one",
    27: "resting patience most",
    28: "rest_products control shift pairs",
    29: "narrow_bands shift limit",
    30: "narrow_mix",
    31: "narrow_covariance blocks shift",
    32: "narrow_tangent ridge reference_ridge bias",
    33: "pack_entry blocks",
    34: "packed_window lag shift floor bias weighted",
    35: "bounded_biquads",
}
NAMES = {opcode: signature.split() for opcode, signature in SIGNATURES.items()}

# The functions of `pairwise`.
SUM = const(0)
PRODUCT = const(1)
MAGNITUDE = const(2)
OVER_ROOT = const(3)
COSINE = const(4)
LEAST_ROOT_SHIFT = const(14)  # of the last two

FAULT_KINDS = const(3)  # lost, railed and flat
BIQUAD_WORDS = const(5)  # of a section's coefficients, and of its state on a channel
RESAMPLE_TAPS = const(8)
BAND_BITS = const(8)  # after the point of the feedback in `narrow_bands`
NARROW_GROUP = const(5)  # rows that the narrow kernels take at a time
NARROW_BITS = const(14)  # beside the sign: a group's products of such values fit 32 bits
LEAST_NARROW_SHIFT = const(2)  # of `narrow_covariance`
EXPONENT_BITS = const(6)  # of a packed entry
RULE_WORDS = const(5)  # of `judge`


def opcode_of(kernel: str) -> int:
    return next(opcode for opcode, names in NAMES.items() if names[0] == kernel)


def addresses_in(code: "Sequence[int]", section: int) -> range:
    """A section is a count, then so many instructions."""
    return range(section + 1, section + 1 + code[section] * INSTRUCTION_WORDS, INSTRUCTION_WORDS)


class Instruction:
    """It has an attribute for each of the FIELDS, and for each constant in its signature."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> int: ...

    def __init__(self, code: "Sequence[int]", at: int) -> None:
        if code[at] not in NAMES:
            raise ValueError(f"operation {code[at]} needs a newer runtime")
        self.code = code
        self.kernel, *names = NAMES[code[at]]
        for index, name in enumerate(FIELDS, at):
            setattr(self, name, code[index])
        for index, name in enumerate(names, self.constants):
            setattr(self, name, code[index])
        self.lists = self.constants + len(names)  # where they start in the code

    def listed(self, start: int, words: int) -> "Sequence[int]":
        """So many words of the lists that follow its constants."""
        return self.code[self.lists + start : self.lists + start + words]
