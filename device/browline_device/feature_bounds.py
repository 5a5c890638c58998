"""The checks of bounds.py, for the operations of kernels/native/features.c."""

from . import opcodes
from .bounds import require
from .compat import TYPE_CHECKING

if TYPE_CHECKING:
    from .compat import Words


def extents(code: "Words", at: int) -> "tuple[int, int, int, int]":
    """Words of source, target, state and constants that the instruction touches."""
    opcode, _, _, width, rows, first, _, count = code[at : at + opcodes.INSTRUCTION_WORDS]
    block = width * rows
    if opcode == opcodes.MEDIAN:
        require(count % 2 == 1 and count * rows < 1 << 30)
        return block, block, width * (count + 1), 0
    if opcode == opcodes.SPECTRA:
        blocks, shift, bits, size, segments, bins = code[first : first + 6]
        span = size + (segments - 1) * (size // 2)
        require(min(blocks, size // 2, segments, bins) > 0 and 0 <= shift <= 62 and 0 <= bits <= 29)
        require(span * rows < 1 << 30 and all(0 <= code[first + 6 + index] < size for index in range(bins)))
        return block, 2 * count * width * bins, width * span + size, 6 + bins + 2 * size
    if opcode == opcodes.PARTS:
        lag, shift, _, _, parts, apart, stride = code[first : first + 7]
        require(min(lag, apart, parts - 1, stride - 1) >= 0 and 0 <= shift <= 62)
        require(lag + (parts - 1) * apart + rows <= count)
        return 2 * count * width, parts * width, 0, 7 + rows
    if opcode == opcodes.PAIRWISE:
        function, shift, low, high = code[first : first + 4]
        require(0 <= function <= opcodes.COSINE and 0 <= shift <= 62)
        require(function < opcodes.OVER_ROOT or (shift >= 14 and 0 <= high < 1 << 29 and (low or high) != 0))
        for pair in range(first + 4, first + 4 + 4 * count, 4):
            require(0 <= code[pair] < width and 0 <= code[pair + 1] < width)
        return block, count * rows, 0, 4 + 4 * count
    if opcode == opcodes.MEAN:
        require(0 <= code[first] <= 62)
        return block * count, block, 0, 1
    if opcode == opcodes.TREES:
        return block, count * rows, 0, _tree_words(code, first, width, count)
    raise ValueError(f"operation {opcode} needs a newer runtime")


def _tree_words(code: "Words", first: int, width: int, outputs: int) -> int:
    """Every path must lead to higher numbers, so that it ends, and at a leaf that exists."""
    trees, splits, leaves = code[first : first + 3]
    require(min(trees, splits, leaves) >= 0 and splits + leaves < 1 << 15)
    require(all(0 <= code[first + 3 + tree] < splits + leaves for tree in range(trees)))
    for split in range(splits):
        at = first + 3 + trees + 3 * split
        require(0 <= code[at] < width)
        require(
            split < code[at + 2] & 0xFFFF < splits + leaves and split < code[at + 2] >> 16 < splits + leaves
        )
    return 3 + trees + 3 * splits + leaves * outputs
