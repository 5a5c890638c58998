"""Emulated front-ends: each answers its device's commands, and sends counts in its device's frames."""

import binascii
import re
from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np

from browline_device.drivers import cyton, opennirscap
from browline_export.ops import Array
from browline_export.program import Stream

from .devices import front_end


class Samples(Protocol):
    """Counts as (samples, channels). A live source has no end."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> Array: ...


def _big_endian(values: Array, size: int) -> Array:
    """Bytes, with `size` for each value along a new last axis."""
    return np.ascontiguousarray(values, ">i4").view(np.uint8).reshape(*values.shape, 4)[..., 4 - size :]


class Emulator(ABC):
    """Silent until it gets its start command, if it has one. `position` is the next sample to send."""

    def __init__(self, stream: Stream, counts: Samples) -> None:
        self.stream, self.counts, self.rate = stream, counts, stream.rate
        self.device: Any = front_end(stream.front_end)
        self.position = 0
        self.power_on()

    def power_on(self) -> None:
        self.streaming = not self.device.start_command
        self._counter, self._heard = 0, b""

    def obey(self, commands: bytes) -> bytes:
        """Act on the commands and return the replies."""
        replies = b""
        for byte in commands:
            self._heard = self._heard[-15:] + bytes([byte])
            replies += self._obey(self._heard)
        return replies

    def _obey(self, heard: bytes) -> bytes:
        if self.device.start_command and heard.endswith(self.device.start_command):
            self._start()
        elif self.device.stop_command and heard.endswith(self.device.stop_command):
            self.streaming = False
        return b""

    def _start(self) -> None:
        self._counter, self.streaming = self._counter * self.streaming, True

    def play_until(self, sample: int) -> bytes:
        """The frames of all samples before that one that were not sent yet."""
        if not self.streaming or min(sample, len(self.counts)) <= self.position:
            return b""
        counts = self.counts[self.position : sample]
        every_channel = np.full((len(counts), self.device.channels), self.device.zero)
        every_channel[:, self.stream.inputs] = counts
        frames = self._frames(every_channel, self._counter)
        self.position += len(counts)
        self._counter += len(counts)
        return frames

    @abstractmethod
    def _frames(self, counts: Array, first: int) -> bytes: ...


class FramedEmulator(Emulator):
    """Any device with fixed-length frames, from its driver's description of them."""

    def _pack(self, counts: Array, first: int) -> Array:
        device, frames = self.device, np.zeros((len(counts), self.device.length), np.uint8)
        for offset, _, value, _ in device.checks:
            frames[:, offset] = value
        at, mask, shift = device.counter
        frames[:, at : at + 2] |= _big_endian(((first + np.arange(len(counts))) & mask) << shift, 2)
        frames[:, np.add.outer(device.offsets, range(device.sample_bytes))] = _big_endian(
            counts, device.sample_bytes
        )
        if device.has_crc:
            frames[:, -2:] = _big_endian(
                np.array([binascii.crc_hqx(frame[:-2], 0xFFFF) for frame in frames]), 2
            )
        return frames

    def _frames(self, counts: Array, first: int) -> bytes:
        return self._pack(counts, first).tobytes()


class Cyton(FramedEmulator):
    """An OpenBCI Cyton. `start_byte` is the dongle's; the board's own UART has 0x41."""

    start_byte = 0xA0
    _CHIPS = b"On Board ADS1299 Device ID: 0x3E\n"

    def power_on(self) -> None:
        super().power_on()
        self._gains = np.full(self.device.channels, 24)
        self._analog = self._time_stamped = False

    def _obey(self, heard: bytes) -> bytes:
        text, idle_reply = heard.decode("latin-1"), ""
        if setting := re.search(rf"x([{cyton.CHANNEL_LETTERS}])[01]([0-6])\d{{4}}X$", text):
            channel = cyton.CHANNEL_LETTERS.index(setting[1])
            self._gains[channel : channel + 1] = int(cyton.GAINS[int(setting[2])])
            idle_reply = f"Success: Channel set for {channel + 1}$$$"
        elif mode := re.search(r"/([0-4])$", text):
            self._analog = mode[1] in "234"
            return f"Success: {['default', 'debug', 'analog', 'digital', 'marker'][int(mode[1])]}$$$".encode()
        elif text[-1] in "<>":
            self._time_stamped = text[-1] == "<"
            idle_reply = f"Time stamp {'ON' if self._time_stamped else 'OFF'}$$$"
        elif text[-1] == "d":
            self._gains[:], idle_reply = 24, "updating channel settings to default$$$"
        elif text[-1] == "v":
            self.power_on()
            return b"OpenBCI V3 8-16 channel\n%sLIS3DH Device ID: 0x33\nFirmware: v3.1.2\n$$$" % self._CHIPS
        elif text[-1] == "C":
            return b"16$$$" if self.device.channels == 16 else b"no daisy to attach!8$$$"
        elif text[-1] == "b":
            self._start()
        elif text[-1] == "s":
            self.streaming = False
        return b"" if self.streaming else idle_reply.encode()

    def _packets(self, counts: Array, first: int) -> Array:
        # The counts are for the driver's gain. A client that set another gets what the converter would give.
        counts = np.clip(np.round(counts * (self._gains / self.device.gain)), *self.device.counts)
        packets = self._pack(counts, first).reshape(-1, cyton.PACKET_BYTES)
        packets[:, 0] = self.start_byte
        packets[:, -1] = 0xC4 + 2 * self._analog if self._time_stamped else 0xC0 + self._analog
        return packets

    def _frames(self, counts: Array, first: int) -> bytes:
        return self._packets(counts, first).tobytes()


class Daisy(Cyton):
    """A Cyton with a Daisy. A sample's halves are of one instant; the real device's are 4 ms apart."""

    _CHIPS = Cyton._CHIPS + b"On Daisy ADS1299 Device ID: 0x3E\n"

    def _frames(self, counts: Array, first: int) -> bytes:
        # The device's packet 0 is invalid, so the first pair carries no sample.
        packets = (
            self._packets(np.vstack([0 * counts[:1], counts]), 0)
            if first == 0
            else self._packets(counts, first + 1)
        )
        packets[1::2, 1] = packets[::2, 1] + 1
        return packets.tobytes()


class Hegduino(Emulator):
    """Two lines for each sample."""

    def _frames(self, counts: Array, first: int) -> bytes:
        lines = (
            f"{(100_000 * row + later) % 2**32}|{red}|{infrared}|{red / max(infrared, 1):.4f}|0|0|0\r\n"
            for row, (red, infrared) in enumerate((counts // self.device.step).tolist(), first)
            for later in (50_000, 100_000)
        )
        return "".join(lines).encode()


class OpenNirsCap(Emulator):
    """It always streams, and swaps the wavelength every 4 s unless it is told which to light.

    Frames are made 100 at a time, so it takes a client that has asked for both wavelengths to swap every 50.
    """

    def power_on(self) -> None:
        super().power_on()
        self.streaming = True
        self._asked: list[int] = []

    def _obey(self, heard: bytes) -> bytes:
        if message := re.search(rb"\x01([\x00-\x06])(.)\2\x00\x00$", heard, re.DOTALL):
            lit = message[2][0] & 3 if message[1] == b"\x03" else 0
            self._asked = sorted({*self._asked, lit} - {0}) if lit else []
        return b""

    def _frames(self, counts: Array, first: int) -> bytes:
        per_row = opennirscap.FRAMES_PER_ROW
        numbers = first * per_row + np.arange(len(counts) * per_row)
        lit = np.take(self._asked, numbers // 50, mode="wrap") if self._asked else numbers // 4000 % 2 + 1
        light = counts.reshape(len(counts), -1, 2)[numbers // per_row - first, :, (lit - 1) % 2]
        readings = np.clip(opennirscap.NO_LIGHT - light // self.device.step, 0, 4095)
        blocks = np.empty((len(numbers), 8, 8), np.uint8)
        blocks[:, :, 0], blocks[:, :, 7] = 0xF0 + np.arange(8), lit[:, None]
        blocks[:, :, 1:7] = _big_endian(readings, 2).reshape(-1, 8, 6)
        return blocks.tobytes()


def emulator_for(stream: Stream, counts: Samples) -> Emulator:
    special: dict[str, Any] = {
        "cyton": Cyton,
        "daisy": Daisy,
        "hegduino": Hegduino,
        "opennirscap": OpenNirsCap,
    }
    return special.get(stream.front_end.partition(":")[0], FramedEmulator)(stream, counts)
