"""OpenBCI Cyton: 8 channels at 250 Hz in 33-byte packets, with a counter but no checksum."""

from ..compat import TYPE_CHECKING, const
from .base import FULL_SCALE, Command, choose
from .frames import Framed

if TYPE_CHECKING:
    from .frames import Check

PACKET_BYTES = const(33)
GAINS = ("1", "2", "4", "6", "8", "12", "24")
CHANNEL_LETTERS = "12345678QWERTYUI"
STOP_AND_RESET = b"sv"  # sets gain 24, and finds a Daisy anew
RESET_MS = const(2500)  # its banner comes after about a second
_SETTING_MS = const(1000)
_GAIN_AFTER_RESET = const(24)
_REFERENCE_MICROVOLTS = const(4500000)
_FIRST_SAMPLE = const(2)  # after the start byte and the counter
_SAMPLE_BYTES = const(3)
_PACKET_CHANNELS = const(8)


def packet_checks(start: int) -> "list[Check]":
    # The dongle starts a packet with 0xA0, the board's own Serial1 with 0x41. Stop bytes run from 0xC0 up.
    return [(start, 0xFF, 0xA0, 0x41), (start + PACKET_BYTES - 1, 0xF8, 0xC0, 0xC0)]


def packet_samples(start: int) -> "list[int]":
    return [start + _FIRST_SAMPLE + _SAMPLE_BYTES * channel for channel in range(_PACKET_CHANNELS)]


class Driver(Framed):
    length = PACKET_BYTES
    checks = packet_checks(0)
    offsets = packet_samples(0)
    bytes_per_second = Framed.rate * PACKET_BYTES
    setup: "tuple[Command, ...]" = (Command(STOP_AND_RESET, RESET_MS),)
    start_command = b"cb"  # `c` switches off a Daisy, which would halve the rate
    stop_command = b"s"

    def __init__(self, gain: str = "24") -> None:
        self.gain = int(choose("gain", gain, GAINS))
        self.microvolts = _REFERENCE_MICROVOLTS / self.gain / FULL_SCALE
        if self.gain != _GAIN_AFTER_RESET:
            for letter in CHANNEL_LETTERS[: self.channels]:
                text = f"x{letter}0{GAINS.index(gain)}0110X"  # its other settings stay as after a reset
                self.setup += (Command(text.encode(), _SETTING_MS, confirmation=b"Success"),)
