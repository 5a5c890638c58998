"""An emulated board for other programs: its console as a serial port, and a hand on its cable and pins."""

import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from browline.boards.wiring import LINES, Wiring, read_wiring
from browline.emulation.player import Player
from browline.emulation.virtual_port import open_usb_port, open_virtual_port
from browline.front_ends.ports import HostPort
from browline_export.errors import BrowlineError

from .lock_step import EmulatedBoard
from .start import switched_on, wires_for
from .steps import UARTS
from .wires import PinReceiver

_PRESS_SECONDS = 0.1
_MOST_TYPED_BYTES = 4096
_MOST_UNSENT_BYTES = 1 << 16
_LONGEST_COMMAND_BYTES = 100
_PINS = 30
_MOST_BEHIND_SECONDS = 0.2


class ConsolePort:
    """Like a USB port, its `path` leads nowhere while the board is not attached."""

    def __init__(self, board: EmulatedBoard, sockets: bool = False) -> None:
        self._board = board
        self._port = open_usb_port(board.name, sockets)
        self.path = self._port.path
        self.serve()

    def serve(self) -> None:
        """Call it between the board's steps."""
        board = self._board
        if not board.attached:
            self._port.unplug()
            return
        self._port.plug()
        is_open = self._port.has_client()
        if len(board.typed) < _MOST_TYPED_BYTES and (typed := self._port.read()):
            board.port_open = True  # even if its writer has closed the port since
            board.write(typed)
        board.port_open = is_open
        if is_open:
            self._port.write(board.printed)
        # A USB port holds the board's output back. A UART cannot, so there it is lost.
        self._port.unsent = self._port.unsent[-_MOST_UNSENT_BYTES:] if is_open else b""
        board.printed = b""
        board.port_read = not self._port.unsent

    def close(self) -> None:
        self._port.close()


class Controls:
    """A port that takes the lines "power", "pull", "plug" and "press PIN", and reports "pin PIN high" or low.

    If the wiring has a radio, what that receives comes out of the port `radio`.
    """

    def __init__(self, board: EmulatedBoard, wiring: Wiring, sockets: bool = False) -> None:
        self._board = board
        self._radio_wiring = wiring.get("radio", {})
        self.port = open_virtual_port(sockets)
        self.radio = open_virtual_port(sockets) if self._radio_wiring else None
        self._receiver = PinReceiver(self._radio_wiring.get("baudrate", 1))
        self._text = b""
        self._released_at = 0.0

    def serve(self) -> None:
        board = self._board
        text = self._text[-_LONGEST_COMMAND_BYTES:] + self.port.read()
        *lines, self._text = text.replace(b"\r", b"\n").split(b"\n")
        for line in filter(bytes.strip, lines):
            self._obey(line.decode(errors="replace").lower().split())
        if board.now() >= self._released_at:
            board.grounded_pins.clear()
        while board.edges:
            seconds, pin, is_high = board.edges.popleft()
            if pin == self._radio_wiring.get("tx"):
                self._receiver.note(seconds, is_high)
            else:
                _tell(self.port, f"pin {pin} {'high' if is_high else 'low'}\n".encode())
        if self.radio:
            _tell(self.radio, self._heard_by_radio())

    def _heard_by_radio(self) -> bytes:
        if "uart" not in self._radio_wiring:
            return self._receiver.bytes_until(self._board.now())
        wire = self._board.wires[self._radio_wiring["uart"]]
        heard, wire.heard = wire.heard, b""
        return heard

    def _obey(self, words: list[str]) -> None:
        match words:
            case ["power"]:
                self._board.cycle_power()
            case ["pull" | "plug" as deed]:
                self._board.cable_in = deed == "plug"
            case ["press", pin] if pin.isdecimal() and int(pin) < _PINS:
                self._board.grounded_pins.add(int(pin))
                self._released_at = self._board.now() + _PRESS_SECONDS
            case _:
                _tell(self.port, b"unknown: write power, pull, plug or press PIN\n")

    def close(self) -> None:
        for port in filter(None, (self.port, self.radio)):
            port.close()


def _tell(port: HostPort, data: bytes) -> None:
    port.write(data)
    port.unsent = b""  # nobody need be listening


class BoardServer:
    """Runs a board, whose clock keeps up with this computer's as well as it can.

    It makes up for little lost time, since rushing would run a watchdog out before the host could feed it.
    """

    def __init__(self, board: EmulatedBoard, console: ConsolePort, controls: Controls) -> None:
        self._board = board
        self._console = console
        self._controls = controls
        self._due = time.monotonic()
        self.paths = {"board": console.path, "controls": controls.port.path}
        if controls.radio:
            self.paths["radio"] = controls.radio.path

    def play_a_moment(self) -> None:
        before = self._board.now()
        self._console.serve()
        self._controls.serve()
        self._board.step()
        self._console.serve()
        self._due = max(self._due + self._board.now() - before, time.monotonic() - _MOST_BEHIND_SECONDS)
        time.sleep(max(0.0, self._due - time.monotonic()))


@contextmanager
def on_board(
    players: Mapping[str, Player],
    name: str,
    choice: str | Path | None,
    firmware: Path | None,
    sockets: bool = False,
) -> Iterator[BoardServer]:
    """The players, by their kinds, on the board of that name. `choice` is as for --wiring."""
    wiring = read_wiring(choice or "pico")
    if any(wiring.get(section, {}).get("uart", 0) >= UARTS for section in LINES):
        raise BrowlineError(f"{choice}: names a UART that {name} lacks. It has 0 and 1.")
    with (
        switched_on(name, wires_for(players, wiring), firmware, wiring) as board,
        closing(ConsolePort(board, sockets)) as console,
        closing(Controls(board, wiring, sockets)) as controls,
    ):
        yield BoardServer(board, console, controls)
