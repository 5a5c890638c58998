"""mpremote's raw REPL on a `Line`, so that it waits by that line's clock."""

from typing import Any

from mpremote.transport_serial import SerialTransport

from .line import Line

_READ_SECONDS = 10.0
_COMMAND_SECONDS = 60


class _AsSerial:
    """The three calls that mpremote makes of its port."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self.write = line.write
        self.unread = b""

    def inWaiting(self) -> int:
        self.unread += self._line.read(0)
        return len(self.unread)

    def read(self, count: int, timeout: float = _READ_SECONDS) -> bytes:
        deadline = self._line.now() + timeout
        while len(self.unread) < count and self._line.now() < deadline:
            self.unread += self._line.read(deadline - self._line.now())
        data, self.unread = self.unread[:count], self.unread[count:]
        return data


class LineTransport(SerialTransport):
    """`prefix` goes before every command."""

    def __init__(self, line: Line) -> None:  # mpremote's own would open a port
        self._line = line
        self.serial = _AsSerial(line)
        self.in_raw_repl = False
        self.mounted = False
        self.use_raw_paste = True
        self.prefix = ""

    def read_until(
        self,
        min_num_bytes: int,
        ending: bytes,
        timeout: float = _READ_SECONDS,
        data_consumer: Any = None,
        timeout_overall: float | None = None,
    ) -> bytes:
        data = b""
        deadline = self._line.now() + (timeout_overall or timeout)
        while not data.endswith(ending) and (byte := self.serial.read(1, deadline - self._line.now())):
            data += byte
            if data_consumer:
                data_consumer(byte)
        return data

    def discard_for(self, seconds: float) -> None:
        self.serial.unread = b""
        deadline = self._line.now() + seconds
        while self._line.now() < deadline:
            self._line.read(deadline - self._line.now())

    def take_unread(self) -> bytes:
        unread, self.serial.unread = self.serial.unread, b""
        return unread

    def exec_raw_no_follow(self, command: str) -> None:
        super().exec_raw_no_follow(self.prefix + command)

    def exec_raw(self, command: str, timeout: int = _COMMAND_SECONDS, data_consumer: Any = None) -> Any:
        return super().exec_raw(command, timeout, data_consumer)
