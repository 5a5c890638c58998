"""This computer's serial ports, which read and write as a board's UARTs do."""

import os
from abc import ABC, abstractmethod

import serial

from browline_export.errors import BrowlineError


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
