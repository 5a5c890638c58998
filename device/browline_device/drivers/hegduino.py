"""HEGduino and Delobotomizer: one site, as lines of text "time|red|IR|ratio|ambient|..." at an uneven rate.

Lines are averaged into rows of 100 ms by their own time field.
"""

from ..compat import TYPE_CHECKING, const
from .base import DARK, FULL_SCALE, NEARLY_RAILED, FrontEnd, Reader, choose
from .rows import RowReader

if TYPE_CHECKING:
    from ..compat import Port, Words

_ROW_MS = const(100)
_WRAP_MS = const(4294967)  # the time field is 32 bits of microseconds
_LONGEST_GAP_MS = const(1200)  # a greater jump is a restart, or a damaged time
_TIME = const(0)
_RED = const(1)
_RATIO = const(3)
_AMBIENT = const(4)
_LEAST_FIELDS = const(5)
_ADS1115_STEP = const(256)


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
        self.step = 1 << 23 - int(choose("bits", bits, ("15", "19")))

    def reader(self, port: "Port", memory: "Words", target: int, rows: int, inputs: "list[int]") -> Reader:
        return _LineReader(self.step, port, memory, target, rows, inputs)


class _LineReader(RowReader):
    def __init__(
        self, step: int, port: "Port", memory: "Words", target: int, rows: int, inputs: "list[int]"
    ) -> None:
        super().__init__(port, memory, target, rows, inputs)
        self.row, self._sums, self._step = [0, 0], [0, 0], step
        self._fields = [0] * _LEAST_FIELDS  # the time in ms, red, infrared, unused, ambient
        self._saturated = [False, False]
        self._start_line()
        self.expect_restart()

    def expect_restart(self) -> None:
        self._row_start = -1
        self._start_row()

    def give_up_on(self, samples: int) -> None:
        self.lose(samples)
        if self._row_start >= 0:
            self._row_start = (self._row_start + samples * _ROW_MS) % _WRAP_MS

    def _start_row(self) -> None:
        self._sums[0] = self._sums[1] = self._lines = 0
        self._saturated[0] = self._saturated[1] = False

    def _start_line(self) -> None:
        for field in range(_LEAST_FIELDS):
            self._fields[field] = 0
        self._field = self._microseconds = 0
        self._good, self._whole, self._empty = True, True, True

    def take(self, byte: int) -> None:
        field = self._field
        if byte == 10:
            if self._good and field + 1 >= _LEAST_FIELDS:
                self._take_line()
            self._start_line()
        elif byte == 124:
            self._good = self._good and (field >= _RATIO or not self._empty)
            self._field, self._whole, self._empty = min(field + 1, _LEAST_FIELDS), True, True
        elif field in (_RATIO, _LEAST_FIELDS) or byte == 13 or not self._good:
            pass
        elif byte in (45, 46) and field:
            self._whole = False  # a fraction is dropped; negative light, with ambient taken off, reads as 0
        elif 48 <= byte <= 57 and self._fields[field] <= _WRAP_MS:
            digit, self._empty = byte - 48, False
            if not field:  # the last three digits stay aside, so that no integer grows large
                digit, self._microseconds = self._microseconds // 100, self._microseconds % 100 * 10 + digit
            if self._whole:
                self._fields[field] = 10 * self._fields[field] + digit
        else:
            self._good = False

    def _take_line(self) -> None:
        elapsed = (self._fields[_TIME] - self._row_start) % _WRAP_MS
        if self._row_start < 0 or elapsed > _LONGEST_GAP_MS:
            elapsed = _ROW_MS // 2
            self._row_start = (self._fields[_TIME] - elapsed) % _WRAP_MS
        passed = (elapsed - 1) // _ROW_MS
        if passed > 0:
            self._end_rows(passed)
        self._lines += 1
        self._add_light()
        if elapsed == _ROW_MS or self._lines == 100:
            self._end_rows(1)

    def _add_light(self) -> None:
        # A HEGduino has taken the ambient light off, which hides that its converter is saturated.
        ambient = self._fields[_AMBIENT] if self._step == _ADS1115_STEP else 0
        for channel in range(2):
            light = min(self._fields[_RED + channel], FULL_SCALE // self._step)
            self._sums[channel] += light
            if light + ambient > NEARLY_RAILED // self._step:
                self._saturated[channel] = True

    def _end_rows(self, count: int) -> None:
        if self._lines:
            for channel in range(2):
                mean = self._sums[channel] * self._step // self._lines
                self.row[channel] = FULL_SCALE if self._saturated[channel] else mean
            self.emit()
        self.lose(count - bool(self._lines))
        self._start_row()
        self._row_start = (self._row_start + count * _ROW_MS) % _WRAP_MS
