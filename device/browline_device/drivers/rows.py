"""Front-ends with no frame counter, whose readings Python gathers into rows of light at 10 Hz."""

from ..compat import TYPE_CHECKING
from ..opcodes import LIMIT, MISSING
from .base import Reader

if TYPE_CHECKING:
    from ..compat import Port, Words


class RowReader(Reader):
    """A driver's `take` sees each byte. It fills `row`, and calls `emit` or `lose`."""

    def __init__(self, port: "Port", memory: "Words", target: int, rows: int, inputs: "list[int]") -> None:
        self.port = port
        self.row: list[int] = []
        self._memory, self._target, self._rows, self._inputs = memory, target, rows, inputs
        self._bytes = bytearray(64)
        self._unread = 0  # in the port, at the last look
        self._position = self._end = self._next_row = self._ready = self._owed = self._lost = 0

    def take(self, byte: int) -> None:
        raise NotImplementedError

    def emit(self) -> None:
        self._ready = 1

    def lose(self, samples: int) -> None:
        self._owed += samples
        self._lost += min(samples, LIMIT - self._lost)

    def look(self) -> int:
        self._unread = self.port.any()
        return self._unread

    def next_block(self) -> bool:
        while self._ready or self._owed or self._read_a_row():
            for channel in range(len(self._inputs)):
                value = self.row[self._inputs[channel]] if self._ready else MISSING
                self._memory[self._target + channel * self._rows + self._next_row] = value
            if self._ready:
                self._ready -= 1
            else:
                self._owed -= 1
            self._next_row = (self._next_row + 1) % self._rows
            if not self._next_row:
                return True
        return False

    def _read_a_row(self) -> bool:
        while not (self._ready or self._owed):
            if self._position == self._end:
                self._position = 0
                self._end = self._unread and (self.port.readinto(self._bytes, self._unread) or 0)
                self._unread -= self._end
                if not self._end:
                    return False
            self._position += 1
            self.take(self._bytes[self._position - 1])
        return True

    def partial_rows(self) -> int:
        return self._next_row

    def lost_samples(self) -> int:
        return self._lost

    def give_up_on(self, samples: int) -> None:
        self.lose(samples)
