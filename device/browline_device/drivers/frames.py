"""Reading any front-end that sends fixed-length frames of big-endian 24-bit samples."""

from array import array

from ..compat import TYPE_CHECKING, const
from ..kernels import scan

if TYPE_CHECKING:
    from ..compat import Port, Words

_ROW = const(2)
LOST_WORD = const(7)
_SMALLEST_READ_BYTES = const(64)


class Protocol:
    """How one front-end's bytes are framed.

    `checks` holds (offset, mask, value, other value) for each byte that marks a frame.
    `counter` is (offset, mask, shift), applied to the big-endian 16-bit word at that offset.
    A jump of the counter beyond `longest_gap` is taken for a restart, not for lost samples.
    """

    def __init__(
        self,
        *,
        length: int,
        checks: "list[tuple[int, int, int, int]]",
        counter: "tuple[int, int, int]",
        longest_gap: int,
        sample_offsets: "list[int]",
        start_command: bytes,
        has_crc: bool = False,
        zero_is_invalid: bool = False,
    ) -> None:
        self.length = length
        self.channels = len(sample_offsets)
        self.start_command = start_command
        self.stop_command = b"s"
        self.baudrate = 115200
        self._words = [length, counter[0], counter[1], counter[2], longest_gap]
        self._words += [int(has_crc), int(zero_is_invalid), len(checks), len(sample_offsets)]
        self._words += [word for check in checks for word in check] + sample_offsets

    def reader_words(self, target: int, rows: int) -> "list[int]":
        """What `scan` starts from, to fill a block of `rows` samples at `target`."""
        # Its state comes first: position and end in the bytes, next row, expected counter, whether the last
        # frame was good, whether any was, lost rows still to write, and samples lost so far.
        return [2 * self.length, 2 * self.length, 0, 0, 0, 0, 0, 0, target, rows] + self._words


class FrameReader:
    """Fills a block of `rows` samples at `target` in `memory`. A lost sample leaves a row of MISSING."""

    def __init__(self, port: "Port", protocol: Protocol, memory: "Words", target: int, rows: int) -> None:
        self._port = port
        self._memory = memory
        # Reads land behind room for two frames, where the kernel keeps bytes that it could not use yet.
        spare = 2 * protocol.length
        self._bytes = bytearray(spare + max(rows * protocol.length, _SMALLEST_READ_BYTES))
        self._landing = memoryview(self._bytes)[spare:]
        self._unscanned = False
        self._words = array("i", protocol.reader_words(target, rows))

    def next_block(self) -> bool:
        """Read until the block is full (True) or the port is empty (False)."""
        if self._unscanned and scan(self._words, self._bytes, 0, self._memory):
            return True
        while fresh := self._port.readinto(self._landing):
            if scan(self._words, self._bytes, fresh, self._memory):
                self._unscanned = True
                return True
        self._unscanned = False
        return False

    def partial_rows(self) -> int:
        return self._words[_ROW]

    def lost_samples(self) -> int:
        return self._words[LOST_WORD]
