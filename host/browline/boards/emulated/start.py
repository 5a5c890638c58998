"""Switching an emulated board on, with emulated front-ends wired to it."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from browline.boards.firmware.images import find_firmware
from browline.boards.firmware.pico import flash_image
from browline.boards.link import BoardError
from browline.boards.wiring import LINES, PRESETS, Wiring
from browline.emulation.emulators import Cyton
from browline.emulation.player import Player
from browline_export.targets.tables import Tables

from .lock_step import EmulatedBoard
from .qemu import qemu_core, require_system
from .rp2040 import find_emulator, rp2040_core
from .sim import SimCore
from .steps import Core
from .wires import Wire

_PICO = PRESETS["pico"]  # its pins are the firmware's defaults too


def prepare(name: str, firmware: str | Path | None = None) -> Path:
    """The board's firmware. At first use this builds it, and fetches the emulator."""
    if name == "rp2040":
        find_emulator()
    else:
        require_system()
    return find_firmware(firmware, name)


def wires_for(players: Mapping[str, Player], wiring: Wiring = _PICO) -> dict[int, Wire]:
    """`players` are by their kinds."""
    wires = {}
    for kind, player in players.items():
        if isinstance(player.emulator, Cyton):
            player.emulator.on_serial1 = True
        if kind in wiring:
            wires[wiring[kind]["uart"]] = Wire(player.emulator.device.baudrate, player)
    if "uart" in wiring.get("radio", {}):
        wires[wiring["radio"]["uart"]] = Wire(wiring["radio"]["baudrate"])
    return wires


def _core(name: str, firmware: Path, wiring: Wiring) -> AbstractContextManager[Core]:
    if name == "qemu-m4":
        return qemu_core(firmware)
    pins = {line["uart"]: dict(line) for line in _PICO.values()}
    for section in LINES:
        if wiring.get(section, {}).get("uart") in pins:
            pins[wiring[section]["uart"]] |= wiring[section]
    return rp2040_core(flash_image(firmware), list(pins.values()))


@contextmanager
def switched_on(
    name: str, wires: Mapping[int, Wire], firmware: str | Path | None = None, wiring: Wiring = _PICO
) -> Iterator[EmulatedBoard]:
    """A board with firmware, whose console's port is open."""
    with _core(name, prepare(name, firmware), wiring) as core:
        board = EmulatedBoard(name, core, wires)
        if not board.reopen():
            raise BoardError(f"The firmware did not start on {name}. Give one that was built for it.")
        yield board


def simulated(tables: Tables, players: Mapping[str, Player]) -> EmulatedBoard:
    """`sim`, which runs the tables at once."""
    core = SimCore(tables, {kind: _PICO[kind]["uart"] for kind in players})
    board = EmulatedBoard("sim", core, wires_for(players))
    board.port_open = True
    return board
