"""What lies behind a port's name: one of the system's serial devices, or a socket on this computer."""

import errno
import os
import re
import select
import socket
import sys
from contextlib import suppress
from pathlib import Path
from typing import Protocol

import serial

from browline_export.errors import BrowlineError

LOOPBACK = "127.0.0.1"
_SOCKET_NAME = re.compile(r"socket://(?:127\.0\.0\.1|localhost):([0-9]{1,5})", re.IGNORECASE)
_HIGHEST_SOCKET_NUMBER = 65535
_FIRST_CONNECT_SECONDS = 5.0
_RECONNECT_SECONDS = 0.02  # Windows takes two seconds to say that nobody listens
_DISCARDED_BYTES = 1 << 20
_WINDOWS_RECEIVE_BYTES = 1 << 18  # pyserial asks for 4096, which an OpenNIRScap fills in 64 ms
_WINDOWS_WRITE_SECONDS = 15.0
_IN_USE = "(it is in use). Close the program that has it open, such as a serial monitor."


class Connection(Protocol):
    """`open` raises OSError if it cannot. `read` and `send` raise it once the other end is gone."""

    path: str

    @property
    def is_open(self) -> bool: ...

    def open(self) -> None: ...

    def read(self, most: int) -> bytes:
        """What has come, without waiting."""

    def send(self, data: bytes) -> int:
        """How many of the bytes there was room for."""

    def set_baudrate(self, baudrate: int) -> None: ...

    def close(self) -> None: ...

    def may_appear(self) -> bool:
        """False of a name that no wait will turn into a port."""

    def explain(self, error: Exception) -> str:
        """Why it did not open, in brackets, and then what to do."""


def connection_to(path: str, baudrate: int) -> Connection:
    """It is not open yet."""
    return _Socket(path) if "://" in path else _SerialDevice(path, baudrate)


class _SerialDevice:
    def __init__(self, path: str, baudrate: int) -> None:
        self.path = path
        # On Windows, pyserial's write without a time-out leaves the system reading a buffer that is then
        # freed, and the next write reuses its record. So there a write waits until the driver has taken it.
        write_timeout = _WINDOWS_WRITE_SECONDS if sys.platform == "win32" else 0
        self._serial = serial.Serial(None, baudrate, timeout=0, write_timeout=write_timeout, exclusive=True)

    @property
    def is_open(self) -> bool:
        return self._serial.is_open

    def open(self) -> None:
        self._serial.port = self.path
        self._serial.open()
        if sys.platform == "win32":
            self._serial.set_buffer_size(rx_size=_WINDOWS_RECEIVE_BYTES)

    def read(self, most: int) -> bytes:
        return self._serial.read(most)

    def send(self, data: bytes) -> int:
        if sys.platform != "win32":
            _, has_room, _ = select.select([], [self._serial], [], 0)
            if not has_room:  # pyserial would try again and again until there is some
                return 0
        return self._serial.write(data)

    def set_baudrate(self, baudrate: int) -> None:
        self._serial.baudrate = baudrate

    def close(self) -> None:
        self._serial.close()

    def may_appear(self) -> bool:
        if sys.platform == "win32":
            return bool(re.fullmatch(r"(\\\\\.\\)?COM[0-9]+", self.path, re.IGNORECASE))
        return Path(self.path).parent.is_dir()

    def explain(self, error: Exception) -> str:
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if number else str(error)
        if sys.platform == "win32":  # there pyserial gives the system's error only as text
            if "PermissionError" in cause:
                return _IN_USE
            if "FileNotFoundError" in cause:
                cause = "there is no such port"
            return f"({cause}). Give a name such as COM3: `browline ports` and Device Manager list them."
        if number == errno.EACCES and sys.platform == "linux":
            return (
                f"({cause}). Join the group that owns it, usually with `sudo usermod -aG dialout $USER`, "
                "and log in again."
            )
        if number in (errno.EAGAIN, errno.EBUSY):
            return _IN_USE
        return f"({cause}). Check the name: `browline ports` lists them."


class _Socket:
    """It takes pyserial's form of name, but not its client, which would hold up the other front-end.

    That one sleeps for 0.3 s when it closes, waits for up to 5 s when it opens, spins while a write finds no
    room, and lets the system hold short commands back.
    """

    def __init__(self, path: str) -> None:
        name = _SOCKET_NAME.fullmatch(path)
        if not (name and 0 < int(name[1]) <= _HIGHEST_SOCKET_NUMBER):
            raise BrowlineError(
                f"{path}: is no port's name. Give a serial port, or socket://{LOOPBACK}:N as "
                "`browline emulate` prints it."
            )
        self.path = path
        self._address = (LOOPBACK, int(name[1]))
        self._socket: socket.socket | None = None
        self._patience_seconds = _FIRST_CONNECT_SECONDS

    @property
    def is_open(self) -> bool:
        return self._socket is not None

    def open(self) -> None:
        opened = socket.create_connection(self._address, self._patience_seconds)
        if opened.getsockname() == self._address:  # a free number can be given to this very socket
            opened.close()
            raise ConnectionRefusedError
        make_immediate(opened)
        self._socket = opened
        self._patience_seconds = _RECONNECT_SECONDS

    def _opened(self) -> socket.socket:
        if not self._socket:
            raise ConnectionError("it is not open")
        return self._socket

    def read(self, most: int) -> bytes:
        return receive(self._opened(), most)

    def send(self, data: bytes) -> int:
        with suppress(BlockingIOError):
            return self._opened().send(data)
        return 0

    def set_baudrate(self, baudrate: int) -> None:
        """A socket has none."""

    def close(self) -> None:
        if self._socket:
            # With bytes unread, closing would reset the connection, which can lose the last command.
            with suppress(OSError):
                self._socket.recv(_DISCARDED_BYTES)
            self._socket.close()
            self._socket = None

    def may_appear(self) -> bool:
        return True

    def explain(self, error: Exception) -> str:
        return "(nothing listens there). Start `browline emulate`, and give the port that it prints."


def make_immediate(connected: socket.socket) -> None:
    """Its calls then never wait, and each byte leaves at once, as on a serial line."""
    connected.setblocking(False)
    connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def receive(connected: socket.socket, most: int) -> bytes:
    """What has come. It raises OSError once the other end has left."""
    try:
        data = connected.recv(most)
    except BlockingIOError:
        return b""
    if not data:
        raise ConnectionError("the other end has closed it")
    return data
