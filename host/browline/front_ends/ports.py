"""Serial ports, virtual and real, and emulators served on them."""

import os
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import serial

from browline_export.errors import BrowlineError
from browline_export.program import Stream

from .devices import front_end
from .emulators import Emulator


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

    def __init__(self, path: str, baudrate: int, patience_seconds: float = 0) -> None:
        self.path, deadline = path, time.monotonic() + patience_seconds
        while os.name == "posix" and not Path(path).exists() and time.monotonic() < deadline:
            time.sleep(0.1)
        try:
            self._serial = serial.Serial(path, baudrate, timeout=0, write_timeout=0, exclusive=True)
        except (OSError, ValueError) as error:
            cause = os.strerror(number) if (number := getattr(error, "errno", None)) else error
            raise BrowlineError(
                f"{path}: cannot be opened as a serial port ({cause}). Check the name, that you may use it, "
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
            return self._serial.write(data) or 0
        except serial.SerialTimeoutException:
            return 0
        except OSError:
            return len(data)  # into an unplugged line

    def close(self) -> None:
        self._serial.close()


def serve(emulator: Emulator, port: HostPort, until_sample: int) -> None:
    """Answer commands, and play up to that sample."""
    port.write(emulator.obey(port.read()) + emulator.play_until(until_sample))


def port_for(stream: Stream, adapters: Mapping[str, str]) -> HostPort:
    """Where to play a stream: a new virtual port, or, if any `adapters` are named, its own."""
    if not adapters:
        return VirtualPort()
    if stream.kind not in adapters:
        raise BrowlineError(f"There is {stream.kind} to play. Give its adapter with --{stream.kind}-port.")
    return SerialPort(adapters[stream.kind], front_end(stream.front_end).baudrate)
