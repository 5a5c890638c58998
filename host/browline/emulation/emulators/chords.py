"""A board with the Chords firmware."""

from .emulator import FramedEmulator

_SILENCE_SECONDS = 1.0  # Arduino's time-out, after which `readString` returns
_LONGEST_COMMAND_BYTES = 100


class Chords(FramedEmulator):
    """It takes all that it heard before a second of silence for one command, and never zeroes its counter."""

    def power_on(self) -> None:
        super().power_on()
        self.streaming = False
        self._command = b""
        self._heard_at = 0.0

    def obey(self, commands: bytes) -> bytes:
        if commands:
            self._command = (self._command + commands)[-_LONGEST_COMMAND_BYTES:]
            self._heard_at = self.clock
        return b""

    def wait(self, seconds: float) -> bytes:
        super().wait(seconds)
        if self._command and self.clock >= self._heard_at + _SILENCE_SECONDS:
            self.streaming = {b"START": True, b"STOP": False}.get(self._command.strip(), self.streaming)
            self._command = b""
        return b""
