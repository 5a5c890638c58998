"""Browline's own fNIRS protocol, described for builders in docs/front-ends.md."""

from ..compat import const
from .base import DARK, FULL_SCALE, NEARLY_RAILED
from .frames import Framed

_FIRST_SAMPLE = const(6)
_SAMPLE_BYTES = const(3)
_CRC_BYTES = const(2)


class Driver(Framed):
    kind = "nirs"
    rate = 10
    block = 1
    counts = (0, FULL_SCALE)
    valid = (DARK, NEARLY_RAILED)
    counter = (4, 0xFFFF, 0)
    longest_gap = 600
    has_crc = True
    start_command = b"b"
    stop_command = b"s"

    def __init__(self, pairs: str = "9") -> None:
        if not 1 <= int(pairs) <= 64:
            raise ValueError("pairs is " + pairs + "; give 1 to 64")
        self.channels = 2 * int(pairs)
        self.length = _FIRST_SAMPLE + _SAMPLE_BYTES * self.channels + _CRC_BYTES
        self.bytes_per_second = self.rate * self.length
        header = (0xB5, 0x1E, 1, self.channels)  # two sync bytes, the version, the width
        self.checks = [(offset, 0xFF, byte, byte) for offset, byte in enumerate(header)]
        self.offsets = [_FIRST_SAMPLE + _SAMPLE_BYTES * channel for channel in range(self.channels)]
