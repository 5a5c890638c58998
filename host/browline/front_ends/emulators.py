"""Emulated front-ends: each answers its device's commands, and sends counts in its device's frames."""

import binascii
from abc import ABC, abstractmethod

import numpy as np

from browline_device.drivers.nirs import HEADER
from browline_export.ops import Array
from browline_export.program import Stream


def _big_endian(values: Array, size: int) -> Array:
    """Rows of bytes, `size` for each value."""
    as_bytes = np.ascontiguousarray(values, ">i4").view(np.uint8).reshape(len(values), -1, 4)
    return as_bytes[:, :, 4 - size :].reshape(len(values), -1)


class Emulator(ABC):
    """Silent until it gets `b`, and again after `s`. `position` is the next sample of the recording."""

    def __init__(self, counts: Array, rate: int) -> None:
        self.counts, self.rate = counts, rate
        self.position = 0
        self.streaming = False
        self._counter = 0

    def obey(self, commands: bytes) -> bytes:
        """Act on the commands and return the replies."""
        replies = b""
        for command in commands.decode("latin-1"):
            if command == "b" and not self.streaming:
                self._counter = 0
            self.streaming = command == "b" or (self.streaming and command != "s")
            replies += self._reply(command)
        return replies

    def play_until(self, sample: int) -> bytes:
        """The frames of all samples before that one that were not sent yet."""
        counts = self.counts[self.position : max(sample, 0)]
        if not self.streaming or not len(counts):
            return b""
        frames = self._frames(counts, self._counter)
        self.position += len(counts)
        self._counter += len(counts)
        return frames

    def _reply(self, command: str) -> bytes:
        return b""

    @abstractmethod
    def _frames(self, counts: Array, first: int) -> bytes: ...


class Cyton(Emulator):
    """An OpenBCI Cyton as seen through its dongle. Unused channels read zero."""

    _CHIPS = b"On Board ADS1299 Device ID: 0x3E\n"

    def _reply(self, command: str) -> bytes:
        if command == "v":
            self.streaming = False
            return b"OpenBCI V3 8-16 channel\n%sLIS3DH Device ID: 0x33\nFirmware: v3.1.2\n$$$" % self._CHIPS
        if command == "d" and not self.streaming:
            return b"updating channel settings to default$$$"
        return b""

    def _frames(self, counts: Array, first: int) -> bytes:
        packets = np.zeros((len(counts), 33), np.uint8)
        packets[:, 0], packets[:, 1], packets[:, 32] = 0xA0, (first + np.arange(len(counts))) % 256, 0xC0
        packets[:, 2 : 2 + 3 * counts.shape[1]] = _big_endian(counts, 3)
        return packets.tobytes()


class Daisy(Cyton):
    """A Cyton with a Daisy. A sample's halves are of one instant; the real device's are 4 ms apart."""

    _CHIPS = Cyton._CHIPS + b"On Daisy ADS1299 Device ID: 0x3E\n"

    def _reply(self, command: str) -> bytes:
        return b"16$$$" if command == "C" else super()._reply(command)

    def _frames(self, counts: Array, first: int) -> bytes:
        halves = np.pad(counts, [(0, 0), (0, 16 - counts.shape[1])]).reshape(-1, 2, 8)[:, ::-1].reshape(-1, 8)
        # The device's packet 0 is invalid, so the first pair carries no sample.
        opening = super()._frames(np.zeros((2, 8), int), 0) if first == 0 else b""
        return opening + super()._frames(halves, 2 + 2 * first)


class Nirs(Emulator):
    """A front-end that speaks Browline's own fNIRS protocol."""

    def _frames(self, counts: Array, first: int) -> bytes:
        counters = _big_endian((first + np.arange(len(counts)))[:, None], 2)
        header = HEADER + bytes([counts.shape[1]])
        bodies = [header + row.tobytes() for row in np.hstack([counters, _big_endian(counts, 3)])]
        return b"".join(body + binascii.crc_hqx(body, 0xFFFF).to_bytes(2, "big") for body in bodies)


def emulator_for(stream: Stream, counts: Array) -> Emulator:
    emulators: dict[str, type[Cyton | Nirs]] = {"cyton": Cyton, "daisy": Daisy, "nirs": Nirs}
    return emulators[stream.front_end](counts, stream.rate)
