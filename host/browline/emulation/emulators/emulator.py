"""What all emulated front-ends do, and one for any device whose frames have a fixed length."""

from collections.abc import Collection
from typing import Any, Protocol

import numpy as np

from browline.front_ends.devices import front_end
from browline.front_ends.framing import pack_frames
from browline_export.model.ops import Array
from browline_export.model.program import Stream

_LONGEST_COMMAND_BYTES = 16


class SampleSupply(Protocol):
    """Counts as (samples, channels). A live source has no end."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> Array: ...


class Emulator:
    """Silent until it gets its start command, if it has one. `position` is the next sample to send.

    `clock` is in seconds, and `faults` names the kinds that are in force.
    """

    def __init__(self, stream: Stream, counts: SampleSupply) -> None:
        self.stream = stream
        self.counts = counts
        self.rate = stream.rate
        self.device: Any = front_end(stream.front_end)
        self.position = 0
        self.clock = 0.0
        self.faults: Collection[str] = ()
        self.power_on()

    def power_on(self) -> None:
        self.streaming = not self.device.start_command
        self._counter = 0  # of the samples sent since the start
        self._heard = b""  # the latest bytes of commands

    def wait(self, seconds: float) -> bytes:
        """Let time pass, and return the replies that have become due."""
        self.clock += seconds
        return b""

    def obey(self, commands: bytes) -> bytes:
        """Act on the commands, and return the replies that come at once."""
        replies = b""
        for byte in commands:
            self._heard = (self._heard + bytes([byte]))[-_LONGEST_COMMAND_BYTES:]
            replies += self._obey(self._heard)
        return replies

    def _obey(self, heard: bytes) -> bytes:
        """Act on a command that ends with the last byte heard."""
        if self.device.start_command and heard.endswith(self.device.start_command):
            if not self.streaming:
                self._counter = 0
            self.streaming = True
        elif self.device.stop_command and heard.endswith(self.device.stop_command):
            self.streaming = False
        return b""

    def play_until(self, sample: float) -> bytes:
        """The frames of all whole samples before that one that were not sent yet."""
        end = min(int(sample + 1e-6), len(self.counts))
        if not self.streaming or end <= self.position:
            return b""
        frames = self._frames(self._every_channel(self.counts[self.position : end]), self._counter)
        self._counter += end - self.position
        self.position = end
        return frames

    def _every_channel(self, counts: Array) -> Array:
        """From (samples, the stream's channels) to (samples, the device's)."""
        every_channel = np.full((len(counts), self.device.channels), self.device.zero)
        every_channel[:, self.stream.inputs] = counts
        return every_channel

    def _frames(self, counts: Array, first: int) -> bytes:
        """`counts` are (samples, the device's channels). It has counted `first` samples before them."""
        raise NotImplementedError


class FramedEmulator(Emulator):
    """Any device with fixed-length frames, from its driver's description of them."""

    def _frames(self, counts: Array, first: int) -> bytes:
        return pack_frames(self.device, counts, first).tobytes()
