"""The Python twin of native/lines.c, which explains it. Beside the ulab engine it does the work."""

from ..compat import TYPE_CHECKING, const
from ..words import LIMIT, MISSING

if TYPE_CHECKING:
    from ..compat import Words

# The fields of `lines_t`.
_POSITION = const(0)
_END = const(1)
_ROW = const(2)
_ARRIVALS = const(3)
_OWED = const(4)
_LOST = const(5)
_ROW_START = const(6)
_LINES = const(7)
_SUMS = const(8)
_SATURATED = const(10)
_VALUES = const(12)  # `fields`
_MICROSECONDS = const(17)
_FIELD = const(18)
_IS_DAMAGED = const(19)
_HAS_DIGIT = const(20)
_HAS_FRACTION = const(21)
_TARGET = const(22)
_ROWS = const(23)
_STEP = const(24)
_BRIGHTEST = const(25)
_BRIGHTEST_VALID = const(26)
_LACKS_AMBIENT = const(27)
_INPUT_COUNT = const(28)
_INPUTS = const(29)

_ROW_MS = const(100)
_WRAP_MS = const(4294967)
_LONGEST_GAP_MS = const(1200)
_MOST_LINES_PER_ROW = const(100)
_NO_ROW = const(-1)
_FULL_SCALE = const(0x7FFFFF)
_CHANNELS = const(2)

# A line's fields. Infrared follows red.
_TIME = const(0)
_RED = const(1)
_RATIO = const(3)
_AMBIENT = const(4)
_FIELDS = const(5)

_LINE_FEED = const(10)
_RETURN = const(13)
_MINUS = const(45)
_POINT = const(46)
_ZERO = const(48)
_NINE = const(57)
_BAR = const(124)


def scan_lines(reader: "Words", data: bytearray, memory: "Words") -> bool:
    """Turn lines into rows of the input block. True when the block is full, False when bytes ran out."""
    while reader[_ROW] < reader[_ROWS]:
        if reader[_OWED]:
            _write_row(reader, memory, 0)
            reader[_OWED] -= 1
        elif _reach_line_feed(reader, data):
            _end_line(reader, memory)
        else:
            return False
    reader[_ROW] = 0
    return True


def _reach_line_feed(reader: "Words", data: bytearray) -> bool:
    field = reader[_FIELD]
    for at in range(reader[_POSITION], reader[_END]):
        byte = data[at]
        if byte == _LINE_FEED:
            reader[_POSITION] = at + 1
            return True
        if field == _FIELDS or byte == _RETURN:
            pass
        elif byte == _BAR:
            if field < _RATIO and not reader[_HAS_DIGIT]:
                reader[_IS_DAMAGED] = 1
            field += 1
            reader[_FIELD] = field
            reader[_HAS_DIGIT] = reader[_HAS_FRACTION] = 0
        elif field == _RATIO:
            pass
        elif _ZERO <= byte <= _NINE and reader[_VALUES + field] <= _WRAP_MS:
            _take_digit(reader, field, byte - _ZERO)
        elif byte in (_MINUS, _POINT) and field != _TIME:
            reader[_HAS_FRACTION] = 1
        else:
            reader[_IS_DAMAGED] = 1
    reader[_POSITION] = reader[_END]
    return False


def _take_digit(reader: "Words", field: int, digit: int) -> None:
    reader[_HAS_DIGIT] = 1
    if field == _TIME:
        digit += 10 * reader[_MICROSECONDS]
        reader[_MICROSECONDS] = digit % 1000
        digit //= 1000
    if not reader[_HAS_FRACTION]:
        reader[_VALUES + field] = 10 * reader[_VALUES + field] + digit


def _end_line(reader: "Words", memory: "Words") -> None:
    if not reader[_IS_DAMAGED] and reader[_FIELD] >= _AMBIENT:
        _take_line(reader, memory)
    for word in range(_VALUES, _TARGET):
        reader[word] = 0


def _take_line(reader: "Words", memory: "Words") -> None:
    elapsed = (reader[_VALUES + _TIME] - reader[_ROW_START]) % _WRAP_MS
    if reader[_ROW_START] == _NO_ROW or elapsed > _LONGEST_GAP_MS:
        elapsed = _ROW_MS // 2
        reader[_ROW_START] = (reader[_VALUES + _TIME] - elapsed) % _WRAP_MS
    if elapsed > _ROW_MS:
        _end_rows(reader, memory, (elapsed - 1) // _ROW_MS)
    _add_light(reader)
    if elapsed == _ROW_MS or reader[_LINES] == _MOST_LINES_PER_ROW:
        _end_rows(reader, memory, 1)


def _add_light(reader: "Words") -> None:
    ambient = reader[_VALUES + _AMBIENT] if reader[_LACKS_AMBIENT] else 0
    for channel in range(_CHANNELS):
        light = min(reader[_VALUES + _RED + channel], reader[_BRIGHTEST])
        reader[_SUMS + channel] += light
        if light + ambient > reader[_BRIGHTEST_VALID]:
            reader[_SATURATED + channel] = 1
    reader[_LINES] += 1


def _end_rows(reader: "Words", memory: "Words", count: int) -> None:
    reader[_ROW_START] = (reader[_ROW_START] + count * _ROW_MS) % _WRAP_MS
    if reader[_LINES]:
        _write_row(reader, memory, reader[_LINES])
        count -= 1
    reader[_OWED] += count
    reader[_LOST] += min(count, LIMIT - reader[_LOST])
    for word in range(_LINES, _VALUES):
        reader[word] = 0


def _write_row(reader: "Words", memory: "Words", lines: int) -> None:
    for index in range(reader[_INPUT_COUNT]):
        channel = reader[_INPUTS + index]
        if not lines:
            count = MISSING
        elif reader[_SATURATED + channel]:
            count = _FULL_SCALE
        else:
            count = reader[_SUMS + channel] * reader[_STEP] // lines
        memory[reader[_TARGET] + index * reader[_ROWS] + reader[_ROW]] = count
    reader[_ROW] += 1
    reader[_ARRIVALS] += 1
