"""Python twins of native/wire.c. Beside the ulab engine they do the work, so `scan` allocates nothing."""

from array import array

from ..compat import TYPE_CHECKING, const
from ..opcodes import LIMIT, MISSING

if TYPE_CHECKING:
    from collections.abc import Callable

    from ..compat import Words

# Indices into the words that drivers/frames.py lays out and explains.
_POSITION, _END, _ROW, _EXPECTED, _LOCKED, _STARTED, _OWED, _LOST = range(8)
_BLOCKS, _FILTERED_ROWS, _SATURATED, _SECTION, _HOP_ROWS, _UNREAD = range(8, 14)
_TARGET, _ROWS, _LENGTH, _COUNTER_AT, _COUNTER_MASK, _COUNTER_SHIFT, _LONGEST_GAP = range(14, 21)
_HAS_CRC, _ZERO_IS_INVALID, _SAMPLE_BYTES, _CHECK_COUNT, _CHANNEL_COUNT = range(21, 26)
_LISTS = const(26)


def crc16(data: "bytes | bytearray", count: int) -> int:
    """CRC-16/CCITT-FALSE of the first `count` bytes."""
    return _crc16_between(data, 0, count)


def _crc_of_byte(byte: int) -> int:
    mixed = byte ^ byte >> 4
    return (mixed << 12 ^ mixed << 5 ^ mixed) & 0xFFFF


_CRC_TABLE = array("H", [_crc_of_byte(byte) for byte in range(256)])


def _crc16_between(data: "bytes | bytearray", start: int, stop: int) -> int:
    crc, table = 0xFFFF, _CRC_TABLE
    for index in range(start, stop):
        crc = crc << 8 & 0xFFFF ^ table[crc >> 8 ^ data[index]]
    return crc


def _counter_of(reader: "Words", data: bytearray, frame: int) -> int:
    for check in range(_LISTS, _LISTS + 4 * reader[_CHECK_COUNT], 4):
        masked = data[frame + reader[check]] & reader[check + 1]
        if masked != reader[check + 2] and masked != reader[check + 3]:
            return -1
    if reader[_HAS_CRC] and _crc16_between(data, frame, frame + reader[_LENGTH]):
        return -1
    at = frame + reader[_COUNTER_AT]
    return (data[at] << 8 | data[at + 1]) >> reader[_COUNTER_SHIFT] & reader[_COUNTER_MASK]


def _find_frame(reader: "Words", data: bytearray) -> bool:
    length, mask = reader[_LENGTH], reader[_COUNTER_MASK]
    while reader[_END] - reader[_POSITION] >= length:
        frame = reader[_POSITION]
        counter = _counter_of(reader, data, frame)
        if reader[_LOCKED] and counter == reader[_EXPECTED]:
            return True
        reader[_LOCKED] = 0
        if counter >= 0 and not reader[_HAS_CRC]:
            if reader[_END] - frame < 2 * length:
                return False
            if _counter_of(reader, data, frame + length) != (counter + 1) & mask:
                counter = -1
        gap = (counter - reader[_EXPECTED]) & mask
        if counter < 0:
            reader[_POSITION] += 1
        elif gap == mask if reader[_STARTED] else reader[_ZERO_IS_INVALID] and counter == 0:
            reader[_POSITION] += length
        else:
            reader[_OWED] = gap if reader[_STARTED] and gap <= reader[_LONGEST_GAP] else 0
            if reader[_LOST] < LIMIT - mask:
                reader[_LOST] += reader[_OWED]
            reader[_EXPECTED] = counter
            reader[_LOCKED] = reader[_STARTED] = 1
            return True
    return False


def _filter_block(reader: "Words", memory: "Words", code: "Words") -> bool:
    from .program import run  # which a board with the ulab engine lacks

    saturated = run(code, memory, reader[_SECTION], reader[_BLOCKS])
    reader[_SATURATED] += min(saturated, LIMIT - reader[_SATURATED])
    reader[_BLOCKS] = (reader[_BLOCKS] + 1) & LIMIT
    reader[_FILTERED_ROWS] = (reader[_FILTERED_ROWS] + reader[_ROWS]) % reader[_HOP_ROWS]
    return not reader[_FILTERED_ROWS]


def read_frames(
    reader: "Words",
    data: bytearray,
    memory: "Words",
    code: "Words",
    readinto: "Callable[[memoryview, int], int | None]",
    landing: memoryview,
    unpack: "Callable[..., None] | None" = None,
) -> bool:
    """Read and scan until a block or hop is complete (True) or no more may be read (False).

    `unpack` is the ulab engine's quicker way with many frames.
    """
    while not (unpack and _take_expected(reader, data, memory, unpack)) and not scan(
        reader, data, 0, memory, code
    ):
        if not reader[_UNREAD] or not (fresh := readinto(landing, reader[_UNREAD]) or 0):
            return False
        reader[_UNREAD] -= fresh
        reader[_END] += fresh
    return True


def _marked_until(reader: "Words", data: bytearray, check: int, stop: int) -> int:
    """Where the first frame before `stop` starts that fails that check; or `stop`."""
    offset, passed = reader[check], -1
    for at in range(reader[_POSITION] + offset, stop, reader[_LENGTH]):
        if data[at] != passed:  # as a rule it is the same in every frame
            passed = data[at]
            if passed & reader[check + 1] not in (reader[check + 2], reader[check + 3]):
                return at - offset
    return stop


def _counted_until(reader: "Words", data: bytearray, stop: int) -> int:
    """Likewise for the first whose counter does not follow on."""
    offset, step = reader[_COUNTER_AT] + 1, 1 << reader[_COUNTER_SHIFT]  # of its low byte
    mask, expected = reader[_COUNTER_MASK] * step, reader[_EXPECTED] * step
    is_wide = mask > 0xFF
    for at in range(reader[_POSITION] + offset, stop, reader[_LENGTH]):
        if ((data[at - 1] << 8 | data[at] if is_wide else data[at]) - expected) & mask:
            return at - offset
        expected += step
    return stop


def _expected_frames(reader: "Words", data: bytearray) -> int:
    """The usual case: how many whole frames are just those expected, up to the block's end."""
    first, length = reader[_POSITION], reader[_LENGTH]
    stop = first + length * min(reader[_ROWS] - reader[_ROW], (reader[_END] - first) // length)
    for check in range(_LISTS, _LISTS + 4 * reader[_CHECK_COUNT], 4):
        stop = _marked_until(reader, data, check, stop)
    stop = _counted_until(reader, data, stop)
    for frame in range(first, stop, length) if reader[_HAS_CRC] else ():
        if _crc16_between(data, frame, frame + length):
            return (frame - first) // length
    return (stop - first) // length


def _take_expected(reader: "Words", data: bytearray, memory: "Words", unpack: "Callable[..., None]") -> bool:
    """True if they fill the block."""
    count = _expected_frames(reader, data) if reader[_LOCKED] and not reader[_OWED] else 0
    if not count:
        return False
    first, channels, offsets = reader[_POSITION], reader[_CHANNEL_COUNT], _LISTS + 4 * reader[_CHECK_COUNT]
    frames = memoryview(data)[first : first + count * reader[_LENGTH]]
    block = memoryview(memory)[reader[_TARGET] : reader[_TARGET] + channels * reader[_ROWS]]
    unpack(frames, count, reader[offsets : offsets + channels], reader[_SAMPLE_BYTES], block, reader[_ROW])
    reader[_POSITION] += len(frames)
    reader[_EXPECTED] = (reader[_EXPECTED] + count) & reader[_COUNTER_MASK]
    reader[_ROW] = (reader[_ROW] + count) % reader[_ROWS]
    return not reader[_ROW]


def scan(reader: "Words", data: bytearray, fresh: int, memory: "Words", code: "Words") -> int:
    """Turn frames into rows of the input block. Return 1 after a block or hop, 0 when bytes ran out."""
    rows = reader[_ROWS]
    offsets = _LISTS + 4 * reader[_CHECK_COUNT]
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
                if reader[_SAMPLE_BYTES] == 3:
                    count = ((count << 8 | data[at + 2]) ^ 0x800000) - 0x800000
                memory[column + channel * rows] = count
            reader[_POSITION] += reader[_LENGTH]
            reader[_EXPECTED] = (reader[_EXPECTED] + 1) & reader[_COUNTER_MASK]
        reader[_ROW] = (reader[_ROW] + 1) % rows
        if not reader[_ROW] and (not reader[_HOP_ROWS] or _filter_block(reader, memory, code)):
            return 1
    left = reader[_END] - reader[_POSITION]
    start = 2 * reader[_LENGTH] - left
    for index in range(left):
        data[start + index] = data[reader[_POSITION] + index]
    reader[_POSITION], reader[_END] = start, start + left
    return 0


def seal(kind: int, words: "Words", count: int, line: bytearray) -> None:
    """Write a link frame of 8 * count + 14 characters."""
    text = (
        f":{kind & 0xFFFFFFFF:08X}" + "".join(f"{word & 0xFFFFFFFF:08X}" for word in words[:count])
    ).encode()
    line[: len(text) + 5] = text + f"{crc16(text, len(text)):04X}\n".encode()
