"""An OpenNIRScap."""

import math
import re

import numpy as np

from browline.front_ends.framing import big_endian
from browline_device.drivers.opennirscap import FRAMES_PER_ROW, NO_LIGHT
from browline_export.model.ops import Array

from .emulator import Emulator

_CYCLE_SECONDS = 4.0
_SWITCHING_FRAMES = 9  # the status byte changes before the emitters do
_MESSAGE = re.compile(rb"\x01([\x00-\x06])(.)\2\x00\x00$", re.DOTALL)
_BY_MASK = b"\x03"
_UNLIT = 0
_RED = 1  # 660 nm
_INFRARED = 2  # 940 nm
_EMITTER_BITS = 0b11  # the mask's lowest two, which are taken for all
_MODULES = 8  # each sends an identifier, three readings of two bytes, and its status
_FIRST_IDENTIFIER = 0xF0
_HIGHEST_READING = 4095


class OpenNirsCap(Emulator):
    """It always streams, a frame each millisecond. From power-on it swaps the wavelength every 4 s, and heeds
    its first message only at such a moment.
    """

    def power_on(self) -> None:
        super().power_on()
        self._next_swap = self.clock + _CYCLE_SECONDS  # infinite once it obeys
        self._asked: int | None = None
        self._named = _RED  # in the status byte
        self._lit = _RED
        self._switching_frames = 0
        self._next_frame = 0

    def wait(self, seconds: float) -> bytes:
        super().wait(seconds)
        if self.clock >= self._next_swap:
            if self._asked is None:
                self._next_swap = self.clock + _CYCLE_SECONDS
                self._switch(_INFRARED if self._named == _RED else _RED)
            else:
                self._next_swap = math.inf
                self._switch(self._asked)
        return b""

    def _obey(self, heard: bytes) -> bytes:
        if message := _MESSAGE.search(heard):
            mode, mask = message.groups()
            self._asked = ord(mask) & _EMITTER_BITS if mode == _BY_MASK else _UNLIT
            if self._next_swap == math.inf:
                self._switch(self._asked)
        return b""

    def _switch(self, wavelength: int) -> None:
        if wavelength != self._named:
            self._named = wavelength
            self._switching_frames = _SWITCHING_FRAMES

    def play_until(self, sample: float) -> bytes:
        end = int(min(sample, len(self.counts)) * FRAMES_PER_ROW + 1e-6)
        numbers = np.arange(max(self._next_frame, self.position * FRAMES_PER_ROW), end)
        if not len(numbers):
            return b""
        rows = numbers // FRAMES_PER_ROW
        counts = self._every_channel(self.counts[rows[0] : rows[-1] + 1])
        self._next_frame = end
        self.position = end // FRAMES_PER_ROW
        lit = np.where(np.arange(len(numbers)) < self._switching_frames, self._lit, self._named)
        self._switching_frames = max(0, self._switching_frames - len(numbers))
        self._lit = int(lit[-1])
        light = counts.reshape(len(counts), -1, 2)[rows - rows[0], :, (lit - _RED) % 2]
        readings = np.where(lit[:, None] == _UNLIT, NO_LIGHT, NO_LIGHT - light // self.device.step)
        return self._pack(readings.clip(0, _HIGHEST_READING))

    def _pack(self, readings: Array) -> bytes:
        """`readings` are (frames, detectors)."""
        frames = np.empty((len(readings), _MODULES, 8), np.uint8)
        frames[:, :, 0] = _FIRST_IDENTIFIER + np.arange(_MODULES)
        frames[:, :, 1:-1] = big_endian(readings, 2).reshape(len(readings), _MODULES, -1)
        frames[:, :, -1] = self._named
        return frames.tobytes()
