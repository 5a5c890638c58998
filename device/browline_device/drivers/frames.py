"""Front-ends that send fixed-length frames with a counter. The kernels read these, and allocate nothing."""

from array import array

from ..compat import TYPE_CHECKING, bind, const
from ..kernels import read_block
from ..words import LIMIT
from .base import FrontEnd, Reader

if TYPE_CHECKING:
    from ..compat import Port, Words

    # A byte that marks a frame: its offset, a mask, and the two values that it may then have.
    Check = tuple[int, int, int, int]

# Of `reader_t`, which kernels/native/wire.h explains.
_POSITION = const(0)
_END = const(1)
_UNREAD = const(2)
_ROW = const(3)
_BLOCKS = const(4)
_ARRIVALS = const(5)
_EXPECTED = const(6)
_LOCKED = const(7)
_STARTED = const(8)
_OWED = const(9)
_LOST = const(10)
_COUNTER_MASK = const(15)
_STATE_WORDS = const(11)
LOST_WORD = const(_LOST)  # the exported C reads it too

_SPARE_FRAMES = const(2)  # reads land behind room for so many, where the kernel keeps what it cannot use yet
_SMALLEST_READ_BYTES = const(64)


class Framed(FrontEnd):
    length: int  # of a frame, in bytes
    checks: "list[Check]"
    counter = (0, 0xFF, 0)  # offset, mask and shift, applied to the big-endian 16-bit word there
    longest_gap = 254  # a greater jump of the counter is a restart, not a loss
    offsets: "list[int]"  # of each channel's sample
    sample_bytes = 3  # big-endian: 3 are signed, 2 unsigned
    has_crc = False  # CRC-16/CCITT-FALSE in the last two bytes
    zero_is_invalid = False  # the first frame after a start

    def reader(self, port: "Port", memory: "Words", target: int, rows: int, inputs: "list[int]") -> Reader:
        return FrameReader(port, memory, self.reader_words(target, rows, inputs), rows, self.length)

    def reader_words(self, target: int, rows: int, inputs: "list[int]") -> "list[int]":
        """A `reader_t` that has read nothing yet."""
        counter_at, counter_mask, counter_shift = self.counter
        words = [0] * _STATE_WORDS + [
            target,
            rows,
            self.length,
            counter_at,
            counter_mask,
            counter_shift,
            self.longest_gap,
            int(self.has_crc),
            int(self.zero_is_invalid),
            self.sample_bytes,
            len(self.checks),
            len(inputs),
        ]
        words[_POSITION] = words[_END] = _SPARE_FRAMES * self.length
        for check in self.checks:
            words.extend(check)
        for channel in inputs:
            words.append(self.offsets[channel])
        return words


class FrameReader(Reader):
    """Its public fields are the arguments of `read_block`, so that an engine can make that call itself."""

    is_framed = True

    def __init__(self, port: "Port", memory: "Words", words: "list[int]", rows: int, length: int) -> None:
        spare = _SPARE_FRAMES * length
        self.words = array("i", words)
        self.data = bytearray(spare + max(rows * length, _SMALLEST_READ_BYTES))
        self.memory = memory
        self.readinto = port.readinto
        self.landing = memoryview(self.data)[spare:]
        self._any = port.any
        bind(self, "look", "take_arrivals")

    def look(self) -> int:
        waiting = self._any()
        self.words[_UNREAD] = waiting
        return waiting

    def next_block(self) -> bool:
        return read_block(self.words, self.data, self.memory, self.readinto, self.landing)

    def blocks(self) -> int:
        return self.words[_BLOCKS]

    def partial_rows(self) -> int:
        return self.words[_ROW]

    def take_arrivals(self) -> int:
        words = self.words
        arrivals = words[_ARRIVALS]
        words[_ARRIVALS] = 0
        return arrivals

    def lost_samples(self) -> int:
        return self.words[_LOST]

    def give_up_on(self, samples: int) -> None:
        words = self.words
        words[_OWED] += samples
        words[_ARRIVALS] -= samples  # which writing them makes up for
        words[_LOST] += min(samples, LIMIT - words[_LOST])
        words[_EXPECTED] = (words[_EXPECTED] + samples) & words[_COUNTER_MASK]

    def expect_restart(self) -> None:
        self.words[_LOCKED] = False
        self.words[_STARTED] = False
