"""The REPL's serial line as a port that never blocks. What the host does not take is dropped."""

import io
import select
import sys

from .compat import TYPE_CHECKING, bind, const

if TYPE_CHECKING:
    from typing import Any

# On these, a poll promises room for one byte, and a write of more may wait half a second for the rest.
_TINYUSB_PLATFORMS = ("samd", "mimxrt", "esp32")
_PIECE_BYTES = const(256)
_PATIENCE_MS = const(5)  # a host that reads makes room within one or two


class Console:
    """`wait(ms)` sleeps until the time is over or the host writes."""

    def __init__(self) -> None:
        self._read: Any = sys.stdin.buffer.readinto  # type: ignore[union-attr]
        self._write: Any = sys.stdout.buffer.write
        self.wait = _poller(sys.stdin, select.POLLIN)
        self._await_room = _poller(sys.stdout, select.POLLOUT)
        self._piece_bytes = 1 if sys.platform in _TINYUSB_PLATFORMS else _PIECE_BYTES
        self._patience_ms = _PATIENCE_MS
        self._is_heard = True  # False from a write that timed out until the host writes again
        self.usb = None
        if sys.platform == "rp2":
            from .pico_usb import PACKET_BYTES, PicoUsb  # which no other board needs in its heap

            self.usb = PicoUsb()
            self._piece_bytes = PACKET_BYTES
        bind(self, "readinto", "write", "_has_room")

    def readinto(self, buffer: "bytearray | memoryview") -> int:
        for _ in self.wait(0):
            self._is_heard = True
            return self._read(buffer, 1)
        return 0

    def write(self, data: "bytes | bytearray | memoryview") -> None:
        at = 0
        end = len(data)
        while at < end and self._is_heard and self._has_room():
            if not self._write(data, at, self._piece_bytes):
                self._is_heard = False
            at += self._piece_bytes

    def _has_room(self) -> bool:
        has_room = False
        for _ in self._await_room(self._patience_ms):
            has_room = not self.usb or self.usb.takes_a_packet(self._patience_ms)
        self._patience_ms = _PATIENCE_MS if has_room else 0  # none until the host reads again
        return has_room

    def print(self, *values: object, **options: "Any") -> None:
        """In place of the built-in one, which would block."""
        if "file" in options:
            _print(*values, **options)
            return
        text = io.StringIO()
        _print(*values, file=text, **options)
        self.write(text.getvalue().replace("\n", "\r\n").encode())

    def print_exception(self, error: Exception) -> None:
        text = io.StringIO()
        sys.print_exception(error, text)  # type: ignore[attr-defined]
        self.print(text.getvalue(), end="")


_print = print


def _poller(stream: "Any", event: int) -> "Any":
    """A function of a time-out in ms, which gives something to iterate over if the event has come."""
    poll: Any = select.poll()
    poll.register(stream, event)
    poll.ipoll(0)  # the first poll allocates its result; later ones reuse it
    return poll.ipoll
