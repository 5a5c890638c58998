"""What a deployed board does at power-on: decide for ever, under a watchdog."""

import builtins
import json
import sys
import time

import machine

from . import board
from .compat import TYPE_CHECKING, WATCHDOG_MS, const, ticks_diff, ticks_us
from .console import Console
from .decision import UNUSED

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .runtime import Runtime

# A watchdog cannot be stopped, so Ctrl-C before then leaves the board to its owner.
_GRACE_US = const(3000000)
_PAUSE_SECONDS = const(2)  # between an error's message and the reset
_RADIO_MS = const(10)  # how soon its transmitter needs more of a line

watchdog: "Any" = None  # the host looks here, to know whether it must feed one


class Installation:
    """The runtime, with all else that a folder's settings.json wires to it."""

    def __init__(self, folder: str, console: Console) -> None:
        self._started_us = ticks_us()
        with open(folder + "/settings.json") as file:
            settings = json.load(file)
        wiring = settings["wiring"]
        self.console = console
        self.runtime: Runtime = board.load(
            folder + "/model.tables", wiring, console, settings["unseen_load"], settings.get("checked")
        )
        self._cue_pin = board.CuePin(wiring["cue"]["pin"]) if "cue" in wiring else None
        self._outputs = None
        self._radio = None
        self._app: Callable[[], None] | None = None
        # These two are imported only if they are used, to spare the heap.
        if "outputs" in wiring or "radio" in wiring:
            from .outputs import Outputs

            self._outputs = Outputs(settings, self.runtime.engine, self.runtime.steady)
            self._radio = self._outputs.radio
        if settings["app"]:
            from .app import App

            self._app = App(settings, self.runtime.engine, self.runtime.steady, console).call
        if self._outputs or self._app:
            self.runtime.on_decision = self._on_decision
        _give_back_set_up()

    def run(self) -> None:
        try:
            self.runtime.run(self._wait)
        finally:
            if self._outputs:
                self._outputs.light(UNUSED)

    def _on_decision(self) -> None:
        if self._outputs:
            self._outputs.show()
        if self._app:
            self._app()

    def _wait(self, timeout_ms: int) -> None:
        global watchdog
        if watchdog:
            watchdog.feed()
        elif hasattr(machine, "WDT") and ticks_diff(ticks_us(), self._started_us) > _GRACE_US:
            watchdog = machine.WDT(timeout=WATCHDOG_MS)
        while self._radio and self._radio.send_more() and timeout_ms > _RADIO_MS:
            time.sleep_ms(_RADIO_MS)  # type: ignore[attr-defined]
            timeout_ms -= _RADIO_MS
        self.console.wait(timeout_ms)
        if self._cue_pin and (gesture := self._cue_pin.take()):
            if gesture == (board.PRESSED if self.runtime.continuous else board.HELD):
                self.runtime.recalibrate()
            elif gesture == board.PRESSED:
                self.runtime.cue()


def _give_back_set_up() -> None:
    """As the host compiles a module, it adds a `give_back` that deletes the code which runs only until here.

    So there can be no second `Installation` before a reset. A runtime in the firmware has none of this.
    """
    package = sys.modules["browline_device"].__dict__
    if "give_back" not in package:
        return
    for name, module in list(sys.modules.items()):
        if name.startswith("browline_device") and "give_back" in module.__dict__:
            module.__dict__.pop("give_back")()
        if name.startswith("browline_device.drivers"):  # a reader keeps alive what it still needs of them
            del sys.modules[name]
    del package["drivers"]
    remaining = list(package.items())
    package.clear()  # since a table never shrinks
    package.update(remaining)


def main(folder: str) -> None:
    """Ends only on Ctrl-C. After an error the board starts afresh."""
    console = Console()
    blocking_print = print
    builtins.print = console.print
    try:
        Installation(folder, console).run()
    except Exception as error:
        console.print_exception(error)
        time.sleep(_PAUSE_SECONDS)
    finally:
        builtins.print = blocking_print
    machine.reset()
