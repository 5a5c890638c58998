"""A board's console as the host sees it: a port that goes away at each reset, and the clock to wait by."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from serial.tools.list_ports import comports

from browline.front_ends.connections import connection_to
from browline.support import progress
from browline_export.errors import BrowlineError

from .names import EMULATED
from .usb import runs_micropython

ABSENCE_SECONDS = 15.0  # a port is back within two or three, unless the computer is very busy
_POLL_SECONDS = 0.002
_REOPEN_SECONDS = 0.05
_MOST_BYTES = 1 << 16
_SEARCH_SECONDS = 3.0
_BAUDRATE = 115200


class Line(Protocol):
    """`read` and `write` raise OSError once the port is gone."""

    name: str

    def now(self) -> float:
        """Seconds: the computer's for a real board, and an emulated one's own."""

    def read(self, timeout: float) -> bytes: ...

    def write(self, data: bytes) -> None: ...

    def reopen(self, timeout: float) -> bool:
        """False if the port is not back by then."""


class SerialLine:
    """`meanwhile` is called again and again while it waits."""

    def __init__(self, port: str, meanwhile: Callable[[], None] = lambda: None) -> None:
        self.name = port
        self._meanwhile = meanwhile
        self._connection = connection_to(port, _BAUDRATE)
        self._refusal = ""  # why it last did not open
        self._serial_number: str | None = None
        if not self.reopen(0):
            with progress.bar(f"Waiting for {port}", None):
                if not (self._connection.may_appear() and self.reopen(ABSENCE_SECONDS)):
                    raise BrowlineError(f"{port}: cannot be opened as a board {self._refusal}")
        numbers = (found.serial_number for found in comports() if found.device == port)
        self._serial_number = next(numbers, None)

    def now(self) -> float:
        return time.monotonic()

    def read(self, timeout: float) -> bytes:
        deadline = self.now() + timeout
        self._meanwhile()
        while not (data := self._connection.read(_MOST_BYTES)) and self.now() < deadline:
            time.sleep(_POLL_SECONDS)
            self._meanwhile()
        return data

    def write(self, data: bytes) -> None:
        deadline = self.now() + ABSENCE_SECONDS
        while data := data[self._connection.send(data) :]:
            if self.now() >= deadline:
                raise TimeoutError("it takes no more bytes")
            time.sleep(_POLL_SECONDS)
            self._meanwhile()

    def reopen(self, timeout: float) -> bool:
        self.close()
        deadline = self.now() + timeout
        while True:
            try:
                self._connection.path = self._present_name()
                self._connection.open()
                return True
            except (OSError, ValueError) as error:
                self._refusal = self._connection.explain(error)
            if self.now() >= deadline:
                return False
            time.sleep(_REOPEN_SECONDS)

    def _present_name(self) -> str:
        """A board may come back under another."""
        ports = comports() if self._serial_number else []
        same = [port.device for port in ports if port.serial_number == self._serial_number]
        return self.name if not same or self.name in same else same[0]

    def close(self) -> None:
        self._connection.close()


class PatientLine:
    """A line that falls silent while its port is gone, and opens it again."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._is_gone = False
        self.name = line.name
        self.now = line.now
        self.reopen = line.reopen

    def read(self, timeout: float) -> bytes:
        if self._is_gone:
            self._is_gone = not self.reopen(timeout)
            return b""
        try:
            return self._line.read(timeout)
        except OSError:
            self._is_gone = True
            return b""

    def write(self, data: bytes) -> None:
        with suppress(OSError):
            self._line.write(data)


def find_board(given: str | None) -> str:
    """The port that was given, or that of the one MicroPython board on USB."""
    if given in EMULATED:
        raise BrowlineError(
            f"--board {given} lasts for one command only. Start `browline emulate --board "
            f"{'rp2040' if given == 'sim' else given}`, and give the port that it prints."
        )
    if given:
        return given
    deadline = time.monotonic() + _SEARCH_SECONDS
    while not (found := _boards_on_usb()) and time.monotonic() < deadline:
        time.sleep(0.2)  # it may have just been reset
    if len(found) == 1:
        return found[0]
    advice = "Name its serial port with --board: `browline ports` lists them."
    if found:
        raise BrowlineError(f"Several boards are plugged in ({', '.join(found)}). {advice}")
    raise BrowlineError(f"No MicroPython board was found on USB. {advice}")


def _boards_on_usb() -> list[str]:
    return [port.device for port in comports() if runs_micropython(port.vid, port.pid)]
