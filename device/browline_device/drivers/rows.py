"""Front-ends with no frame counter, whose readings Python gathers into rows of light at 10 Hz."""

from ..compat import TYPE_CHECKING, const
from ..words import LIMIT, MISSING
from .base import Reader

if TYPE_CHECKING:
    from ..compat import Port, Words

_READ_BYTES = const(64)


class RowReader(Reader):
    """A driver's `take` sees each byte. It fills `row`, and calls `emit` or `lose`."""

    def __init__(self, port: "Port", memory: "Words", target: int, rows: int, inputs: "list[int]") -> None:
        self.port = port
        self.row: list[int] = []  # a count for each of the device's channels
        self._memory = memory
        self._target = target
        self._rows = rows
        self._inputs = inputs
        self._bytes = bytearray(_READ_BYTES)
        self._position = 0  # of the first byte not yet taken
        self._end = 0  # of the bytes
        self._unread = 0  # in the port, at the last look
        self._is_ready = False  # `row` waits to be written
        self._owed = 0  # lost rows still to write
        self._next_row = 0  # of the block
        self._blocks = 0
        self._arrivals = 0
        self._lost = 0

    def take(self, byte: int) -> None:
        raise NotImplementedError

    def emit(self) -> None:
        self._is_ready = True

    def lose(self, samples: int) -> None:
        self._owed += samples
        self._lost += min(samples, LIMIT - self._lost)

    def look(self) -> int:
        self._unread = self.port.any()
        return self._unread

    def next_block(self) -> bool:
        while self._read_a_row():
            for channel in range(len(self._inputs)):
                value = self.row[self._inputs[channel]] if self._is_ready else MISSING
                self._memory[self._target + channel * self._rows + self._next_row] = value
            if self._is_ready:
                self._is_ready = False
            else:
                self._owed -= 1
            self._arrivals += 1
            self._next_row = (self._next_row + 1) % self._rows
            if not self._next_row:
                self._blocks += 1
                return True
        return False

    def _read_a_row(self) -> bool:
        """Take bytes until a row is ready or lost. False if they run out first."""
        while not (self._is_ready or self._owed):
            if self._position == self._end:
                fresh = self.port.readinto(self._bytes, self._unread) if self._unread else 0
                if not fresh:
                    return False
                self._unread -= fresh
                self._position = 0
                self._end = fresh
            self._position += 1
            self.take(self._bytes[self._position - 1])
        return True

    def blocks(self) -> int:
        return self._blocks

    def partial_rows(self) -> int:
        return self._next_row

    def take_arrivals(self) -> int:
        arrivals = self._arrivals
        self._arrivals = 0
        return arrivals

    def lost_samples(self) -> int:
        return self._lost

    def give_up_on(self, samples: int) -> None:
        self.lose(samples)
        self._arrivals -= samples  # which writing them makes up for
