"""Upside Down Labs' Chords firmware: a microcontroller's own converter behind a BioAmp."""

from ..compat import const
from .base import Command, choose
from .frames import Framed

BOARDS = {  # channels, rate, bits, baud rate, volts
    "uno-r3": (6, 250, 10, 115200, 5.0),
    "nano": (8, 250, 10, 115200, 5.0),
    "mega": (16, 250, 10, 115200, 5.0),
    "uno-r4": (6, 500, 14, 230400, 5.0),
    "giga-r1": (6, 500, 16, 230400, 3.3),
    "pico": (3, 500, 12, 230400, 3.3),
    "npg-lite": (3, 500, 12, 230400, 3.3),
    "npg-lite-vibz": (6, 500, 12, 230400, 3.3),
    "black-pill": (8, 500, 12, 230400, 3.3),
    "stm32g4": (16, 500, 12, 230400, 3.3),
    "esp32-s3": (16, 500, 12, 230400, 3.3),
}
# Some firmware takes a command only after a second of silence, and ignores two that come closer together.
_COMMAND_MS = const(1300)
_FIRST_SAMPLE = const(3)  # after two sync bytes and the counter; an end byte follows the last


class Driver(Framed):
    counter = (1, 0xFF, 0)
    sample_bytes = 2
    stop_command = b"STOP\n"
    setup = (
        Command(stop_command, _COMMAND_MS, has_reply=False),
        Command(b"START\n", _COMMAND_MS, has_reply=False, starts_stream=True),
    )

    def __init__(self, board: str = "uno-r4", span: str = "3000", baudrate: str = "") -> None:
        """`span` is the converter's whole range in uV at the electrode, which depends on the amplifier."""
        self.channels, self.rate, bits, usual_baudrate, self.volts = BOARDS[choose("board", board, BOARDS)]
        if not 1 <= float(span) <= 1e6:
            raise ValueError("span is " + span + "; give 1 to 1000000 microvolts")
        self.baudrate = int(choose("baudrate", baudrate or str(usual_baudrate), ("115200", "230400")))
        self.block = self.rate // 10
        end = _FIRST_SAMPLE + self.sample_bytes * self.channels
        self.length = end + 1
        self.bytes_per_second = self.rate * self.length
        self.checks = [(0, 0xFF, 0xC7, 0xC7), (1, 0xFF, 0x7C, 0x7C), (end, 0xFF, 1, 1)]
        self.offsets = list(range(_FIRST_SAMPLE, end, self.sample_bytes))
        levels = 1 << bits
        margin = levels // 512  # so near a rail, it counts as railed
        self.counts = (0, levels - 1)
        self.valid = (margin, levels - 1 - margin)
        self.zero = levels // 2
        self.microvolts = float(span) / levels
