"""The core of `sim`: the device's runtime under CPython, with the Python kernels. Its work takes no time.

For the ulab engine, NumPy in float32 stands in for ulab.
"""

from collections.abc import Mapping

import numpy as np

from browline_device.loader import load_engine
from browline_device.runtime import Runtime
from browline_device.tables import parse
from browline_export.targets.tables import Tables

from .steps import UARTS, Reply, Request


class Ring:
    """A serial port in memory, which loses what its ring cannot hold."""

    def __init__(self, ring_bytes: int = 1 << 30) -> None:
        self._ring_bytes = ring_bytes
        self._unread = bytearray()
        self._written = bytearray()

    def receive(self, data: bytes) -> None:
        self._unread += data[: self._ring_bytes - len(self._unread)]

    def take_written(self) -> bytes:
        written = bytes(self._written)
        self._written.clear()
        return written

    def any(self) -> int:
        return len(self._unread)

    def readinto(self, buffer: bytearray | memoryview, most: int = 1) -> int:
        count = min(len(buffer), most, len(self._unread))
        buffer[:count] = self._unread[:count]
        del self._unread[:count]
        return count

    def write(self, data: bytes | bytearray | memoryview) -> None:
        self._written += data


class SimCore:
    """`uarts` gives the number of each wired stream's, by its kind."""

    def __init__(self, tables: Tables, uarts: Mapping[str, int]) -> None:
        def open_port(kind: str, baudrate: int, ring_bytes: int) -> Ring | None:
            if kind not in uarts:
                return None
            self._uarts[uarts[kind]] = Ring(ring_bytes)
            return self._uarts[uarts[kind]]

        self._uarts = [Ring() for _ in range(UARTS)]
        self._console = Ring()
        layout, code = parse(tables.to_bytes())
        self._runtime = Runtime(layout, load_engine(layout, code), open_port, self._console)
        self._runtime.start()
        self._asleep_ms = 0

    def run(self, request: Request) -> Reply:
        self._console.receive(request.typed)
        for uart, arrivals in zip(self._uarts, request.arrivals, strict=True):
            uart.receive(arrivals.astype(np.uint8).tobytes())
        self._asleep_ms += request.micros // 1000
        if self._asleep_ms >= self._runtime.sleep_ms or self._console.any():
            self._runtime.step(self._asleep_ms)
            self._asleep_ms = 0
        return Reply(
            taken=len(request.typed),
            printed=self._console.take_written(),
            sent=[uart.take_written() for uart in self._uarts],
        )
