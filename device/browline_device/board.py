"""The runtime on a MicroPython board's UARTs and pins. Only this and `boot` touch hardware."""

import gc
import select
import sys

import machine

from .compat import TYPE_CHECKING, const, ticks_diff, ticks_us
from .engine import load_engine
from .runtime import Runtime

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .compat import Words

    Wiring = dict[str, dict[str, int]]

_BOUNCE_US = const(300000)


class Console:
    """The REPL's serial line as a port that never blocks a reader."""

    def __init__(self) -> None:
        self._poll: Any = select.poll()
        self._poll.register(sys.stdin, select.POLLIN)
        self._input: Any = sys.stdin.buffer
        self.write = sys.stdout.buffer.write
        self.wait = self._poll.ipoll  # type: ignore[attr-defined]   # takes a timeout in ms
        self.wait(0)  # the first poll allocates its result; later ones reuse it

    def readinto(self, buffer: "bytearray | memoryview") -> int:
        for _ in self._poll.ipoll(0):
            return self._input.readinto(buffer, 1)
        return 0


class CuePin:
    """A button to ground. An interrupt notes the press, since it may be over before the next step."""

    def __init__(self, number: int) -> None:
        self._pressed, self._bouncing, self._pressed_at = False, False, 0
        self._pin = machine.Pin(number, machine.Pin.IN, machine.Pin.PULL_UP)
        self._pin.irq(self._on_edge, machine.Pin.IRQ_FALLING)

    def _on_edge(self, pin: "Any") -> None:
        if not self._bouncing:
            self._pressed, self._bouncing, self._pressed_at = True, True, ticks_us()

    def take(self) -> bool:
        if self._bouncing and ticks_diff(ticks_us(), self._pressed_at) > _BOUNCE_US:
            self._bouncing = False
        if not self._pressed:
            return False
        self._pressed = False
        return True


def open_uart(wiring: "Wiring", kind: str, baudrate: int, ring_bytes: int) -> "Any":
    """`wiring` names each wired stream's UART, and its pins if need be: {"eeg": {"uart": 0, "rx": 1}}."""
    if kind not in wiring:
        return None
    pins = {name: machine.Pin(pin) for name, pin in wiring[kind].items() if name != "uart"}
    return machine.UART(wiring[kind]["uart"], baudrate=baudrate, rxbuf=ring_bytes, **pins)


def _read_tables(path: str) -> "tuple[dict[str, Any], Words]":
    """The modules that check tables are needed only once, so their heap is given back."""
    from .tables import read

    try:
        with open(path, "rb") as file:
            return read(file)
    finally:
        for name in ("tables", "bounds", "feature_bounds"):
            if sys.modules.pop("browline_device." + name, None):
                delattr(sys.modules["browline_device"], name)


def load(path: str, wiring: "Wiring", console: Console, paced: bool = True) -> Runtime:
    layout, code = _read_tables(path)
    gc.collect()
    runtime = Runtime(
        layout, load_engine(layout, code), lambda *line: open_uart(wiring, *line), console, paced
    )
    del layout, code
    gc.collect()
    gc.threshold(-1)  # type: ignore[attr-defined]
    return runtime


def run(runtime: Runtime, wiring: "Wiring", console: Console, feed_watchdog: "Callable[[], None]") -> None:
    pin = CuePin(wiring["cue"]["pin"]) if "cue" in wiring else None

    def wait(timeout_ms: int) -> None:
        feed_watchdog()
        console.wait(timeout_ms)
        if pin and pin.take():
            runtime.cue()

    runtime.run(wait)
