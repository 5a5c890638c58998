"""A board of any kind, with emulated front-ends wired to it."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from browline.boards.emulated.start import prepare, simulated, switched_on, wires_for
from browline.boards.install import trial
from browline.boards.line import Line, SerialLine
from browline.boards.link import Link
from browline.boards.names import EMULATED, WITH_FIRMWARE
from browline.boards.repl import connect
from browline.emulation.player import Player
from browline.emulation.serving import on_ports
from browline.front_ends.devices import require_uart
from browline_export.errors import BrowlineError
from browline_export.targets.tables import Tables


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
        if self.board in EMULATED and (self.adapters or self.wiring):
            raise BrowlineError(f"--board {self.board} is wired by itself. Leave out the ports and --wiring.")
        if self.board not in EMULATED and not self.adapters:
            raise BrowlineError(
                f"--board is {self.board!r}. Choose {' or '.join(EMULATED)}; or, for a real board, also give "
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
        with (
            on_ports(players, self.adapters) as server,
            closing(SerialLine(self.board, meanwhile=server.catch_up)) as line,
        ):
            yield line
