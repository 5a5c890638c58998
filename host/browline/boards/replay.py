"""Plays counts through emulated front-ends into a board, as fast as the board takes them."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from browline_device.link import CUE
from browline_device.runtime import RING_MS
from browline_device.scheduler import MOST_CUES
from browline_export.ops import Array
from browline_export.program import Stream

from ..front_ends.emulators import Emulator, emulator_for
from ..front_ends.ports import HostPort, port_for, serve
from .link import Link, Status

_LEAD_SECONDS = 0.8 * RING_MS / 1000  # never more in flight than the board's receive ring holds
_STALL_SECONDS = 15.0
_PAUSE_SECONDS = 0.02


@dataclass(frozen=True)
class Wire:
    """An emulator on a port. `index` is its stream's place in the model."""

    index: int
    stream: Stream
    emulator: Emulator
    port: HostPort

    def received(self, status: Status) -> int:
        """Samples that the board has counted, lost ones included."""
        return status.blocks[self.index] * self.stream.block + status.partial_rows[self.index]

    def lost(self, status: Status) -> int:
        return status.lost[self.index] + abs(len(self.emulator.counts) - self.received(status))


@contextmanager
def wired(
    streams: Sequence[Stream], counts: Sequence[Array | None], adapters: Mapping[str, str] | None = None
) -> Iterator[list[Wire]]:
    """An emulator for each stream that has counts: on a virtual port, or with `adapters` on those."""

    with ExitStack() as stack:
        yield [
            Wire(
                index,
                stream,
                emulator_for(stream, samples),
                stack.enter_context(closing(port_for(stream, adapters or {}))),
            )
            for index, (stream, samples) in enumerate(zip(streams, counts, strict=True))
            if samples is not None
        ]


def port_paths(wires: Sequence[Wire]) -> dict[str, str]:
    return {wire.stream.kind: wire.port.path for wire in wires}


def replay(
    link: Link, wires: Sequence[Wire], cues: Sequence[Sequence[int]], advance: Callable[[float], None]
) -> Status:
    """Play everything, cueing a decision on each row of hops. Ends early if the board takes no more."""
    status = link.await_status()
    next_cue, reached, moved_at = 0, 0.0, time.monotonic()
    while time.monotonic() - moved_at < _STALL_SECONDS:
        unfinished = [wire for wire in wires if wire.received(status) < len(wire.emulator.counts)]
        if not unfinished and next_cue == len(cues):
            break
        seconds = min(wire.received(status) / wire.stream.rate for wire in unfinished or wires)
        if seconds > reached:
            reached, moved_at = seconds, time.monotonic()
            advance(seconds)
        horizon = seconds + _LEAD_SECONDS
        horizon_hops = horizon * wires[0].stream.rate / wires[0].stream.hop
        for cue in cues[next_cue : next_cue + (MOST_CUES - status.waiting_cues) // 2]:
            if cue[wires[0].index] <= horizon_hops:
                link.send(CUE, *(max(hops, 0) for hops in cue))
                next_cue += 1
        for wire in wires:
            serve(wire.emulator, wire.port, int(horizon * wire.stream.rate))
        time.sleep(_PAUSE_SECONDS)  # asking without a pause would starve the emulated UARTs
        status = link.ask_status()
    return status
