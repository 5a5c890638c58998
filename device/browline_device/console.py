"""The REPL's serial line as a port that never blocks. What the host does not take is dropped."""

import io
import select
import sys

import machine

from .compat import TYPE_CHECKING, bind, const, ticks_diff, ticks_us

if TYPE_CHECKING:
    from typing import Any

# On these, a poll promises room for one byte, and a write of more waits half a second or longer for the rest.
_TINYUSB_PLATFORMS = ("rp2", "samd", "mimxrt", "esp32")
_PIECE_BYTES = const(256)  # elsewhere
_PATIENCE_MS = const(5)  # a host that reads makes room within one or two

_RP2_FRAME_NUMBER = 0x50110048  # the USB controller's SOF_RD
_FRAME_PATIENCE_US = const(1500)  # a host begins a frame each millisecond
_TRUSTED_US = const(1900)  # the bus is suspended 3 ms after its last frame


class _UsbCable:
    """A Pico's. If it is pulled while the port is open, polls go on saying that there is room, and before
    MicroPython 1.27 a write then never returns. Only the bus's frames show it.
    """

    def __init__(self) -> None:
        self._seen_at = ticks_us()
        self._stopped_at: int | None = -1  # the number of the last frame; None while they come

    def is_in(self) -> bool:
        start = ticks_us()
        if self._stopped_at is None and 0 <= ticks_diff(start, self._seen_at) < _TRUSTED_US:
            return True
        frame = machine.mem32[_RP2_FRAME_NUMBER]
        while machine.mem32[_RP2_FRAME_NUMBER] == frame:
            if frame == self._stopped_at or ticks_diff(ticks_us(), start) > _FRAME_PATIENCE_US:
                self._stopped_at = frame
                return False
        self._seen_at, self._stopped_at = ticks_us(), None
        return True


class Console:
    """`wait(ms)` sleeps until the time is over or the host writes."""

    def __init__(self) -> None:
        self._read: Any = sys.stdin.buffer.readinto  # type: ignore[attr-defined]
        self._write: Any = sys.stdout.buffer.write
        self.wait = _poller(sys.stdin, select.POLLIN)
        self._await_room = _poller(sys.stdout, select.POLLOUT)
        self._piece_bytes = 1 if sys.platform in _TINYUSB_PLATFORMS else _PIECE_BYTES
        self._patience_ms = _PATIENCE_MS
        self.cable = _UsbCable() if sys.platform == "rp2" else None
        bind(self, "readinto", "write", "_has_room")

    def readinto(self, buffer: "bytearray | memoryview") -> int:
        for _ in self.wait(0):
            return self._read(buffer, 1)
        return 0

    def write(self, data: "bytes | bytearray") -> None:
        at = 0
        while at < len(data) and self._has_room():
            self._write(data, at, self._piece_bytes)
            at += self._piece_bytes

    def _has_room(self) -> bool:
        for _ in self._await_room(self._patience_ms):
            self._patience_ms = _PATIENCE_MS
            return not self.cable or self.cable.is_in()
        self._patience_ms = 0  # until the host reads again
        return False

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
