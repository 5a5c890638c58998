"""The host's end of browline_device.bridge: a board's UARTs as ports of this computer, and its clock."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from browline.front_ends.ports import HostPort
from browline_device import bridge
from browline_device.compat import ticks_diff

from .install import on_trial
from .line import Line
from .link import Link
from .platforms import examine, front_end_wiring
from .repl import connect

_RING_BYTES = 24_000  # three seconds of a Cyton, for a computer that is slow to read
_LONGEST_COMMAND_BYTES = 96
_PROGRAM = """
from browline_device import board, bridge, console
uarts = {kind[0]: board.open_uart(WIRING, kind, rate, RING_BYTES) for kind, rate in BAUDRATES.items()}
bridge.run(uarts, console.Console(), feed_watchdog)
"""


class Tunnel(HostPort):
    """One of the board's UARTs. Its `Bridge` fills `arrived`."""

    def __init__(self, link: Link, kind: str) -> None:
        self._link = link
        self.path = kind
        self.arrived = bytearray()

    def read(self, most: int = 4096) -> bytes:
        data = bytes(self.arrived[:most])
        del self.arrived[:most]
        return data

    def _send(self, data: bytes) -> int:
        piece = data[:_LONGEST_COMMAND_BYTES]
        self._link.write(bridge.wrap(self.path, piece))
        return len(piece)

    def close(self) -> None:
        pass


class Bridge:
    """A board that passes its UARTs' bytes on. It has a tunnel for each of the front-ends' `kinds`."""

    def __init__(self, link: Link, kinds: Iterable[str]) -> None:
        self._link = link
        self.tunnels = {kind: Tunnel(link, kind) for kind in kinds}
        self._seconds = 0.0
        self._ticks: int | None = None
        self.pause()

    def now(self) -> float:
        """On the board. The tunnels hold all that it had received by then."""
        while lines := self._link.read_lines(0):
            for line in lines:
                self._take(line)
        return self._seconds

    def pause(self) -> None:
        """Until the board's next turn."""
        before = self._ticks
        while self._ticks == before:
            self._take(self._link.read_line())

    def _take(self, line: bytes) -> None:
        initial, data = bridge.unwrap(line)
        if not data:
            self._link.note_text(line)
        elif initial == bridge.CLOCK:
            ticks = int.from_bytes(data, "little")
            if self._ticks is not None:
                self._seconds += ticks_diff(ticks, self._ticks) / 1e6
            self._ticks = ticks
        for kind, tunnel in self.tunnels.items():
            if kind[0] == initial:
                tunnel.arrived += data


@contextmanager
def bridged(line: Line, baudrates: Mapping[str, int], wiring: str | Path | None) -> Iterator[Bridge]:
    """`baudrates` are by the front-ends' kinds."""
    with connect(line) as repl:
        wired = front_end_wiring(examine(repl), wiring, baudrates)
        with on_trial(repl, "bridge", {}) as start:
            repl.start_watchdog()  # which frees the waiting bridge if the cable is pulled
            link = start(_PROGRAM, WIRING=wired, BAUDRATES=dict(baudrates), RING_BYTES=_RING_BYTES)
            yield Bridge(link, baudrates)
            link.listen(0.1)  # so that it passes the last commands on
