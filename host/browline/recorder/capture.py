"""Reads front-ends on this computer with the board's own drivers, directly or through a board."""

import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np

from browline_device import bridge
from browline_device.compat import zeros
from browline_device.source import Source
from browline_export.ops import Array
from browline_export.program import Stream

from ..boards.install import on_trial
from ..boards.link import Link
from ..boards.repl import connect
from ..boards.wiring import choose_wiring
from ..front_ends.devices import front_end, require_uart
from ..front_ends.ports import HostPort, SerialPort

_BRIDGE = """
from browline_device import board, bridge
uarts = {kind[0]: board.open_uart(WIRING, kind, baudrate, 8192) for kind, baudrate in BAUDRATES.items()}
bridge.run(uarts, board.Console(), feed_watchdog)
"""


class _Tunnel(HostPort):
    """One of the board's UARTs. `arrived` is shared by all, since they share the console."""

    def __init__(self, link: Link, kind: str, arrived: dict[str, bytearray]) -> None:
        self._link, self.path, self._arrived = link, kind, arrived

    def read(self, most: int = 4096) -> bytes:
        own = self._arrived[self.path[0]]
        if not own:
            for initial, data in map(bridge.unwrap, self._link.read_lines(0)):
                self._arrived.get(initial, bytearray()).extend(data)
        data = bytes(own[:most])
        del own[:most]
        return data

    def _send(self, data: bytes) -> int:
        self._link.write(bridge.wrap(self.path, data[:96]))
        return len(data[:96])

    def close(self) -> None:
        pass


@contextmanager
def direct_ports(streams: Sequence[Stream], paths: Mapping[str, str]) -> Iterator[list[HostPort]]:
    with ExitStack() as stack:
        yield [
            stack.enter_context(closing(SerialPort(paths[each.kind], front_end(each.front_end).baudrate)))
            for each in streams
        ]


@contextmanager
def board_ports(streams: Sequence[Stream], board: str, wiring: str | Path | None) -> Iterator[list[HostPort]]:
    for stream in streams:
        require_uart(stream.front_end)
    baudrates = {stream.kind: front_end(stream.front_end).baudrate for stream in streams}
    with connect(board) as repl:
        names = {"WIRING": choose_wiring(wiring, repl.facts().platform, baudrates), "BAUDRATES": baudrates}
        with on_trial(repl, "bridge", {}, names, _BRIDGE) as link:
            link.read_line()
            arrived = {stream.kind[0]: bytearray() for stream in streams}
            yield [_Tunnel(link, stream.kind, arrived) for stream in streams]


class Capture:
    """Streams held to the clock, as on a board: a lost sample is MISSING, and a silent device restarts."""

    def __init__(self, streams: Sequence[Stream], ports: Sequence[HostPort]) -> None:
        self._rows = [zeros(len(stream.channels)) for stream in streams]
        self.sources = [
            Source(front_end(stream.front_end), port, row, 0, 1, list(stream.inputs))
            for stream, port, row in zip(streams, ports, self._rows, strict=True)
        ]
        self._leads = [deque([0.0], 100) for _ in streams]
        self._milliseconds = 0

    def start(self) -> None:
        for source in self.sources:
            source.prepare()
        waiting = self.sources
        while waiting := [source for source in waiting if not source.is_ready(20)]:
            time.sleep(0.02)
        for source in self.sources:
            source.discard_waiting()
            source.start()
        self._started = time.monotonic()

    def stop(self) -> None:
        for source in self.sources:
            source.port.write(source.front_end.stop_command)

    def now(self) -> float:
        return time.monotonic() - self._started

    def sample_now(self, stream: int) -> float:
        """The number of the sample that is being taken at this moment. Bursts and delays do not move it."""
        return (self.now() + max(self._leads[stream])) * self.sources[stream].front_end.rate

    def read(self) -> list[Array]:
        """Wait a moment, and give each stream's new samples."""
        time.sleep(0.02)
        elapsed_ms = int(1000 * self.now()) - self._milliseconds
        self._milliseconds += elapsed_ms
        fresh = []
        for source, row, leads in zip(self.sources, self._rows, self._leads, strict=True):
            samples = self._drain(source, row) if source.streaming else []
            if samples:
                leads.append(source.blocks / source.front_end.rate - self.now())
            if source.keep_time(elapsed_ms):
                samples += self._drain(source, row)
            fresh.append(np.array(samples, np.int64).reshape(-1, len(row)))
        return fresh

    @staticmethod
    def _drain(source: Source, row: Sequence[int]) -> list[list[int]]:
        samples = []
        while source.reader.next_block():
            samples.append(list(row))
            source.blocks += 1
        return samples
