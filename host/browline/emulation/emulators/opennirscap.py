"""An OpenNIRScap."""

import math
import re

import numpy as np

from browline_device.drivers.opennirscap import FRAMES_PER_ROW, NO_LIGHT

from .emulator import Emulator, big_endian

_CYCLE_SECONDS = 4.0
_SWITCHING_FRAMES = 9  # the status byte changes before the emitters do
_MESSAGE = re.compile(rb"\x01([\x00-\x06])(.)\2\x00\x00$", re.DOTALL)
_BY_MASK = b"\x03"


class OpenNirsCap(Emulator):
    """It always streams, a frame each millisecond. From power-on it swaps the wavelength every 4 s, and heeds
    its first message only at such a moment.
    """

    def power_on(self) -> None:
        super().power_on()
        self._next_swap = self.clock + _CYCLE_SECONDS  # infinite once it obeys
        self._asked: int | None = None
        self._named = self._lit = 1  # 1 is 660 nm, 2 is 940 nm, 0 is neither
        self._switching_frames = 0
        self._next_frame = 0

    def wait(self, seconds: float) -> bytes:
        super().wait(seconds)
        if self.clock >= self._next_swap:
            self._next_swap = self.clock + _CYCLE_SECONDS if self._asked is None else math.inf
            self._switch(3 - self._named if self._asked is None else self._asked)
        return b""

    def _obey(self, heard: bytes) -> bytes:
        if message := _MESSAGE.search(heard):
            self._asked = message[2][0] & 3 if message[1] == _BY_MASK else 0
            if self._next_swap == math.inf:
                self._switch(self._asked)
        return b""

    def _switch(self, wavelength: int) -> None:
        if wavelength != self._named:
            self._named, self._switching_frames = wavelength, _SWITCHING_FRAMES

    def play_until(self, sample: float) -> bytes:
        end = int(min(sample, len(self.counts)) * FRAMES_PER_ROW + 1e-6)
        numbers = np.arange(max(self._next_frame, self.position * FRAMES_PER_ROW), end)
        if not len(numbers):
            return b""
        rows = numbers // FRAMES_PER_ROW
        counts = self._every_channel(self.counts[rows[0] : rows[-1] + 1])
        self._next_frame, self.position = end, end // FRAMES_PER_ROW
        lit = np.where(np.arange(len(numbers)) < self._switching_frames, self._lit, self._named)
        self._switching_frames = max(0, self._switching_frames - len(numbers))
        self._lit = int(lit[-1])
        light = counts.reshape(len(counts), -1, 2)[rows - rows[0], :, (lit - 1) % 2]
        readings = np.where(lit[:, None], NO_LIGHT - light // self.device.step, NO_LIGHT).clip(0, 4095)
        blocks = np.empty((len(numbers), 8, 8), np.uint8)
        blocks[:, :, 0], blocks[:, :, 7] = 0xF0 + np.arange(8), self._named
        blocks[:, :, 1:7] = big_endian(readings, 2).reshape(-1, 8, 6)
        return blocks.tobytes()
