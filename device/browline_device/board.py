"""The entry point on a MicroPython board, and the only module that touches hardware."""

import gc
import select
import sys

from machine import UART

from .compat import TYPE_CHECKING
from .runtime import Runtime

if TYPE_CHECKING:
    from typing import Any


class Console:
    """The REPL's serial line as a port that never blocks a reader."""

    def __init__(self) -> None:
        self._poll: Any = select.poll()
        self._poll.register(sys.stdin, select.POLLIN)
        self._input: Any = sys.stdin.buffer
        self._output = sys.stdout.buffer
        self.wait(0)  # the first poll allocates its result; later ones reuse it

    def wait(self, timeout_ms: int) -> None:
        self._poll.ipoll(timeout_ms)

    def readinto(self, buffer: "bytearray | memoryview") -> int:
        for _ in self._poll.ipoll(0):
            return self._input.readinto(buffer, 1)
        return 0

    def write(self, data: "bytes | bytearray") -> int:
        return self._output.write(data)


def load(path: str, wiring: "dict[str, dict[str, Any]]", console: Console) -> Runtime:
    """`wiring` gives `machine.UART`'s arguments for each stream that is wired, e.g. {"eeg": {"id": 0}}."""

    def open_uart(kind: str, baudrate: int, ring_bytes: int) -> "Any":
        if kind not in wiring:
            return None
        options = dict(wiring[kind])
        return UART(options.pop("id"), baudrate=baudrate, rxbuf=ring_bytes, **options)

    with open(path, "rb") as file:
        runtime = Runtime(file.read(), open_uart, console)
    gc.collect()
    return runtime


def main(path: str, wiring: "dict[str, dict[str, Any]]") -> None:
    console = Console()
    load(path, wiring, console).run(console.wait)
