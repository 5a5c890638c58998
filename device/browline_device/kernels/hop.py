"""The Python twin of `take_hop` in native/module.c."""

from ..compat import TYPE_CHECKING, const
from ..words import LIMIT
from .program import run
from .wire import blocks_read, read_block

if TYPE_CHECKING:
    from ..compat import ReadInto, Words

# The fields of `filtering_t`.
_SECTION = const(0)
_BLOCKS_PER_HOP = const(1)
_SATURATED = const(2)


def take_hop(job: "tuple[Words, Words, Words, bytearray, Words, ReadInto, memoryview]") -> bool:
    """Read blocks and filter each, until a hop ends (True) or no more may be read (False)."""
    filtering, code, reader, data, memory, readinto, landing = job
    while read_block(reader, data, memory, readinto, landing):
        blocks = blocks_read(reader)
        saturated = run(code, memory, filtering[_SECTION], blocks - 1)
        filtering[_SATURATED] += min(saturated, LIMIT - filtering[_SATURATED])
        if blocks % filtering[_BLOCKS_PER_HOP] == 0:
            return True
    return False
