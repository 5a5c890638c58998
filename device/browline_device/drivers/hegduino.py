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
_MOST_LINES_PER_ROW = const(100)
_NO_ROW = const(-1)  # in place of a row's start, until a line has come
_COUNT_BITS = const(23)
_ADS1115_STEP = const(256)
_CHANNELS = const(2)

# A line's fields. Infrared follows red.
_TIME = const(0)
_RED = const(1)
_RATIO = const(3)
_AMBIENT = const(4)
_LEAST_FIELDS = const(5)

_LINE_FEED = const(10)
_RETURN = const(13)
_MINUS = const(45)
_POINT = const(46)
_ZERO = const(48)
_NINE = const(57)
_BAR = const(124)


class Driver(FrontEnd):
    kind = "nirs"
    rate = 10
    channels = _CHANNELS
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


class _LineReader(RowReader):
    def __init__(
        self, step: int, port: "Port", memory: "Words", target: int, rows: int, inputs: "list[int]"
    ) -> None:
        super().__init__(port, memory, target, rows, inputs)
        self.row = [0] * _CHANNELS
        self._step = step
        self._sums = [0] * _CHANNELS  # of this row's lines
        self._saturated = [False] * _CHANNELS  # in any of them
        self._fields = [0] * _LEAST_FIELDS  # the time in ms, red, infrared, unused, ambient
        self._start_line()
        self.expect_restart()

    def expect_restart(self) -> None:
        self._row_start = _NO_ROW  # in the device's milliseconds
        self._start_row()

    def give_up_on(self, samples: int) -> None:
        super().give_up_on(samples)
        if self._row_start != _NO_ROW:
            self._row_start = (self._row_start + samples * _ROW_MS) % _WRAP_MS

    def _start_row(self) -> None:
        self._lines = 0
        for channel in range(_CHANNELS):
            self._sums[channel] = 0
            self._saturated[channel] = False

    def _start_line(self) -> None:
        for field in range(_LEAST_FIELDS):
            self._fields[field] = 0
        self._field = 0  # the one being read
        self._microseconds = 0  # the time's last three digits, kept aside so that no integer grows large
        self._good = True  # the line so far
        self._whole = True  # the field has had no point or sign
        self._empty = True  # nor any digit

    def take(self, byte: int) -> None:
        field = self._field
        if byte == _LINE_FEED:
            if self._good and field + 1 >= _LEAST_FIELDS:
                self._take_line()
            self._start_line()
        elif byte == _BAR:
            if field < _RATIO and self._empty:
                self._good = False
            self._field = min(field + 1, _LEAST_FIELDS)
            self._whole = True
            self._empty = True
        elif field in (_RATIO, _LEAST_FIELDS) or byte == _RETURN or not self._good:
            pass
        elif byte in (_MINUS, _POINT) and field != _TIME:
            self._whole = False  # a fraction is dropped; negative light, with ambient taken off, reads as 0
        elif _ZERO <= byte <= _NINE and self._fields[field] <= _WRAP_MS:
            digit = byte - _ZERO
            self._empty = False
            if field == _TIME:  # the digit joins the microseconds, and their oldest moves on
                digits = 10 * self._microseconds + digit
                self._microseconds = digits % 1000
                digit = digits // 1000
            if self._whole:
                self._fields[field] = 10 * self._fields[field] + digit
        else:
            self._good = False

    def _take_line(self) -> None:
        elapsed = (self._fields[_TIME] - self._row_start) % _WRAP_MS
        if self._row_start == _NO_ROW or elapsed > _LONGEST_GAP_MS:
            elapsed = _ROW_MS // 2
            self._row_start = (self._fields[_TIME] - elapsed) % _WRAP_MS
        passed = (elapsed - 1) // _ROW_MS
        if passed > 0:
            self._end_rows(passed)
        self._lines += 1
        self._add_light()
        if elapsed == _ROW_MS or self._lines == _MOST_LINES_PER_ROW:
            self._end_rows(1)

    def _add_light(self) -> None:
        # A HEGduino has taken the ambient light off, which hides that its converter is saturated.
        ambient = self._fields[_AMBIENT] if self._step == _ADS1115_STEP else 0
        for channel in range(_CHANNELS):
            light = min(self._fields[_RED + channel], FULL_SCALE // self._step)
            self._sums[channel] += light
            if light + ambient > NEARLY_RAILED // self._step:
                self._saturated[channel] = True

    def _end_rows(self, count: int) -> None:
        """The first has the lines so far, if there are any. The others are lost."""
        if self._lines:
            for channel in range(_CHANNELS):
                mean = self._sums[channel] * self._step // self._lines
                self.row[channel] = FULL_SCALE if self._saturated[channel] else mean
            self.emit()
            self.lose(count - 1)
        else:
            self.lose(count)
        self._start_row()
        self._row_start = (self._row_start + count * _ROW_MS) % _WRAP_MS
