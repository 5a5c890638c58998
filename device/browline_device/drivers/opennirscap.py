"""OpenNIRScap: 24 detectors over USB, a frame of eight blocks each millisecond, one wavelength lit at a time.

The driver swaps the wavelength every 50 frames, and averages 100 into a row by what each says was lit. Frames
have no counter, so only the clock shows a loss. Its pairs are each group's short detector, then its two long.
"""

from ..compat import TYPE_CHECKING, const
from ..words import MISSING
from .base import DARK, FULL_SCALE, NEARLY_RAILED, Command, FrontEnd, Reader
from .rows import RowReader

if TYPE_CHECKING:
    from ..compat import Port, Words

FRAMES_PER_ROW = const(100)
NO_LIGHT = const(4100)  # readings fall as the light grows
_SETTLING_FRAMES = const(20)  # a frame names the new wavelength at least 5 ms before its emitters are lit
_STALEST_ROWS = const(5)  # a wavelength that stays dark for longer is lost
_OBEYS_WITHIN_MS = const(4200)  # from power-on it swaps by itself every 4 s, and only then heeds a message
_LIGHT_660_NM = b"\x01\x03\x55\x55\x00\x00"  # every such emitter
_LIGHT_940_NM = b"\x01\x03\xaa\xaa\x00\x00"

_GROUPS = const(8)
_DETECTORS_PER_GROUP = const(3)
_WAVELENGTHS = const(2)
_CHANNELS = const(_GROUPS * _DETECTORS_PER_GROUP * _WAVELENGTHS)

# A group's block: a mark, two bytes for each detector, and what was lit.
_BLOCK_BYTES = const(8)
_FIRST_MARK = const(0xF0)
_FIRST_READING = const(1)
_LIT = const(7)
_LIT_MASK = const(3)  # 1 or 2 names a wavelength
_READING_MASK = const(0xFFF)
_BRIGHTEST_READING = const(4)
_DARKEST_READING = const(4091)


class Driver(FrontEnd):
    kind = "nirs"
    rate = 10
    channels = _CHANNELS
    block = 1
    bytes_per_second = 64000
    needs_usb = True
    counts = (0, FULL_SCALE)
    valid = (DARK, NEARLY_RAILED)
    step = 512
    setup = (Command(_LIGHT_660_NM, _OBEYS_WITHIN_MS, has_reply=False),)
    stop_command = b"\x01\x01\x00\x00\x00\x00"

    def reader(self, port: "Port", memory: "Words", target: int, rows: int, inputs: "list[int]") -> Reader:
        return _CapReader(port, memory, target, rows, inputs)


class _CapReader(RowReader):
    def __init__(self, port: "Port", memory: "Words", target: int, rows: int, inputs: "list[int]") -> None:
        super().__init__(port, memory, target, rows, inputs)
        self.row = [MISSING] * _CHANNELS
        self._sums = [0] * _CHANNELS  # in this row
        self._readings = [0] * _CHANNELS  # how many those are
        self._ages = [0] * _CHANNELS  # rows since the last reading
        self._lit = [0] * _GROUPS
        self._settled = [0] * _GROUPS  # frames since that changed
        self._frame = bytearray()
        self._frames = 0  # in this row

    def expect_restart(self) -> None:
        self._frame = bytearray()

    def take(self, byte: int) -> None:
        self._frame.append(byte)
        if len(self._frame) < _GROUPS * _BLOCK_BYTES:
            return
        if any(self._frame[_BLOCK_BYTES * group] != _FIRST_MARK + group for group in range(_GROUPS)):
            self._frame = self._frame[1:]
            return
        for group in range(_GROUPS):
            self._take_block(group, self._frame[_BLOCK_BYTES * group : _BLOCK_BYTES * (group + 1)])
        self._frame = bytearray()
        self._frames += 1
        if self._frames == FRAMES_PER_ROW // 2:
            self.port.write(_LIGHT_940_NM)
        elif self._frames == FRAMES_PER_ROW:
            self.port.write(_LIGHT_660_NM)
            self._end_row()

    def _take_block(self, group: int, block: bytearray) -> None:
        lit = block[_LIT] & _LIT_MASK
        if lit != self._lit[group]:
            self._lit[group] = lit
            self._settled[group] = 0
        elif self._settled[group] < _SETTLING_FRAMES:
            self._settled[group] += 1
        if 1 <= lit <= _WAVELENGTHS and self._settled[group] == _SETTLING_FRAMES:
            for detector in range(_DETECTORS_PER_GROUP):
                channel = _WAVELENGTHS * (_DETECTORS_PER_GROUP * group + detector) + lit - 1
                at = _FIRST_READING + 2 * detector
                self._sums[channel] += (block[at] << 8 | block[at + 1]) & _READING_MASK
                self._readings[channel] += 1

    def _end_row(self) -> None:
        for channel in range(_CHANNELS):
            if self._readings[channel]:
                self.row[channel] = _light(self._sums[channel], self._readings[channel])
                self._ages[channel] = 0
            elif self._ages[channel] + 1 < _STALEST_ROWS:
                self._ages[channel] += 1
            else:
                self.row[channel] = MISSING
            self._sums[channel] = 0
            self._readings[channel] = 0
        self._frames = 0
        self.emit()


def _light(total: int, readings: int) -> int:
    """The count for so many readings with that sum."""
    if total < _BRIGHTEST_READING * readings:
        return FULL_SCALE
    if total > _DARKEST_READING * readings:
        return 0
    return (NO_LIGHT * readings - total) * Driver.step // readings
