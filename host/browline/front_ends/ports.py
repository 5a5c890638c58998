"""Serial ports, virtual and real, and emulators served on them."""

import os
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import serial

from browline_export.errors import BrowlineError

from .emulators import Emulator

_MOST_UNREAD_BYTES = 1 << 16


class HostPort(ABC):
    """This computer's end of a serial line. It never blocks."""

    path: str
    unsent = b""

    @abstractmethod
    def read(self, most: int = 4096) -> bytes: ...

    @abstractmethod
    def _send(self, data: bytes) -> int: ...

    @abstractmethod
    def close(self) -> None: ...

    def readinto(self, buffer: bytearray | memoryview) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def write(self, data: bytes | bytearray) -> None:
        """Send what fits now, and keep the rest for the next call."""
        self.unsent += data
        while self.unsent and (sent := self._send(self.unsent)):
            self.unsent = self.unsent[sent:]


class VirtualPort(HostPort):
    """A pseudo-terminal, which others open at `path`."""

    def __init__(self) -> None:
        if not hasattr(os, "openpty"):
            raise BrowlineError("Virtual serial ports need Linux or macOS. On Windows, run Browline in WSL.")
        import tty

        # Holding the far end open keeps the line up while nobody else has it.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.path = os.ttyname(self._far)

    def fileno(self) -> int:
        return self._near

    def read(self, most: int = 4096) -> bytes:
        with suppress(BlockingIOError):
            return os.read(self._near, most)
        return b""

    def _send(self, data: bytes) -> int:
        with suppress(BlockingIOError):
            return os.write(self._near, data)
        return 0

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)


class SerialPort(HostPort):
    """A port that exists. If it is unplugged it falls silent, and opens again when it is back."""

    def __init__(self, path: str, baudrate: int) -> None:
        self.path = path
        try:
            self._serial = serial.Serial(path, baudrate, timeout=0, write_timeout=0, exclusive=True)
        except (OSError, ValueError) as error:
            raise BrowlineError(
                f"{path}: cannot be opened as a serial port ({error}). Check the name, that you may use it, "
                "and that no other program does."
            ) from error

    def read(self, most: int = 4096) -> bytes:
        try:
            if not self._serial.is_open:
                self._serial.open()
            return self._serial.read(most)
        except OSError:
            self._serial.close()
            return b""

    def _send(self, data: bytes) -> int:
        try:
            return self._serial.write(data)
        except serial.SerialTimeoutException:
            return 0
        except OSError:
            return len(data)  # into an unplugged line

    def close(self) -> None:
        self._serial.close()


def serve(emulator: Emulator, port: HostPort, until_sample: int) -> int:
    """Answer commands, play up to that sample, and return how many bytes that made."""
    data = emulator.obey(port.read()) + emulator.play_until(until_sample)
    port.write(data)
    return len(data)


def serve_in_real_time(served: Sequence[tuple[Emulator, HostPort]]) -> NoReturn:
    """Each emulator plays while it is started, and begins again at the end of its recording."""
    due = [0.0] * len(served)
    before = time.monotonic()
    while True:
        time.sleep(0.004)
        now = time.monotonic()
        for index, (emulator, port) in enumerate(served):
            if emulator.position == len(emulator.counts):
                due[index] -= emulator.position
                emulator.position = 0
            due[index] += (now - before) * emulator.rate * emulator.streaming
            if len(port.unsent) > _MOST_UNREAD_BYTES:
                port.unsent = b""  # nobody is reading, and a real line keeps nothing either
            serve(emulator, port, int(due[index]))
        before = now
