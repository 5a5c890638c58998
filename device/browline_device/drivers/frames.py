"""Front-ends that send fixed-length frames with a counter. The kernels read these, and allocate nothing."""

from array import array

from ..compat import TYPE_CHECKING, bind, const
from ..kernels import read_frames
from ..opcodes import LIMIT
from .base import FrontEnd, Reader

if TYPE_CHECKING:
    from typing import Any

    from ..compat import Port, Words

# The kernel's state: position and end in the bytes, next row, expected counter, whether the last frame was
# good, whether any was, lost rows still to write, samples lost so far; of the blocks that it filtered, their
# number, their rows in this hop, and their saturated values. Then its section, a hop's rows, and the bytes
# that it may still take from the port.
_ROW = const(2)
_EXPECTED = const(3)
_LOCKED = const(4)
_STARTED = const(5)
_OWED = const(6)
LOST_WORD = const(7)
_FILTERED_ROWS = const(9)
_SATURATED = const(10)
_SECTION = const(11)
_HOP_ROWS = const(12)
_UNREAD = const(13)
_STATE_WORDS = const(14)
_SMALLEST_READ_BYTES = const(64)


class Framed(FrontEnd):
    length: int
    checks: (
        "list[tuple[int, int, int, int]]"  # offset, mask, value or other value, of each byte that marks one
    )
    counter = (0, 0xFF, 0)  # offset, mask and shift, applied to the big-endian 16-bit word there
    longest_gap = 254  # a greater jump of the counter is a restart, not a loss
    offsets: "list[int]"  # of each channel's sample
    sample_bytes = 3  # big-endian: 3 are signed, 2 unsigned
    has_crc = False  # CRC-16/CCITT-FALSE in the last two bytes
    zero_is_invalid = False  # the first frame after a start

    def reader(self, port: "Port", memory: "Words", target: int, rows: int, inputs: "list[int]") -> Reader:
        return FrameReader(port, self, memory, self.reader_words(target, rows, inputs), rows)

    def reader_words(self, target: int, rows: int, inputs: "list[int]") -> "list[int]":
        """What `scan` starts from: its state, then the description."""
        words = [2 * self.length] * 2 + [0] * (_STATE_WORDS - 2) + [target, rows, self.length]
        words += list(self.counter) + [self.longest_gap, int(self.has_crc), int(self.zero_is_invalid)]
        words += [self.sample_bytes, len(self.checks), len(inputs)]
        return words + [word for check in self.checks for word in check] + [self.offsets[at] for at in inputs]


class FrameReader(Reader):
    def __init__(
        self, port: "Port", front_end: Framed, memory: "Words", words: "list[int]", rows: int
    ) -> None:
        self._any, self._readinto, self._rows = port.any, port.readinto, rows
        self._memory = self._code = memory  # no code is read until `filter_with` gives some
        self._words = array("i", words)
        self._mask = front_end.counter[1]
        # Reads land behind room for two frames, where the kernel keeps bytes that it could not use yet.
        spare = 2 * front_end.length
        self._bytes = bytearray(spare + max(rows * front_end.length, _SMALLEST_READ_BYTES))
        self._landing = memoryview(self._bytes)[spare:]
        bind(self, "look", "next_block", "partial_rows")

    def filter_with(self, code: "Words", section: int, blocks: int) -> bool:
        self._code = code
        self._words[_SECTION], self._words[_HOP_ROWS] = section, blocks * self._rows
        return True

    def unpack_with(self, unpack: "Any") -> None:
        from ..kernels import wire  # which a board with the native kernels lacks

        arguments = self._words, self._bytes, self._memory, self._code, self._readinto, self._landing, unpack
        self.next_block = lambda: wire.read_frames(*arguments)  # type: ignore[method-assign]

    def look(self) -> int:
        waiting = self._words[_UNREAD] = self._any()
        return waiting

    def next_block(self) -> bool:
        return read_frames(self._words, self._bytes, self._memory, self._code, self._readinto, self._landing)

    def saturations(self) -> int:
        return self._words[_SATURATED]

    def partial_rows(self) -> int:
        return self._words[_FILTERED_ROWS] + self._words[_ROW]

    def lost_samples(self) -> int:
        return self._words[LOST_WORD]

    def give_up_on(self, samples: int) -> None:
        words = self._words
        words[_OWED] += samples
        words[LOST_WORD] += min(samples, LIMIT - words[LOST_WORD])
        words[_EXPECTED] = (words[_EXPECTED] + samples) & self._mask

    def expect_restart(self) -> None:
        self._words[_LOCKED] = self._words[_STARTED] = 0
