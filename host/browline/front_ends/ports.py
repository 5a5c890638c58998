"""Virtual serial ports, and emulators served on them."""

import os
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from browline_export.errors import BrowlineError

from .emulators import Emulator

_MOST_UNREAD_BYTES = 1 << 16


class VirtualPort:
    """A pseudo-terminal. Others open `path`; this end never blocks."""

    def __init__(self) -> None:
        if not hasattr(os, "openpty"):
            raise BrowlineError("Virtual serial ports need Linux or macOS. On Windows, run Browline in WSL.")
        import tty

        # Holding the far end open keeps the line up while nobody else has it.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.path = os.ttyname(self._far)
        self.unsent = b""

    def read(self) -> bytes:
        with suppress(BlockingIOError):
            return os.read(self._near, 4096)
        return b""

    def write(self, data: bytes) -> None:
        """Send what fits now, and keep the rest for the next call."""
        self.unsent += data
        with suppress(BlockingIOError):
            while self.unsent:
                self.unsent = self.unsent[os.write(self._near, self.unsent) :]

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)


def serve(emulator: Emulator, port: VirtualPort, until_sample: int) -> int:
    """Answer commands, play up to that sample, and return how many bytes that made."""
    data = emulator.obey(port.read()) + emulator.play_until(until_sample)
    port.write(data)
    return len(data)


def serve_in_real_time(served: Sequence[tuple[Emulator, VirtualPort]]) -> NoReturn:
    """Each emulator plays while it is started, and begins again at the end of its recording."""
    due = [0.0] * len(served)
    before = time.monotonic()
    while True:
        time.sleep(0.004)
        now = time.monotonic()
        for index, (emulator, port) in enumerate(served):
            if emulator.position == len(emulator.counts):
                due[index] -= emulator.position
                emulator.position = 0
            due[index] += (now - before) * emulator.rate * emulator.streaming
            if len(port.unsent) > _MOST_UNREAD_BYTES:
                port.unsent = b""  # nobody is reading, and a real line keeps nothing either
            serve(emulator, port, int(due[index]))
        before = now
