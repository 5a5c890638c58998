"""FreeEEG32: 32 channels at 512 Hz in 105-byte frames. It takes no commands, and always streams."""

from .base import FULL_SCALE
from .frames import Framed


class Driver(Framed):
    rate = 512
    channels = 32
    block = 32
    baudrate = 921600
    length = 105
    bytes_per_second = rate * length
    microvolts = 2.5e6 / 8 / FULL_SCALE
    checks = [(0, 0xFF, 0xA0, 0xA0), (length - 1, 0xFF, 0xC0, 0xC0)]
    offsets = list(range(2, 2 + 3 * channels, 3))  # after the start byte and the counter
