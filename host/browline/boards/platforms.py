"""What MicroPython's ports differ in, by their sources. Only rp2 and Browline's QEMU port were run."""

import logging
from collections.abc import Collection
from pathlib import Path

from browline.front_ends.devices import front_end
from browline_export.errors import BrowlineError
from browline_export.model.file import Model

from .repl import Facts, Repl
from .wiring import LINES, Wiring, choose_wiring, for_classes

log = logging.getLogger("browline")

_REFUSED = {
    "nrf": "its one UART has a fixed ring of 64 bytes, which a Cyton fills in 8 ms",
    "esp8266": "its only UART that receives is the REPL's",
}
_FIXED_PINS = ("pyboard", "mimxrt", "qemu")  # "pyboard" is the stm32 port
# Before 1.27, a write to TinyUSB never returns once the cable is pulled. Only on rp2 can the runtime tell.
_BLIND_TO_THE_CABLE = ("samd", "mimxrt", "esp32")
_CABLE_MENDED = (1, 27)
_BOARD_VOLTS = 3.3


def examine(repl: Repl) -> Facts:
    """The board's facts, unless its port cannot run the runtime."""
    platform = repl.value("__import__('sys').platform")
    for name, cause in _REFUSED.items():
        if platform.startswith(name):
            raise BrowlineError(
                f"MicroPython's {name} port cannot run Browline: {cause}. Use another board, or firmware of "
                "your own with `browline export --to c`."
            )
    return repl.facts()


def front_end_wiring(facts: Facts, choice: str | Path | None, kinds: Collection[str]) -> Wiring:
    """Only the lines of those front-ends, all of which the board must be able to take."""
    chosen = choose_wiring(choice, facts.platform, kinds)
    wiring = {kind: chosen[kind] for kind in kinds}
    require_wiring_fits(facts, wiring)
    return wiring


def model_wiring(facts: Facts, choice: str | Path | None, model: Model) -> Wiring:
    """All of it, for a deploy, with a warning of what may go wrong. One front-end may be left unwired."""
    streams = model.program.streams
    wiring = choose_wiring(choice, facts.platform, [stream.kind for stream in streams], need_all=False)
    require_wiring_fits(facts, wiring)
    warn_of_cable(facts)
    for stream in streams:
        if stream.kind in wiring and (volts := front_end(stream.front_end).volts) > _BOARD_VOLTS:
            log.warning(
                "%s sends at %g V, which harms a 3.3 V board. Put a divider in that wire.",
                stream.front_end,
                volts,
            )
    return for_classes(wiring, model.classes, choice)


def require_wiring_fits(facts: Facts, wiring: Wiring) -> None:
    lines = {name: wiring[name] for name in LINES if name in wiring}
    for name, line in lines.items():
        if "uart" not in line and facts.platform != "rp2":
            raise BrowlineError(
                f"{facts.name}: only a Pico can send [{name}] without a UART. Give it `uart`."
            )
        if facts.platform in _FIXED_PINS and line.keys() & {"tx", "rx"}:
            raise BrowlineError(
                f"{facts.name}: each of its UARTs has fixed pins. Leave `tx` and `rx` out of [{name}]."
            )
        if facts.platform == "esp32" and line["uart"] == 0:
            raise BrowlineError(f"{facts.name}: its UART 0 is the REPL's. Give [{name}] UART 1 or 2.")


def warn_of_cable(facts: Facts) -> None:
    if facts.platform in _BLIND_TO_THE_CABLE and facts.version < _CABLE_MENDED:
        log.warning(
            "%s: if its own USB port is unplugged while a program has it open, it hangs until its watchdog "
            "resets it. Close the program first, or flash MicroPython 1.27 or later.",
            facts.name,
        )
