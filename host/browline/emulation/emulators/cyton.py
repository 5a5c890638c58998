"""An OpenBCI Cyton, with or without a Daisy."""

import re

import numpy as np

from browline.front_ends.framing import pack_frames
from browline_device.drivers.cyton import CHANNEL_LETTERS, GAINS, PACKET_BYTES
from browline_export.model.ops import Array

from .emulator import FramedEmulator

_RESET_SECONDS = 1.0
_RADIO_SECONDS = 0.27  # after which the dongle gives up on a board that does not poll
_RADIO_FAILURE = b"Failure: Communications timeout - Device failed to poll Host$$$"
_MODES = ("default", "debug", "analog", "digital", "marker")
_DEFAULT_GAIN = 24
_OWN_CHANNELS = 8  # a Daisy adds as many
_DONGLE_START_BYTE = 0xA0
_SERIAL1_START_BYTE = 0x41
_COUNTER_AT = 1
# By whether a packet has a time stamp, and whether it has analog readings.
_STOP_BYTES = {(False, False): 0xC0, (False, True): 0xC1, (True, False): 0xC4, (True, True): 0xC6}


class Cyton(FramedEmulator):
    """Behind its dongle, or with `on_serial1` wired to that port in debug mode, where it echoes each command.

    A real one that loses power also closes Serial1. A Daisy's two halves are of one instant, not 4 ms apart.
    """

    on_serial1 = False

    def power_on(self) -> None:
        super().power_on()
        self._analog = False
        self._time_stamped = False
        self._busy_until = 0.0
        self._late_reply = b""  # for when it is no longer busy
        self._unheard = b""  # what came meanwhile
        self._reset_converters()

    def _reset_converters(self) -> None:
        self.streaming = False
        self._gains = np.full(self.device.channels, _DEFAULT_GAIN)
        self._uses_daisy = self._has_daisy

    @property
    def _has_daisy(self) -> bool:
        return self.device.channels > _OWN_CHANNELS and "detach" not in self.faults

    def wait(self, seconds: float) -> bytes:
        super().wait(seconds)
        if self.clock < self._busy_until or not self._late_reply:
            return b""
        reply, self._late_reply = self._late_reply, b""
        return reply + self.obey(b"")

    def obey(self, commands: bytes) -> bytes:
        if commands and "refuse" in self.faults:
            self._reply_after(_RADIO_SECONDS, _RADIO_FAILURE)
            return b""
        self._unheard += commands
        replies = b""
        while self._unheard and not self._late_reply:
            command, self._unheard = self._unheard[:1], self._unheard[1:]
            replies += self._debug(b"pC: " + command) + super().obey(command)
        return replies

    def _reply_after(self, seconds: float, reply: bytes) -> None:
        self._busy_until = self.clock + seconds
        self._late_reply = reply

    def _debug(self, line: bytes) -> bytes:
        return line + b"\r\n" if self.on_serial1 else b""

    def _obey(self, heard: bytes) -> bytes:
        text = heard.decode("latin-1")
        if mode := re.search(r"/([0-4])$", text):
            self._analog = mode[1] in "234"
            return f"Success: {_MODES[int(mode[1])]}$$$".encode()
        match text[-1]:
            case "v":
                self._reset_converters()
                self._reply_after(_RESET_SECONDS, self._banner())
                return b""
            case "b":
                self.streaming = True
                self._counter = 0
                return self._debug(b"ADS Started")
            case "s":
                self.streaming = False
                return self._debug(b"ADS Stopped")
            case "C":
                return self._attach_daisy()
        idle_reply = self._configure(text)
        return b"" if self.streaming else idle_reply.encode()

    def _banner(self) -> bytes:
        chips = ["Board", "Daisy"] if self._has_daisy else ["Board"]
        found = "".join(f"On {chip} ADS1299 Device ID: 0x3E\n" for chip in chips)
        return f"OpenBCI V3 8-16 channel\n{found}LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n$$$".encode()

    def _attach_daisy(self) -> bytes:
        if self._uses_daisy and self._has_daisy:
            return b"16$$$"
        self._uses_daisy = self._has_daisy
        return b"daisy attached16$$$" if self._has_daisy else b"no daisy to attach!8$$$"

    def _configure(self, text: str) -> str:
        """The reply that it gives if it is idle."""
        if setting := re.search(rf"x([{CHANNEL_LETTERS}])[01]([0-6])\d{{4}}X$", text):
            channel = CHANNEL_LETTERS.index(setting[1])
            self._gains[channel : channel + 1] = int(GAINS[int(setting[2])])
            self._counter = 0  # it stops and starts a stream for this
            return f"Success: Channel set for {channel + 1}$$$"  # even for a Daisy that it lacks
        if text[-1] in "<>":
            self._time_stamped = text[-1] == "<"
            return f"Time stamp {'ON' if self._time_stamped else 'OFF'}$$$"
        if text[-1] == "d":
            self._gains[:] = _DEFAULT_GAIN
            self._counter = 0
            return "updating channel settings to default$$$"
        if text[-1] == "c" and self._uses_daisy:
            self._uses_daisy = False
            return "daisy removed$$$"
        return ""

    def _frames(self, counts: Array, first: int) -> bytes:
        if self.device.channels == _OWN_CHANNELS:
            return self._packets(counts, first).tobytes()
        if not (self._uses_daisy and self._has_daisy):  # every packet holds 1-8, and nothing else differs
            counts = np.tile(counts[:, :_OWN_CHANNELS], 2)
        # The device's packet 0 is invalid, so the first pair carries no sample.
        if first == 0:
            packets = self._packets(np.vstack([np.zeros_like(counts[:1]), counts]), 0)
        else:
            packets = self._packets(counts, first + 1)
        packets[1::2, _COUNTER_AT] = packets[::2, _COUNTER_AT] + 1
        return packets.tobytes()

    def _packets(self, counts: Array, first: int) -> Array:
        """Bytes as (packets, PACKET_BYTES). With a Daisy, a sample takes two."""
        # The counts are for the driver's gain. A client that set another gets what the converter would give.
        counts = np.clip(np.round(counts * (self._gains / self.device.gain)), *self.device.counts)
        packets = pack_frames(self.device, counts, first).reshape(-1, PACKET_BYTES)
        packets[:, 0] = _SERIAL1_START_BYTE if self.on_serial1 else _DONGLE_START_BYTE
        packets[:, -1] = _STOP_BYTES[self._time_stamped, self._analog]
        return packets
