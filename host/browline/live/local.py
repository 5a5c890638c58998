"""The device runtime inside this process, on this computer's serial ports."""

import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager

from browline.boards.emulated.sim import Ring
from browline.boards.link import Link
from browline.front_ends.ports import SerialPort
from browline_device.engine import Engine
from browline_device.runtime import Runtime
from browline_export.errors import BrowlineError
from browline_export.model.layout import Layout

_PERIOD_SECONDS = 0.02


class _LocalLine:
    """The runtime works while its console is waited on."""

    name = "this computer"

    def __init__(self, runtime: Runtime, console: Ring) -> None:
        self._runtime = runtime
        self._console = console
        self._stepped_ms = int(1000 * time.monotonic())

    def now(self) -> float:
        return time.monotonic()

    def reopen(self, timeout: float) -> bool:
        return True

    def read(self, timeout: float) -> bytes:
        if not (output := self._console.take_written()):
            time.sleep(min(timeout, _PERIOD_SECONDS))
            now_ms = int(1000 * time.monotonic())
            self._runtime.step(now_ms - self._stepped_ms)
            self._stepped_ms = now_ms
        return output or self._console.take_written()

    def write(self, data: bytes) -> None:
        self._console.receive(data)


@contextmanager
def run_locally(layout: Layout, engine: Engine, ports: Mapping[str, str]) -> Iterator[Link]:
    kinds = [stream.kind for stream in layout.streams]
    if not ports or set(ports) - set(kinds):
        options = " and ".join(f"--{kind}-port" for kind in kinds)
        raise BrowlineError(f"This model reads {' and '.join(kinds)}. Name its serial ports with {options}.")
    with ExitStack() as stack:

        def open_port(kind: str, baudrate: int, ring_bytes: int) -> SerialPort | None:
            return stack.enter_context(closing(SerialPort(ports[kind], baudrate))) if kind in ports else None

        console = Ring()
        runtime = Runtime(layout.to_json(), engine, open_port, console)
        runtime.start()
        stack.callback(runtime.stop)
        yield Link(_LocalLine(runtime, console))
