"""A board of any kind, with emulated front-ends wired to it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from browline_export.errors import BrowlineError
from browline_export.tables import Packed

from ..front_ends.devices import require_uart
from .firmware import find_firmware
from .install import trial
from .link import Link
from .qemu import run_on_qemu
from .repl import connect
from .sim import run_on_sim

EMULATED = ("sim", "qemu-m4")


@dataclass(frozen=True)
class Rig:
    """`board` is one of EMULATED, or the serial port of a real one.

    For a real one, `adapters` names this computer's ports that are wired to its UARTs, by "eeg" and "nirs".
    """

    board: str = "sim"
    adapters: Mapping[str, str] = field(default_factory=dict)
    wiring: str | Path | None = None
    firmware: str | Path | None = None

    def __post_init__(self) -> None:
        if self.board in EMULATED and (self.adapters or self.wiring):
            raise BrowlineError(f"--board {self.board} is wired by itself. Leave out the ports and --wiring.")
        if self.board not in EMULATED and not self.adapters:
            raise BrowlineError(
                f"--board is {self.board!r}. Choose {' or '.join(EMULATED)}; or, for a real board, also give "
                "the USB-serial adapters that are wired to it with --eeg-port and --nirs-port."
            )
        if self.board == "qemu-m4":
            find_firmware(self.firmware)  # now, so that a build shows its own progress bar

    @contextmanager
    def start(self, tables: Packed, ports: Mapping[str, str], paced: bool = False) -> Iterator[Link]:
        """Run the tables with front-ends on those ports. `paced` says that they send in real time."""
        for stream in tables.layout["streams"]:
            require_uart(stream["driver"])
        if self.board == "sim":
            with run_on_sim(tables, ports, paced) as link:
                yield link
        elif self.board == "qemu-m4":
            with run_on_qemu(tables, ports, self.firmware, paced=paced) as link:
                yield link
        else:
            with connect(self.board) as repl, trial(repl, tables, ports, self.wiring, paced=paced) as link:
                yield link
