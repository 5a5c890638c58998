"""This computer's serial ports, which read and write as a board's UARTs do."""

from abc import ABC, abstractmethod

from browline_export.errors import BrowlineError

from .connections import connection_to


class HostPort(ABC):
    """This computer's end of a serial line. It never blocks."""

    path: str
    unsent = b""
    _unread = b""

    @property
    def latency(self) -> float:
        """Seconds from when a sample is taken to its arrival, at the least, where that is known."""
        return 0.0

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
    """A port that exists, or socket://127.0.0.1:N.

    If it is unplugged it falls silent, and opens again when it is back.
    """

    def __init__(self, path: str, baudrate: int) -> None:
        self.path = path
        self._connection = connection_to(path, baudrate)
        try:
            self._connection.open()
        except (OSError, ValueError) as error:
            raise BrowlineError(
                f"{path}: cannot be opened as a serial port {self._connection.explain(error)}"
            ) from error

    def read(self, most: int = 4096) -> bytes:
        try:
            if not self._connection.is_open:
                self._connection.open()
            return self._connection.read(most)
        except OSError:
            self._connection.close()
            return b""

    def _send(self, data: bytes) -> int:
        try:
            return self._connection.send(data)
        except OSError:
            return len(data)  # into an unplugged line

    def set_baudrate(self, baudrate: int) -> None:
        """The port stays open, since opening it again would reset many a device."""
        self._connection.set_baudrate(baudrate)

    def close(self) -> None:
        self._connection.close()
