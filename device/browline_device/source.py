"""Keeps one front-end going: starts it, holds its stream to the clock, and restarts it if it is silent."""

from . import states
from .compat import TYPE_CHECKING, bind, const
from .decision import UNUSED
from .handshake import Handshake

if TYPE_CHECKING:
    from typing import Any

    from .compat import Port, Words
    from .drivers import FrontEnd
    from .engine import Engine

LATE_MS = const(600)  # a radio link sends in bursts of up to half a second
SILENT_MS = const(2000)
_SLOWEST_CRYSTAL = const(32)  # one part in so many
_MOST_RESTARTS = const(1 << 29)


class Source:
    """`blocks` counts the blocks read. A stream that is over LATE_MS late is filled with lost samples.

    The frames' counter then settles the rest of the gap, so a loss is exact even if it is a whole turn of it.
    """

    def __init__(
        self,
        front_end: "FrontEnd",
        port: "Port",
        memory: "Words",
        target: int,
        rows: int,
        inputs: "list[int]",
    ) -> None:
        self.front_end = front_end
        self.port = port
        self.rows = rows  # of a block
        self.reader = front_end.reader(port, memory, target, rows, inputs)
        self.blocks = 0
        self.restarts = 0
        self.state = states.STARTING
        self.streaming = False  # it has been told to, so its bytes are for the reader
        self._rate = front_end.rate
        self._handshake = Handshake(front_end.setup, port)
        self._shaking_hands = False
        self._fresh = True  # no frame has come since the last start
        self.heard_bytes = False  # set by whoever drains the port
        self._silent_ms = 0  # since the last frame, or the last handshake
        self._late = 0  # in thousandths of a sample
        self._seen_blocks = self._seen_rows = 0

    def prepare(self) -> None:
        """Begin the handshake. `is_ready` carries it on."""
        self.streaming, self._shaking_hands = False, True
        self._handshake.begin()

    def is_ready(self, elapsed_ms: int) -> bool:
        return self._handshake.is_over(elapsed_ms)

    def start(self) -> None:
        """After a handshake that failed, it only begins the wait for the next."""
        self._shaking_hands = self.heard_bytes = False
        self._silent_ms = 0
        if self._handshake.fault is not None:
            self.state = self._handshake.fault
            return
        self._handshake.discard_waiting()  # what a device sent before the start is of another moment
        self.reader.expect_restart()
        self.port.write(self.front_end.start_command)
        self.streaming = self._fresh = True

    def keep_time(self, elapsed_ms: int) -> bool:
        """Call it after the port is drained. True if the reader now has lost samples to write."""
        rows = self.reader.partial_rows()
        arrived = (self.blocks - self._seen_blocks) * self.rows + rows - self._seen_rows
        self._seen_blocks, self._seen_rows = self.blocks, rows
        if not arrived:
            self._wait_for_it(elapsed_ms)
            return self._fill(self._late + elapsed_ms * self._rate)
        due = elapsed_ms * self._rate
        self._late += due - due // _SLOWEST_CRYSTAL - 1000 * arrived
        self._silent_ms = 0
        if self._late > 0 and not self._fresh:
            return self._fill(self._late)
        self._late, self._fresh, self.state = 0, False, states.STREAMING
        return False

    def _wait_for_it(self, elapsed_ms: int) -> None:
        if self._shaking_hands:
            if self.is_ready(elapsed_ms):
                self.start()
            return
        self._silent_ms += elapsed_ms
        if self._silent_ms <= SILENT_MS // 2:
            self.heard_bytes = False  # they may be the echo of its start, or the end of its last frame
        elif self._silent_ms > SILENT_MS:
            if self.streaming:
                self.state = states.GARBLED if self.heard_bytes else states.SILENT
            if self.restarts < _MOST_RESTARTS:
                self.restarts += 1
            self._fresh = True
            self.prepare()

    def _fill(self, late: int) -> bool:
        # After a restart the counter tells nothing, so the clock must account for all of the gap.
        patience_ms = LATE_MS if not self._fresh else 0 if self.restarts else SILENT_MS
        samples = max(0, (late - patience_ms * self._rate) // 1000)
        self._late = late - 1000 * samples
        if samples:
            self._seen_rows += samples  # which will not count as arrivals
            self.reader.give_up_on(samples)
        return samples > 0


class Feed(Source):
    """A source that fills one of an engine's streams. With `by_hops`, its reader does the filtering."""

    def __init__(
        self, index: int, stream: "dict[str, Any]", front_end: "FrontEnd", port: "Port", engine: "Engine"
    ) -> None:
        super().__init__(front_end, port, engine.memory, stream["input"], stream["rows"], stream["inputs"])
        self.index, self.blocks_per_hop = index, stream["blocks_per_hop"]
        self.by_hops = engine.delegate(index, self.reader, self.blocks_per_hop)
        bind(self, "keep_time")

    def ms_since(self, hops: "Words", most_ms: int) -> int:
        """How much signal has come since its hop among `hops` was complete, up to `most_ms`."""
        if hops[self.index] == UNUSED:
            return most_ms
        rows = (self.blocks - hops[self.index] * self.blocks_per_hop) * self.rows + self.reader.partial_rows()
        return min(1000 * rows // self._rate, most_ms)
