"""OpenNIRScap: 24 detectors over USB, a frame of eight blocks each millisecond, one wavelength lit at a time.

The driver swaps the wavelength every 50 frames, and averages 100 into a row by what each says was lit. Frames
have no counter, so only the clock shows a loss. Its pairs are each group's short detector, then its two long.
"""

from ..compat import TYPE_CHECKING, const
from ..opcodes import MISSING
from .base import DARK, FULL_SCALE, NEARLY_RAILED, Command, FrontEnd, Reader
from .rows import RowReader

if TYPE_CHECKING:
    from ..compat import Port, Words

FRAMES_PER_ROW = const(100)
NO_LIGHT = const(4100)  # readings fall as the light grows
_SETTLING_FRAMES = const(20)  # a frame names the new wavelength at least 5 ms before its emitters are lit
_STALEST_ROWS = const(5)  # a wavelength that stays dark for longer is lost
_OBEYS_WITHIN_MS = const(4200)  # from power-on it swaps by itself every 4 s, and only then heeds a message
_LIGHT = (b"\x01\x03\x55\x55\x00\x00", b"\x01\x03\xaa\xaa\x00\x00")  # every 660 nm emitter; every 940 nm


class Driver(FrontEnd):
    kind = "nirs"
    rate = 10
    channels = 48
    block = 1
    bytes_per_second = 64000
    needs_usb = True
    counts = (0, FULL_SCALE)
    valid = (DARK, NEARLY_RAILED)
    step = 512
    setup = (Command(_LIGHT[0], _OBEYS_WITHIN_MS, has_reply=False),)
    stop_command = b"\x01\x01\x00\x00\x00\x00"

    def reader(self, port: "Port", memory: "Words", target: int, rows: int, inputs: "list[int]") -> Reader:
        return _CapReader(port, memory, target, rows, inputs)


class _CapReader(RowReader):
    def __init__(self, port: "Port", memory: "Words", target: int, rows: int, inputs: "list[int]") -> None:
        super().__init__(port, memory, target, rows, inputs)
        self.row, self._sums, self._readings, self._ages = [MISSING] * 48, [0] * 48, [0] * 48, [0] * 48
        self._lit, self._settled = [0] * 8, [0] * 8
        self._frame = bytearray()
        self._frames = 0

    def expect_restart(self) -> None:
        self._frame = bytearray()

    def take(self, byte: int) -> None:
        self._frame.append(byte)
        if len(self._frame) < 64:
            return
        if any(self._frame[8 * group] != 0xF0 + group for group in range(8)):
            self._frame = self._frame[1:]
            return
        for group in range(8):
            self._take_block(group, self._frame[8 * group : 8 * group + 8])
        self._frame = bytearray()
        self._frames = (self._frames + 1) % FRAMES_PER_ROW
        if self._frames % (FRAMES_PER_ROW // 2) == 0:
            self.port.write(_LIGHT[self._frames > 0])
        if not self._frames:
            self._end_row()

    def _take_block(self, group: int, block: bytearray) -> None:
        lit = block[7] & 3
        self._settled[group] = (
            min(self._settled[group] + 1, _SETTLING_FRAMES) if lit == self._lit[group] else 0
        )
        self._lit[group] = lit
        if lit in (1, 2) and self._settled[group] == _SETTLING_FRAMES:
            for detector in range(3):
                channel = 2 * (3 * group + detector) + lit - 1
                self._sums[channel] += (block[1 + 2 * detector] << 8 | block[2 + 2 * detector]) & 0xFFF
                self._readings[channel] += 1

    def _end_row(self) -> None:
        for channel, (total, readings) in enumerate(zip(self._sums, self._readings)):
            self._ages[channel] = 0 if readings else min(self._ages[channel] + 1, _STALEST_ROWS)
            if readings:
                light = (NO_LIGHT * readings - total) * Driver.step // readings
                self.row[channel] = (
                    FULL_SCALE if total < 4 * readings else 0 if total > 4091 * readings else light
                )
            elif self._ages[channel] == _STALEST_ROWS:
                self.row[channel] = MISSING
        self._sums, self._readings = [0] * 48, [0] * 48
        self.emit()
