"""A serial port with no hardware behind it."""

import os
from contextlib import suppress

from browline.front_ends.ports import HostPort
from browline_export.errors import BrowlineError


class VirtualPort(HostPort):
    """A pseudo-terminal, which others open at `path`.

    `held_open` keeps the line up while nobody else has it open. Otherwise it then polls as hung up.
    """

    def __init__(self, held_open: bool = True) -> None:
        if not hasattr(os, "openpty"):
            raise BrowlineError("Virtual serial ports need Linux or macOS. On Windows, run Browline in WSL.")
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
