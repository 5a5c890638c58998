"""Serial ports, virtual and real, and emulators served on them."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress

import serial

from browline_export.errors import BrowlineError
from browline_export.model.program import Stream

from .devices import front_end


class HostPort(ABC):
    """This computer's end of a serial line. It never blocks."""

    path: str
    unsent = b""
    _unread = b""

    @abstractmethod
    def read(self, most: int = 4096) -> bytes: ...

    @abstractmethod
    def _send(self, data: bytes) -> int: ...

    @abstractmethod
    def close(self) -> None: ...

    def any(self) -> int:
        """With `readinto`, as a board's UART has them. The two replace `read`."""
        while fresh := self.read():
            self._unread += fresh
        return len(self._unread)

    def readinto(self, buffer: bytearray | memoryview, most: int) -> int:
        data = self._unread[: min(most, len(buffer))]
        self._unread = self._unread[len(data) :]
        buffer[: len(data)] = data
        return len(data)

    def write(self, data: bytes | bytearray) -> None:
        """Send what fits now, and keep the rest for the next call."""
        self.unsent += data
        while self.unsent and (sent := self._send(self.unsent)):
            self.unsent = self.unsent[sent:]


class VirtualPort(HostPort):
    """A pseudo-terminal, which others open at `path`.

    `held_open` keeps the line up while nobody else has it open. Otherwise it then polls as hung up.
    """

    def __init__(self, held_open: bool = True) -> None:
        if not hasattr(os, "openpty"):
            raise BrowlineError("Virtual serial ports need Linux or macOS. On Windows, run Browline in WSL.")
        import tty

        self._near, far = os.openpty()
        tty.setraw(far)
        os.set_blocking(self._near, False)
        self.path = os.ttyname(far)
        self._ends = [self._near, far]
        if not held_open:
            os.close(self._ends.pop())

    def fileno(self) -> int:
        return self._near

    def read(self, most: int = 4096) -> bytes:
        with suppress(OSError):  # nothing has come, or it is hung up
            return os.read(self._near, most)
        return b""

    def _send(self, data: bytes) -> int:
        with suppress(BlockingIOError):
            return os.write(self._near, data)
        return 0

    def close(self) -> None:
        for end in self._ends:
            os.close(end)


class SerialPort(HostPort):
    """A port that exists. If it is unplugged it falls silent, and opens again when it is back."""

    def __init__(self, path: str, baudrate: int) -> None:
        self.path = path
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


def port_for(stream: Stream, adapters: Mapping[str, str]) -> HostPort:
    """Where to play a stream: a new virtual port, or, if any `adapters` are named, its own."""
    if not adapters:
        return VirtualPort()
    if stream.kind not in adapters:
        raise BrowlineError(f"There is {stream.kind} to play. Give its adapter with --{stream.kind}-port.")
    return SerialPort(adapters[stream.kind], front_end(stream.front_end).baudrate)
