"""Python twins of native/wire.c. Beside the ulab engine they do the work, so `scan` allocates nothing."""

from array import array

from ..compat import TYPE_CHECKING, const
from ..words import LIMIT, MISSING

if TYPE_CHECKING:
    from collections.abc import Callable

    from ..compat import ReadInto, Words

# The fields of `reader_t`, which native/wire.h explains.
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
_TARGET = const(11)
_ROWS = const(12)
_LENGTH = const(13)
_COUNTER_AT = const(14)
_COUNTER_MASK = const(15)
_COUNTER_SHIFT = const(16)
_LONGEST_GAP = const(17)
_HAS_CRC = const(18)
_ZERO_IS_INVALID = const(19)
_SAMPLE_BYTES = const(20)
_CHECK_COUNT = const(21)
_CHANNEL_COUNT = const(22)
_CHECKS = const(23)

# The fields of `check_t`.
_OFFSET = const(0)
_MASK = const(1)
_VALUE = const(2)
_OTHER_VALUE = const(3)
_CHECK_WORDS = const(4)

_NO_FRAME = const(-1)  # in place of a counter
_SIGNED_SAMPLE_BYTES = const(3)
_SIGN_BIT = const(0x800000)

_WORD_DIGITS = const(8)
_CRC_DIGITS = const(4)
_NOT_HEX = const(-1)
_ZERO = const(48)
_NINE = const(57)
_LETTER_A = const(65)
_LETTER_F = const(70)


def read_block(
    reader: "Words",
    data: bytearray,
    memory: "Words",
    readinto: "ReadInto",
    landing: memoryview,
    unpack: "Callable[..., None] | None" = None,
) -> bool:
    """Read and scan until the block is full (True) or no more may be read (False).

    `unpack` is the ulab engine's quicker way with many frames.
    """
    while True:
        if unpack and _take_expected(reader, data, memory, unpack):
            return True
        if scan(reader, data, 0, memory):
            return True
        fresh = readinto(landing, reader[_UNREAD]) if reader[_UNREAD] else 0
        if not fresh:
            return False
        reader[_UNREAD] -= fresh
        reader[_END] += fresh


def blocks_read(reader: "Words") -> int:
    return reader[_BLOCKS]


def scan(reader: "Words", data: bytearray, fresh: int, memory: "Words") -> bool:
    """Turn frames into rows of the input block. True when the block is full, False when bytes ran out."""
    rows = reader[_ROWS]
    offsets = _CHECKS + _CHECK_WORDS * reader[_CHECK_COUNT]
    reader[_END] += fresh
    while reader[_OWED] or _find_frame(reader, data):
        column = reader[_TARGET] + reader[_ROW]
        if reader[_OWED]:
            for channel in range(reader[_CHANNEL_COUNT]):
                memory[column + channel * rows] = MISSING
            reader[_OWED] -= 1
        else:
            frame = reader[_POSITION]
            for channel in range(reader[_CHANNEL_COUNT]):
                at = frame + reader[offsets + channel]
                count = data[at] << 8 | data[at + 1]
                if reader[_SAMPLE_BYTES] == _SIGNED_SAMPLE_BYTES:
                    count = ((count << 8 | data[at + 2]) ^ _SIGN_BIT) - _SIGN_BIT
                memory[column + channel * rows] = count
            reader[_POSITION] += reader[_LENGTH]
            reader[_EXPECTED] = (reader[_EXPECTED] + 1) & reader[_COUNTER_MASK]
        if _count_rows(reader, 1):
            return True
    # Less than two frames are left. They go just ahead of where the next read lands.
    left = reader[_END] - reader[_POSITION]
    start = 2 * reader[_LENGTH] - left
    for index in range(left):
        data[start + index] = data[reader[_POSITION] + index]
    reader[_POSITION] = start
    reader[_END] = start + left
    return False


def _count_rows(reader: "Words", count: int) -> bool:
    """Note that so many were written. True if they fill the block."""
    reader[_ARRIVALS] += count
    reader[_ROW] += count
    if reader[_ROW] < reader[_ROWS]:
        return False
    reader[_ROW] = 0
    reader[_BLOCKS] = (reader[_BLOCKS] + 1) & LIMIT
    return True


def _find_frame(reader: "Words", data: bytearray) -> bool:
    """Move to the next frame that can be trusted. False if bytes ran out."""
    length = reader[_LENGTH]
    while reader[_END] - reader[_POSITION] >= length:
        frame = reader[_POSITION]
        counter = _counter_of(reader, data, frame)
        if reader[_LOCKED] and counter == reader[_EXPECTED]:
            return True
        reader[_LOCKED] = False
        # Start and stop bytes occur inside samples too: without a CRC, the next frame must agree.
        if counter != _NO_FRAME and not reader[_HAS_CRC]:
            if reader[_END] - frame < 2 * length:
                return False
            if _counter_of(reader, data, frame + length) != (counter + 1) & reader[_COUNTER_MASK]:
                counter = _NO_FRAME
        if counter == _NO_FRAME:
            reader[_POSITION] += 1
        elif _is_skipped(reader, counter):
            reader[_POSITION] += length
        else:
            _lock_on(reader, counter)
            return True
    return False


def _counter_of(reader: "Words", data: bytearray, frame: int) -> int:
    for check in range(_CHECKS, _CHECKS + _CHECK_WORDS * reader[_CHECK_COUNT], _CHECK_WORDS):
        masked = data[frame + reader[check + _OFFSET]] & reader[check + _MASK]
        if masked != reader[check + _VALUE] and masked != reader[check + _OTHER_VALUE]:
            return _NO_FRAME
    if reader[_HAS_CRC] and _crc16_between(data, frame, frame + reader[_LENGTH]):
        return _NO_FRAME
    at = frame + reader[_COUNTER_AT]
    return (data[at] << 8 | data[at + 1]) >> reader[_COUNTER_SHIFT] & reader[_COUNTER_MASK]


def _is_skipped(reader: "Words", counter: int) -> bool:
    """Whether a frame is the last one again, or a device's invalid first."""
    if reader[_STARTED]:
        return (counter + 1) & reader[_COUNTER_MASK] == reader[_EXPECTED]
    return counter == 0 and reader[_ZERO_IS_INVALID] != 0


def _lock_on(reader: "Words", counter: int) -> None:
    """Go on from the frame with that counter, and note the samples lost before it."""
    gap = (counter - reader[_EXPECTED]) & reader[_COUNTER_MASK]
    reader[_OWED] = gap if reader[_STARTED] and gap <= reader[_LONGEST_GAP] else 0
    if reader[_LOST] < LIMIT - reader[_COUNTER_MASK]:
        reader[_LOST] += reader[_OWED]
    reader[_EXPECTED] = counter
    reader[_LOCKED] = True
    reader[_STARTED] = True


def _take_expected(reader: "Words", data: bytearray, memory: "Words", unpack: "Callable[..., None]") -> bool:
    """Unpack at once all the frames that are just those expected. True if they fill the block."""
    count = _expected_frames(reader, data) if reader[_LOCKED] and not reader[_OWED] else 0
    if not count:
        return False
    channels = reader[_CHANNEL_COUNT]
    offsets = _CHECKS + _CHECK_WORDS * reader[_CHECK_COUNT]
    frames = memoryview(data)[reader[_POSITION] : reader[_POSITION] + count * reader[_LENGTH]]
    block = memoryview(memory)[reader[_TARGET] : reader[_TARGET] + channels * reader[_ROWS]]
    unpack(frames, count, reader[offsets : offsets + channels], reader[_SAMPLE_BYTES], block, reader[_ROW])
    reader[_POSITION] += len(frames)
    reader[_EXPECTED] = (reader[_EXPECTED] + count) & reader[_COUNTER_MASK]
    return _count_rows(reader, count)


def _expected_frames(reader: "Words", data: bytearray) -> int:
    """How many there are, up to the block's end."""
    first = reader[_POSITION]
    length = reader[_LENGTH]
    stop = first + length * min(reader[_ROWS] - reader[_ROW], (reader[_END] - first) // length)
    for check in range(_CHECKS, _CHECKS + _CHECK_WORDS * reader[_CHECK_COUNT], _CHECK_WORDS):
        stop = _marked_until(reader, data, check, stop)
    stop = _counted_until(reader, data, stop)
    if reader[_HAS_CRC]:
        for frame in range(first, stop, length):
            if _crc16_between(data, frame, frame + length):
                return (frame - first) // length
    return (stop - first) // length


def _marked_until(reader: "Words", data: bytearray, check: int, stop: int) -> int:
    """Where the first frame before `stop` starts that fails that check; or `stop`."""
    offset = reader[check + _OFFSET]
    passed = -1  # the last byte that did, which as a rule is the same in every frame
    for at in range(reader[_POSITION] + offset, stop, reader[_LENGTH]):
        if data[at] != passed:
            passed = data[at]
            if passed & reader[check + _MASK] not in (reader[check + _VALUE], reader[check + _OTHER_VALUE]):
                return at - offset
    return stop


def _counted_until(reader: "Words", data: bytearray, stop: int) -> int:
    """Likewise for the first whose counter does not follow on."""
    offset = reader[_COUNTER_AT] + 1  # of its low byte
    step = 1 << reader[_COUNTER_SHIFT]
    mask = reader[_COUNTER_MASK] * step
    expected = reader[_EXPECTED] * step
    is_wide = mask > 0xFF
    for at in range(reader[_POSITION] + offset, stop, reader[_LENGTH]):
        if ((data[at - 1] << 8 | data[at] if is_wide else data[at]) - expected) & mask:
            return at - offset
        expected += step
    return stop


def crc16(data: "bytes | bytearray", count: int) -> int:
    """CRC-16/CCITT-FALSE of the first `count` bytes."""
    return _crc16_between(data, 0, count)


def _crc_of_byte(byte: int) -> int:
    mixed = byte ^ byte >> 4
    return (mixed << 12 ^ mixed << 5 ^ mixed) & 0xFFFF


_CRC_TABLE = array("H", [_crc_of_byte(byte) for byte in range(256)])


def _crc16_between(data: "bytes | bytearray", start: int, stop: int) -> int:
    table = _CRC_TABLE  # a local is found sooner
    crc = 0xFFFF
    for index in range(start, stop):
        crc = crc << 8 & 0xFFFF ^ table[crc >> 8 ^ data[index]]
    return crc


def seal(kind: int, words: "Words", count: int, line: "bytearray | memoryview") -> None:
    """Write a link frame of 8 * count + 14 characters."""
    digits = "".join(f"{word & 0xFFFFFFFF:08X}" for word in words[:count])
    text = f":{kind & 0xFFFFFFFF:08X}{digits}".encode()
    text += f"{crc16(text, len(text)):04X}\n".encode()
    line[: len(text)] = text


def unseal(line: bytearray, length: int, words: "Words") -> int:
    """Read a link frame without its line feed. The number of words, or 0 if it is damaged."""
    crc_at = length - _CRC_DIGITS
    count = crc_at // _WORD_DIGITS
    if count < 1 or crc_at != 1 + count * _WORD_DIGITS:
        return 0
    if _hex(line, crc_at, _CRC_DIGITS) != crc16(line, crc_at):
        return 0
    for index in range(count):
        words[index] = _hex(line, 1 + _WORD_DIGITS * index, _WORD_DIGITS)
        if words[index] == _NOT_HEX:
            return 0
    return count


def _hex(line: bytearray, start: int, digits: int) -> int:
    value = 0
    for index in range(start, start + digits):
        byte = line[index]
        if value > LIMIT // 16 or not (_ZERO <= byte <= _NINE or _LETTER_A <= byte <= _LETTER_F):
            return _NOT_HEX
        value = 16 * value + (byte - _ZERO if byte <= _NINE else byte - _LETTER_A + 10)
    return value
