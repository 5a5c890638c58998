"""HEGduino and Delobotomizer: one site, as lines of text "time|red|IR|ratio|ambient|..." at an uneven rate.

Lines are averaged into rows of 100 ms by their own time field.
"""

from array import array

from ..compat import TYPE_CHECKING, const
from ..kernels import NATIVE
from ..words import LIMIT
from .base import DARK, FULL_SCALE, NEARLY_RAILED, FrontEnd, Reader, choose

if NATIVE:
    from ..kernels._native import scan_lines
else:
    from ..kernels.lines import scan_lines

if TYPE_CHECKING:
    from ..compat import Port, Words

_ROW_MS = const(100)
_WRAP_MS = const(4294967)  # the time field is 32 bits of microseconds
_NO_ROW = const(-1)  # in place of a row's start, until a line has come
_COUNT_BITS = const(23)
_ADS1115_STEP = const(256)  # a HEGduino's converter; it takes the ambient light off, unlike a Delobotomizer
_READ_BYTES = const(256)

# Of `lines_t`, which kernels/native/lines.c explains.
_POSITION = const(0)
_END = const(1)
_ROW = const(2)
_ARRIVALS = const(3)
_OWED = const(4)
_LOST = const(5)
_ROW_START = const(6)
_ROW_SO_FAR = const(7)
_LINE_SO_FAR = const(12)
_STATE_WORDS = const(22)


class Driver(FrontEnd):
    kind = "nirs"
    rate = 10
    channels = 2
    block = 1
    usual_bytes_per_second = 900
    counts = (0, FULL_SCALE)
    valid = (DARK, NEARLY_RAILED)
    start_command = b"t\n"
    # It is never stopped: ten idle minutes put it to sleep until someone resets it.

    def __init__(self, bits: str = "15") -> None:
        """A Delobotomizer has 19 `bits`."""
        self.step = 1 << (_COUNT_BITS - int(choose("bits", bits, ("15", "19"))))

    def reader(self, port: "Port", memory: "Words", target: int, rows: int, inputs: "list[int]") -> Reader:
        return _LineReader(self.step, port, memory, target, rows, inputs)


class _LineReader(Reader):
    def __init__(
        self, step: int, port: "Port", memory: "Words", target: int, rows: int, inputs: "list[int]"
    ) -> None:
        device = [step, FULL_SCALE // step, NEARLY_RAILED // step, int(step == _ADS1115_STEP)]
        self.words = array("i", [0] * _STATE_WORDS + [target, rows] + device + [len(inputs)] + list(inputs))
        self.words[_ROW_START] = _NO_ROW
        self.data = bytearray(_READ_BYTES)
        self.memory = memory
        self.port = port
        self._unread = 0  # in the port, at the last look
        self._blocks = 0

    def look(self) -> int:
        self._unread = self.port.any()
        return self._unread

    def next_block(self) -> bool:
        while not scan_lines(self.words, self.data, self.memory):
            fresh = self.port.readinto(self.data, self._unread) if self._unread else 0
            if not fresh:
                return False
            self._unread -= fresh
            self.words[_POSITION] = 0
            self.words[_END] = fresh
        self._blocks += 1
        return True

    def blocks(self) -> int:
        return self._blocks

    def partial_rows(self) -> int:
        return self.words[_ROW]

    def take_arrivals(self) -> int:
        arrivals = self.words[_ARRIVALS]
        self.words[_ARRIVALS] = 0
        return arrivals

    def lost_samples(self) -> int:
        return self.words[_LOST]

    def give_up_on(self, samples: int) -> None:
        words = self.words
        words[_OWED] += samples
        words[_ARRIVALS] -= samples  # which writing them makes up for
        words[_LOST] += min(samples, LIMIT - words[_LOST])
        if words[_ROW_START] != _NO_ROW:
            words[_ROW_START] = (words[_ROW_START] + samples * _ROW_MS) % _WRAP_MS

    def expect_restart(self) -> None:
        self.words[_ROW_START] = _NO_ROW
        for word in range(_ROW_SO_FAR, _LINE_SO_FAR):
            self.words[word] = 0
