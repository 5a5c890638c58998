"""The entry point on a MicroPython board, and the only module that touches hardware."""

import gc
import select
import sys

import machine

from . import tables
from .compat import TYPE_CHECKING
from .engine import load_engine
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
    """`wiring` names each wired stream's UART, and its pins if need be: {"eeg": {"uart": 0, "rx": 1}}."""

    def open_uart(kind: str, baudrate: int, ring_bytes: int) -> "Any":
        if kind not in wiring:
            return None
        pins = {name: machine.Pin(pin) for name, pin in wiring[kind].items() if name in ("tx", "rx")}
        return machine.UART(wiring[kind]["uart"], baudrate=baudrate, rxbuf=ring_bytes, **pins)

    with open(path, "rb") as file:
        layout, code = tables.parse(file.read())
    runtime = Runtime(layout, load_engine(layout, code), open_uart, console)
    del layout, code
    gc.collect()
    return runtime


def main(path: str, wiring: "dict[str, dict[str, Any]]") -> None:
    console = Console()
    load(path, wiring, console).run(console.wait)
