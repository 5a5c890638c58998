"""A HEGduino or a Delobotomizer."""

from browline_export.model.ops import Array

from .emulator import Emulator

_AMBIENT = 900  # counts, as in the vendor's sample files
_IDLE_SECONDS = 600.0
_SAMPLE_MICROS = 100_000
_GOOD_NIGHT = b"HEG going to sleep now... Reset the power to turn device back on!\r\n"


class Hegduino(Emulator):
    """Two lines for each sample. After ten idle minutes, or at `S`, it sleeps until its power is cycled.

    It echoes each command, and skips the byte that came with it, which it takes for the end of the line.
    """

    def power_on(self) -> None:
        super().power_on()
        self._worked_at = self.clock
        self._asleep = False

    def wait(self, seconds: float) -> bytes:
        super().wait(seconds)
        if self.streaming:
            self._worked_at = self.clock
        elif not self._asleep and self.clock > self._worked_at + _IDLE_SECONDS:
            self._asleep = True
            return _GOOD_NIGHT
        return b""

    def obey(self, commands: bytes) -> bytes:
        return b"".join(self._obey(bytes([command])) for command in commands[::2])

    def _obey(self, heard: bytes) -> bytes:
        if self._asleep:
            return b""
        echo = heard + b"\r\n"
        match heard:
            case b"t":
                if not self.streaming:
                    self._counter = 0
                self.streaming = True
            case b"f":
                self.streaming = False
            case b"S":
                self.streaming = False
                self._asleep = True
                return echo + _GOOD_NIGHT
            case b"R" | b"b" | b"B" | b"u":  # the last three also change its radio's mode
                self.power_on()
        return echo

    def _frames(self, counts: Array, first: int) -> bytes:
        lines = (
            f"{(_SAMPLE_MICROS * row + later) % 2**32}|{self._fields(lights)}|0|0\r\n"
            for row, lights in enumerate((counts // self.device.step).tolist(), first)
            for later in (_SAMPLE_MICROS // 2, _SAMPLE_MICROS)
        )
        return "".join(lines).encode()

    def _fields(self, lights: list[int]) -> str:
        """Red, infrared, their ratio and the ambient light, which a HEGduino has taken off the first two."""
        highest = max(self.device.counts) // self.device.step
        highest_valid = max(self.device.valid) // self.device.step
        # The room is as dark as it must be for light that the recording holds not to saturate.
        ambient = min([_AMBIENT, *(highest_valid - light for light in lights if light <= highest_valid)])
        is_hegduino = highest < 2**15  # a Delobotomizer has more bits
        red, infrared = (min(light, highest - ambient) if is_hegduino else light for light in lights)
        return f"{red}|{infrared}|{red / max(infrared, 1):.4f}|{ambient}"
