"""What a deployed board does at power-on: decide for ever, under a watchdog."""

import json
import sys
import time

import machine

from . import board
from .compat import TYPE_CHECKING, const, ticks_diff, ticks_us
from .engine import HEAD, LABEL, SCORES, UNUSED
from .opcodes import PROBABILITY_BITS

if TYPE_CHECKING:
    from typing import Any

    from .compat import Words

WATCHDOG_MS = const(8000)
_GRACE_US = const(
    3000000
)  # a watchdog cannot be stopped, so Ctrl-C before then leaves the board to its owner

watchdog: "Any" = None
_started_us = 0


class Decision:
    """What a builder's `on_decision` gets. The one object is used again, so copy what you keep.

    `label` is a class name and `source` is "hybrid", "eeg" or "nirs"; both are None if no signal was healthy.
    """

    def __init__(self, settings: "dict[str, Any]", result: "Words") -> None:
        self.classes, self._sources, self._result = settings["classes"], settings["sources"], result
        self._at = len(result) - 2 * len(self.classes) - SCORES
        self.label = self.source = None

    def refresh(self) -> None:
        head, label = self._result[self._at + HEAD], self._result[self._at + LABEL]
        self.label = None if head == UNUSED else self.classes[label]
        self.source = None if head == UNUSED else self._sources[head]

    def probability(self, name: str) -> float:
        return self._result[self.classes.index(name) - len(self.classes)] / (1 << PROBABILITY_BITS)


def _feed_watchdog() -> None:
    global watchdog
    if watchdog:
        watchdog.feed()
    elif hasattr(machine, "WDT") and ticks_diff(ticks_us(), _started_us) > _GRACE_US:
        watchdog = machine.WDT(timeout=WATCHDOG_MS)


def _report(error: Exception) -> None:
    sys.print_exception(error)  # type: ignore[attr-defined]


def prepare(folder: str, console: board.Console) -> "tuple[board.Runtime, board.Wiring]":
    with open(folder + "/settings.json") as file:
        settings = json.load(file)
    runtime = board.load(folder + "/model.tables", settings["wiring"], console)
    if settings["app"]:
        callback, decision = __import__("browline_app").on_decision, Decision(settings, runtime.engine.result)

        def on_decision() -> None:
            decision.refresh()
            try:
                callback(decision)
            except Exception as error:  # a builder's mistake must not stop the decoder
                _report(error)

        runtime.on_decision = on_decision
    return runtime, settings["wiring"]


def main(folder: str) -> None:
    """Ends only on Ctrl-C. After an error the board starts afresh."""
    global _started_us
    _started_us = ticks_us()
    try:
        console = board.Console()
        runtime, wiring = prepare(folder, console)
        board.run(runtime, wiring, console, _feed_watchdog)
    except Exception as error:
        _report(error)
        time.sleep(2)
    machine.reset()
