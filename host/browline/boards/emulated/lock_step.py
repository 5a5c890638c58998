"""An emulated board with its wires. It is its own console's `Line`: waiting on that makes its time pass."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from .steps import UARTS, Core, Reply, Request, read_edge
from .wires import Wire

_STEP_MICROS = 20_000
_SHORT_STEP_MICROS = 1_000  # while the host is talking, since each answer takes a step
_TALK_SECONDS = 0.02
_MOST_TYPED_BYTES = 1024
_START_SECONDS = 10.0
_MOST_EDGES = 100_000
_NO_ARRIVALS = np.zeros(0, np.int64)


class EmulatedBoard:
    """`wires` are by UART. Between steps, set the attributes below to act on the board from outside."""

    def __init__(self, name: str, core: Core, wires: Mapping[int, Wire]) -> None:
        self.name = name
        self._core = core
        self.wires = wires
        self.port_open = False
        self.port_read = True
        self.cable_in = True
        self.grounded_pins: set[int] = set()
        # What it has done so far.
        self.attached = False
        self.resets = 0
        self.busy_seconds = 0.0
        self.instructions = 0
        self.edges: deque[tuple[float, int, bool]] = deque(maxlen=_MOST_EDGES)  # second, pin, whether high
        self.printed = b""  # and not yet read
        self.typed = b""  # and not yet taken
        self._micros = 0
        self._talks_until = 0.0
        self._loses_power = False

    def now(self) -> float:
        return self._micros / 1e6

    def step(self) -> None:
        micros = _SHORT_STEP_MICROS if self.now() < self._talks_until else _STEP_MICROS
        wires = [self.wires.get(uart) for uart in range(UARTS)]
        request = Request(
            micros=micros,
            port_open=self.port_open,
            port_read=self.port_read,
            cable_in=self.cable_in,
            power_cycle=self._loses_power,
            grounded_pins=sum(1 << pin for pin in self.grounded_pins),
            typed=self.typed[:_MOST_TYPED_BYTES],
            arrivals=[wire.arrivals(micros) if wire else _NO_ARRIVALS for wire in wires],
            baudrates=[wire.baudrate if wire else 0 for wire in wires],
        )
        self._take(self._core.run(request))
        self._micros += micros
        self._loses_power = False

    def _take(self, reply: Reply) -> None:
        self.typed = self.typed[reply.taken :]
        self.attached = reply.attached
        self.resets += reply.resets
        self.busy_seconds += reply.busy_nanos / 1e9
        self.instructions += reply.instructions
        for uart, wire in self.wires.items():
            wire.heard += reply.sent[uart]
        for word in reply.edges:
            micros, pin, is_high = read_edge(word)
            self.edges.append((self.now() + micros / 1e6, pin, is_high))
        if not self.attached:
            self.port_open = False
            self.typed = b""
        if self.port_open:
            self.printed += reply.printed

    def run_for(self, seconds: float) -> None:
        end = self.now() + seconds
        while self.now() < end:
            self.step()

    def cycle_power(self) -> None:
        """Of the board alone. Its front-ends have batteries of their own."""
        self._loses_power = True
        self.step()

    def read(self, timeout: float) -> bytes:
        deadline = self.now() + timeout
        while self.port_open and not self.printed and self.now() < deadline:
            self.step()
        if not (self.port_open or self.printed):
            raise OSError("its port is gone")
        data, self.printed = self.printed, b""
        return data

    def write(self, data: bytes) -> None:
        if not self.port_open:
            raise OSError("its port is gone")
        self.typed += data
        self._talks_until = self.now() + _TALK_SECONDS

    def reopen(self, timeout: float = _START_SECONDS) -> bool:
        deadline = self.now() + timeout
        self.port_open = False
        self.step()
        while not self.attached and self.now() < deadline:
            self.step()
        self.port_open = self.attached
        self.printed = b""
        return self.attached
