"""Emulated front-ends on this computer's serial ports, by this computer's clock."""

import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager

from browline.front_ends.devices import front_end
from browline.front_ends.ports import HostPort, SerialPort
from browline_export.errors import BrowlineError
from browline_export.model.program import Stream

from .player import Player
from .virtual_port import open_virtual_port

_PERIOD_SECONDS = 0.004
_STALE_SECONDS = 1.0


class PortServer:
    """`players` and `ports` are by the streams' kinds."""

    def __init__(self, players: Mapping[str, Player], ports: Mapping[str, HostPort]) -> None:
        self._players = players
        self._ports = ports
        self.paths = {kind: port.path for kind, port in ports.items()}
        self._played_until = time.monotonic()
        self._drained_at = dict.fromkeys(ports, self._played_until)

    def catch_up(self) -> None:
        """Play what has become due since the last call, and take the commands that have come."""
        now = time.monotonic()
        for kind, port in self._ports.items():
            port.write(self._players[kind].advance(now - self._played_until, port.read()))
        self._played_until = now

    def play_a_moment(self) -> None:
        """For ports that nobody may be reading. Like a real line, they keep nothing for a later reader."""
        time.sleep(_PERIOD_SECONDS)
        self.catch_up()
        for kind, port in self._ports.items():
            if not port.unsent or self._played_until - self._drained_at[kind] > _STALE_SECONDS:
                port.unsent = b""
                self._drained_at[kind] = self._played_until


@contextmanager
def on_ports(
    players: Mapping[str, Player], adapters: Mapping[str, str], sockets: bool = False
) -> Iterator[PortServer]:
    """Each player gets a new virtual port; or, if any `adapters` are named, that of its kind."""
    with ExitStack() as stack:
        ports = {
            kind: stack.enter_context(closing(_open_port(player.emulator.stream, adapters, sockets)))
            for kind, player in players.items()
        }
        yield PortServer(players, ports)


def _open_port(stream: Stream, adapters: Mapping[str, str], sockets: bool) -> HostPort:
    if not adapters:
        return open_virtual_port(sockets)
    if stream.kind not in adapters:
        raise BrowlineError(f"There is {stream.kind} to play. Give its adapter with --{stream.kind}-port.")
    return SerialPort(adapters[stream.kind], front_end(stream.front_end).baudrate)
