"""A board of any kind, with emulated front-ends wired to it."""

import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from browline.emulation.player import Player
from browline.front_ends.devices import require_uart
from browline.front_ends.ports import port_for
from browline_export.errors import BrowlineError
from browline_export.targets.tables import Tables

from .emulated import NAMES, WITH_FIRMWARE
from .emulated.start import prepare, simulated, switched_on, wires_for
from .install import trial
from .line import Line, SerialLine
from .link import Link
from .repl import connect


@dataclass(frozen=True)
class Rig:
    """`board` is the name of an emulated one, or the serial port of a real one.

    For a real one, `adapters` names this computer's ports that are wired to its UARTs, by "eeg" and "nirs".
    """

    board: str = "sim"
    adapters: Mapping[str, str] = field(default_factory=dict)
    wiring: str | Path | None = None
    firmware: str | Path | None = None

    def __post_init__(self) -> None:
        if self.board in NAMES and (self.adapters or self.wiring):
            raise BrowlineError(f"--board {self.board} is wired by itself. Leave out the ports and --wiring.")
        if self.board not in NAMES and not self.adapters:
            raise BrowlineError(
                f"--board is {self.board!r}. Choose {' or '.join(NAMES)}; or, for a real board, also give "
                "the USB-serial adapters that are wired to it with --eeg-port and --nirs-port."
            )
        if self.board in WITH_FIRMWARE:
            prepare(self.board, self.firmware)  # now, so that a build shows its own progress bar

    @contextmanager
    def start(self, tables: Tables, players: Mapping[str, Player]) -> Iterator[Link]:
        """Run the tables as a deployed board does. The players, by kind, play while the link is read."""
        for stream in tables.layout.streams:
            require_uart(stream.driver)
        if self.board == "sim":
            yield Link(simulated(tables, players))
            return
        with (
            self._line(players) as line,
            connect(line) as repl,
            trial(repl, tables, players, self.wiring) as link,
        ):
            yield link

    @contextmanager
    def _line(self, players: Mapping[str, Player]) -> Iterator[Line]:
        if self.board in WITH_FIRMWARE:
            with switched_on(self.board, wires_for(players), self.firmware) as board:
                yield board
            return
        with ExitStack() as stack:
            ports = [
                stack.enter_context(closing(port_for(player.emulator.stream, self.adapters)))
                for player in players.values()
            ]
            played_until = time.monotonic()

            def play() -> None:
                nonlocal played_until
                before, played_until = played_until, time.monotonic()
                for player, port in zip(players.values(), ports, strict=True):
                    port.write(player.advance(played_until - before, port.read()))

            yield stack.enter_context(closing(SerialLine(self.board, meanwhile=play)))
