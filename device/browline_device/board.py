"""The runtime on a MicroPython board's UARTs and pins."""

import gc
import sys

import machine

from .compat import TYPE_CHECKING, const, ticks_diff, ticks_us
from .loader import load_engine
from .runtime import Runtime

if TYPE_CHECKING:
    from typing import Any

    from .compat import Words
    from .console import Console

    Wiring = dict[str, dict[str, Any]]

_BOUNCE_US = const(50000)
_HOLD_US = const(2000000)

# What `CuePin.take` gives, beside 0.
PRESSED = const(1)
HELD = const(2)


class CuePin:
    """A button to ground. An interrupt notes the press, since it may be over before the next step."""

    def __init__(self, pin: "int | str") -> None:
        self._pressed = False  # since the last `take`
        self._bouncing = False  # so edges are ignored, up to those of the release
        self._is_down = False  # until `take` has seen it released
        self._held = False  # and `take` has said so
        self._changed_at_us = 0  # when it was pressed, or first seen released
        self._pin = machine.Pin(pin, machine.Pin.IN, machine.Pin.PULL_UP)
        self._pin.irq(self._on_edge, machine.Pin.IRQ_FALLING)

    def _on_edge(self, pin: "Any") -> None:
        if not self._bouncing:
            self._pressed = True
            self._bouncing = True
            self._is_down = True
            self._held = False
            self._changed_at_us = ticks_us()

    def take(self) -> int:
        """PRESSED once for each press, and later HELD once if it lasts."""
        if self._bouncing:
            since_us = ticks_diff(ticks_us(), self._changed_at_us)
            if not self._pin.value():
                if self._is_down and since_us > _HOLD_US and not self._held:
                    self._held = True
                    return HELD
            elif self._is_down:  # its release may be bouncing just now
                self._is_down = False
                self._changed_at_us = ticks_us()
            elif since_us > _BOUNCE_US:
                self._bouncing = False
        if not self._pressed:
            return 0
        self._pressed = False
        return PRESSED


def open_uart(wiring: "Wiring", kind: str, baudrate: int, ring_bytes: int) -> "Any":
    """`wiring` names each wired stream's UART, and its pins if need be: {"eeg": {"uart": 0, "rx": 1}}."""
    if kind not in wiring:
        return None
    pins = {name: machine.Pin(pin) for name, pin in wiring[kind].items() if name != "uart"}
    return machine.UART(wiring[kind]["uart"], baudrate=baudrate, rxbuf=ring_bytes, **pins)


def open_port(wiring: "Wiring", kind: str, baudrate: int, ring_bytes: int) -> "Any":
    """As `open_uart`, but on a Pico the bytes arrive by DMA, if it has channels to spare."""
    if sys.platform == "rp2" and kind in wiring:
        try:
            from .pico_uart import PicoUart  # which no other board needs in its heap

            port = PicoUart(wiring[kind]["uart"], ring_bytes)
        except (ImportError, OSError, IndexError):  # of a UART that it lacks, the firmware says more
            pass
        else:
            return port.open(open_uart(wiring, kind, baudrate, 1))
    return open_uart(wiring, kind, baudrate, ring_bytes)


def _read_tables(path: str, checked: "str | None") -> "tuple[dict[str, Any], Words]":
    """The modules that check tables are needed only once, so their heap is given back."""
    from .tables import read

    try:
        with open(path, "rb") as file:
            return read(file, checked)
    finally:
        for name in ("tables", "bounds", "extents", "opcodes"):
            if sys.modules.pop("browline_device." + name, None):
                delattr(sys.modules["browline_device"], name)


def load(
    path: str,
    wiring: "Wiring",
    console: "Console",
    unseen_load: "dict[str, int]",
    checked: "str | None" = None,
) -> Runtime:
    """It gives back each thing's heap as soon as it is done with it, so that the next finds room."""
    layout, code = _read_tables(path, checked)
    gc.collect()
    engine = load_engine(layout, code)
    del code
    gc.collect()
    runtime = Runtime(layout, engine, lambda *line: open_port(wiring, *line), console, unseen_load)
    for feed in runtime.wired:
        if hasattr(feed.port, "receiving"):
            runtime.run = feed.port.receiving(runtime.run)  # type: ignore[method-assign]
    del layout
    gc.collect()
    if hasattr(gc, "threshold"):
        gc.threshold(-1)
    return runtime
