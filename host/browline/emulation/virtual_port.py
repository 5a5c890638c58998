"""Serial ports with no hardware behind them: pseudo-terminals where the system has them, or else sockets."""

import os
import select
import tempfile
from contextlib import suppress
from pathlib import Path

from browline.front_ends.ports import HostPort

from .socket_port import SocketPort

_HAS_TERMINALS = hasattr(os, "openpty")


def open_virtual_port(sockets: bool = False) -> HostPort:
    """`sockets` asks for a socket on any system."""
    return VirtualPort() if _HAS_TERMINALS and not sockets else SocketPort()


def open_usb_port(name: str, sockets: bool = False) -> "LinkedPort | SocketPort":
    """One that can be unplugged, and comes back under the same path."""
    return LinkedPort(name) if _HAS_TERMINALS and not sockets else SocketPort()


class VirtualPort(HostPort):
    """A pseudo-terminal, which others open at `path`.

    `held_open` keeps the line up while nobody else has it open. Otherwise it then polls as hung up.
    """

    def __init__(self, held_open: bool = True) -> None:
        import tty  # which Windows lacks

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


class LinkedPort(HostPort):
    """`path` is a link to a pseudo-terminal, which is a new one each time that it is plugged in."""

    def __init__(self, name: str) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="browline-")
        self._link = Path(self._folder.name, name)
        self.path = str(self._link)
        self._terminal: VirtualPort | None = None
        self.plug()

    def plug(self) -> None:
        if not self._terminal:
            self._terminal = VirtualPort(held_open=False)
            self._link.symlink_to(self._terminal.path)

    def unplug(self) -> None:
        if self._terminal:
            self._link.unlink()
            self._terminal.close()
            self._terminal = None
            self.unsent = b""

    def has_client(self) -> bool:
        if not self._terminal:
            return False
        poll = select.poll()
        poll.register(self._terminal, select.POLLHUP)
        return not poll.poll(0)

    def read(self, most: int = 4096) -> bytes:
        return self._terminal.read(most) if self._terminal else b""

    def _send(self, data: bytes) -> int:
        return self._terminal._send(data) if self._terminal else len(data)

    def close(self) -> None:
        self.unplug()
        self._folder.cleanup()
