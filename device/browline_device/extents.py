"""What each instruction touches. The native kernels trust every address and shift, so these are checked.

Each kernel in `opcodes.SIGNATURES` has a function of its name here. That refuses constants which the kernel
could not run safely, and gives its `Extents`.

MicroPython keeps every name that it has seen, in pools that double. So new names here cost heap for good.
"""

from . import opcodes
from .compat import TYPE_CHECKING, const
from .opcodes import Instruction, addresses_in
from .reasons import FIRST_SITE, REASON_COLUMNS
from .words import LIMIT, require, require_inside

if TYPE_CHECKING:
    from collections.abc import Sequence

_WIDE = const(2)  # words in an entry of a ring
_MOST_SHIFT = const(30)  # of a value
_MOST_WIDE_SHIFT = const(62)  # of a sum
_MOST_TANGENT_SIZE = const(32)
_MOST_TREE_NODES = const(1 << 15)
_MOST_SCREEN_MEMORY = const(1 << 14)  # in blocks


class Extents:
    """In words. `listed` are those of the code that follow the named constants."""

    def __init__(self, source: int, target: int, state: int = 0, listed: int = 0, control: int = 0) -> None:
        self.source = source
        self.target = target
        self.state = state
        self.listed = listed
        self.control = control


def check_section(code: "Sequence[int]", section: int, memory_words: int) -> None:
    require_inside(section, 1, len(code))
    require_inside(section + 1, code[section] * opcodes.INSTRUCTION_WORDS, len(code))
    for at in addresses_in(code, section):
        op = Instruction(code, at)
        require(op.width > 0 and op.rows > 0 and op.count > 0 and op.constants >= 0)
        words = globals()[op.kernel](op)
        require_inside(op.source, words.source, memory_words)
        require_inside(op.target, words.target, memory_words)
        require_inside(op.state, words.state, memory_words)
        require_inside(op.lists, words.listed, len(code))
        control = op.source + op.control if words.control else 0
        require_inside(control, words.control, memory_words)
        for start, size in ((op.source, words.source), (op.state, words.state), (control, words.control)):
            is_apart = start + size <= op.target or op.target + words.target <= start
            require(is_apart or not size)


def _require_below(op: Instruction, limit: int, words: int, first: int = 0, apart: int = 1) -> None:
    """So many words of its lists are indices below the limit."""
    for index in range(words):
        require(0 <= op.code[op.lists + first + index * apart] < limit)


def change(op: Instruction) -> Extents:
    require(0 <= op.shift <= _MOST_SHIFT and (op.low > 0 or not op.log))
    return Extents(source=op.width * op.rows, target=op.width * op.rows, state=3 * op.width)


def faults(op: Instruction) -> Extents:
    require(op.low <= op.high and op.flat > 0)
    return Extents(source=op.width * op.rows, target=opcodes.FAULT_KINDS * op.rows, state=2 * op.width)


def affine(op: Instruction) -> Extents:
    require(0 <= op.shift <= _MOST_WIDE_SHIFT)
    return Extents(source=op.width * op.rows, target=op.count * op.rows, listed=op.count * (1 + op.width))


def sparse(op: Instruction) -> Extents:
    require(0 <= op.shift <= _MOST_WIDE_SHIFT and op.terms > 0)
    per_output = 1 + 2 * op.terms  # a bias, then channels and weights in turn
    for output in range(op.count):
        _require_below(op, op.width, op.terms, first=output * per_output + 1, apart=2)
    return Extents(source=op.width * op.rows, target=op.count * op.rows, listed=op.count * per_output)


def resample(op: Instruction) -> Extents:
    require(op.down > 0 and op.rows % op.down == 0)
    per_output = 1 + opcodes.RESAMPLE_TAPS  # its last row, then its taps
    _require_below(op, op.down, op.count, apart=per_output)
    return Extents(
        source=op.width * op.rows,
        target=op.width * op.rows // op.down * op.count,
        state=(op.width + 1) * (opcodes.RESAMPLE_TAPS - 1) + op.rows,
        listed=op.count * per_output,
    )


def biquads(op: Instruction) -> Extents:
    block = op.width * op.rows
    words = opcodes.BIQUAD_WORDS * op.count
    return Extents(source=block, target=block, state=words * op.width, listed=words)


def median(op: Instruction) -> Extents:
    require(op.count % 2 == 1 and op.count * op.rows <= LIMIT)
    return Extents(source=op.width * op.rows, target=op.width * op.rows, state=op.width * (op.count + 1))


def sums(op: Instruction) -> Extents:
    require(op.blocks > 0)
    return Extents(source=op.width * op.rows, target=_WIDE * op.count * op.width)


def products(op: Instruction) -> Extents:
    require(op.blocks > 0 and 0 <= op.shift <= _MOST_SHIFT and op.pairs > 0)
    _require_below(op, op.width, 2 * op.pairs)
    return Extents(source=op.width * op.rows, target=_WIDE * op.count * op.pairs, listed=2 * op.pairs)


def first_products(op: Instruction) -> Extents:
    return products(op)


def spectra(op: Instruction) -> Extents:
    span = op.size + (op.segments - 1) * (op.size // 2)
    require(min(op.blocks, op.size // 2, op.segments, op.bins) > 0 and span * op.rows <= LIMIT)
    require(0 <= op.shift <= _MOST_WIDE_SHIFT and 0 <= op.bits < _MOST_SHIFT)
    _require_below(op, op.size, op.bins)
    return Extents(
        source=op.width * op.rows,
        target=_WIDE * op.count * op.width * op.bins,
        state=op.width * span + op.size,
        listed=op.bins + 2 * op.size,
    )


def window(op: Instruction) -> Extents:
    require(0 <= op.lag <= op.count - op.rows and 0 <= op.shift <= _MOST_WIDE_SHIFT)
    return Extents(source=_WIDE * op.count * op.width, target=op.width, listed=op.rows + op.width)


def parts(op: Instruction) -> Extents:
    require(op.lag >= 0 and op.apart >= 0 and op.parts > 0 and op.stride > 0)
    require(op.lag + (op.parts - 1) * op.apart + op.rows <= op.count and 0 <= op.shift <= _MOST_WIDE_SHIFT)
    return Extents(source=_WIDE * op.count * op.width, target=op.parts * op.width, listed=op.rows)


def copy(op: Instruction) -> Extents:
    return Extents(source=op.width * op.rows, target=op.width * op.rows)


def pairwise(op: Instruction) -> Extents:
    require(0 <= op.function <= opcodes.COSINE and 0 <= op.shift <= _MOST_WIDE_SHIFT)
    if op.function >= opcodes.OVER_ROOT:
        require(op.shift >= opcodes.LEAST_ROOT_SHIFT)
        require(0 <= op.ridge_high < 1 << 29 and (op.ridge_low != 0 or op.ridge_high != 0))
    per_pair = 4  # two channels, then their gains
    _require_below(op, op.width, op.count, apart=per_pair)
    _require_below(op, op.width, op.count, first=1, apart=per_pair)
    return Extents(source=op.width * op.rows, target=op.count * op.rows, listed=per_pair * op.count)


def mean(op: Instruction) -> Extents:
    require(0 <= op.shift <= _MOST_WIDE_SHIFT)
    return Extents(source=op.width * op.rows * op.count, target=op.width * op.rows)


def tangent(op: Instruction) -> Extents:
    size = op.count
    triangle = size * (size + 1) // 2
    require(size <= _MOST_TANGENT_SIZE and op.width in (triangle, 2 * triangle))
    require(0 <= op.ridge < 1 << 29 and 0 <= op.reference_ridge < 1 << 29)
    return Extents(source=op.width, target=triangle, state=3 * size * size + size)


def trees(op: Instruction) -> Extents:
    """Every path must lead to higher numbers, so that it ends, and at a leaf that exists."""
    nodes = op.splits + op.leaves
    per_split = 3
    require(min(op.trees, op.splits, op.leaves) >= 0 and nodes < _MOST_TREE_NODES)
    _require_below(op, nodes, op.trees)
    _require_below(op, op.width, op.splits, first=op.trees, apart=per_split)
    for split in range(op.splits):
        children = op.code[op.lists + op.trees + per_split * (split + 1) - 1]
        require(split < children & 0xFFFF < nodes and split < children >> 16 < nodes)
    listed = op.trees + per_split * op.splits + op.leaves * op.count
    return Extents(source=op.width * op.rows, target=op.count * op.rows, listed=listed)


def softmax(op: Instruction) -> Extents:
    require(op.gain >= 0 and op.width < 1 << 16)
    return Extents(source=op.width, target=op.width)


def site_faults(op: Instruction) -> Extents:
    require(op.low <= op.high and op.flat > 0 and 0 <= op.reach < 1 << 29 and op.width % op.count == 0)
    target = 2 * op.width // op.count + 1
    return Extents(source=op.width * op.rows, target=target, state=2 * op.width + target)


def screen(op: Instruction) -> Extents:
    require(2 <= op.count <= _MOST_SCREEN_MEMORY and min(op.least, op.most) >= 4)
    return Extents(source=op.width * op.rows, target=2 * op.width + 2, state=4 + op.width)


def mute(op: Instruction) -> Extents:
    block = op.width * op.rows
    return Extents(source=block, target=block, state=block, control=2 * op.width + 2)


def steps(op: Instruction) -> Extents:
    require(op.width % 2 == 0 and 0 <= op.bits <= _MOST_SHIFT - 2)
    return Extents(source=op.width * op.rows, target=op.width * op.rows, state=1 + 11 * op.width // 2)


def judge(op: Instruction) -> Extents:
    require(op.sites >= 0 and op.rows == 1)
    listed = opcodes.RULE_WORDS * op.count
    require_inside(op.lists, listed, len(op.code))
    for index in range(op.count):
        first, count, _, bit, per_site = op.listed(opcodes.RULE_WORDS * index, opcodes.RULE_WORDS)
        require_inside(first, count, op.width)
        require(count > 0 and 0 <= bit < REASON_COLUMNS and (per_site == 0 or per_site * op.sites == count))
        listed += count
    return Extents(source=op.width, target=FIRST_SITE + op.sites, listed=listed)


def fill(op: Instruction) -> Extents:
    require(op.width % op.count == 0)
    return Extents(source=op.width * op.rows, target=op.width * op.rows, control=FIRST_SITE + op.count)


def project(op: Instruction) -> Extents:
    size = op.count
    triangle = size * (size + 1) // 2
    require(size <= _MOST_TANGENT_SIZE and op.width - triangle in (0, 1) and op.sites >= 0 and op.least > 0)
    require(0 <= op.bits <= _MOST_SHIFT and 0 <= op.shift <= _MOST_WIDE_SHIFT)
    return Extents(
        source=op.width,
        target=triangle,
        state=(2 * size + 1) * size,
        listed=op.sites * size,
        control=FIRST_SITE + op.sites,
    )


def resting(op: Instruction) -> Extents:
    require(op.width >= FIRST_SITE and op.rows == 1)
    target = 2 + op.width - FIRST_SITE
    return Extents(source=op.width, target=target, state=target)


def rest_products(op: Instruction) -> Extents:
    require(0 <= op.shift <= _MOST_SHIFT and op.pairs > 0)
    _require_below(op, op.width, 2 * op.pairs)
    return Extents(source=op.width * op.rows, target=_WIDE * op.pairs, listed=2 * op.pairs, control=1)


def narrow_bands(op: Instruction) -> Extents:
    require(0 <= op.shift <= _MOST_SHIFT and op.limit >= 0)
    block = op.width * op.rows
    return Extents(source=block, target=block, state=2 * op.count * op.width, listed=3 * op.count)


def narrow_mix(op: Instruction) -> Extents:
    return Extents(source=op.width * op.rows, target=op.count * op.rows, listed=op.count * op.width)


def narrow_covariance(op: Instruction) -> Extents:
    require(op.blocks > 0 and opcodes.LEAST_NARROW_SHIFT <= op.shift <= _MOST_SHIFT and op.count == 1)
    triangle = op.width * (op.width + 1) // 2
    return Extents(source=op.width * op.rows, target=_WIDE * triangle, state=opcodes.NARROW_GROUP * op.width)


def narrow_tangent(op: Instruction) -> Extents:
    return tangent(op)


def pack_entry(op: Instruction) -> Extents:
    require(op.blocks > 0)
    return Extents(source=_WIDE * op.width, target=op.count * op.width)


def packed_window(op: Instruction) -> Extents:
    require(0 <= op.lag <= op.count - op.rows and 0 <= op.shift <= _MOST_WIDE_SHIFT)
    return Extents(source=op.count * op.width, target=op.width, listed=op.rows if op.weighted else 0)


def bounded_biquads(op: Instruction) -> Extents:
    return biquads(op)
