"""Keeps one front-end going: starts it, holds its stream to the clock, and restarts it if it is silent."""

from .compat import TYPE_CHECKING, bind, const
from .engine import UNUSED

if TYPE_CHECKING:
    from typing import Any

    from .compat import Port, Words
    from .drivers import FrontEnd
    from .engine import Engine

LATE_MS = const(600)  # a radio link sends in bursts of up to half a second
SILENT_MS = const(2000)
_SLOWEST_CRYSTAL = const(32)  # one part in so many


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
        self.front_end, self.port, self.rows, self._rate = front_end, port, rows, front_end.rate
        self.reader = front_end.reader(port, memory, target, rows, inputs)
        self.blocks = self.restarts = 0
        self.streaming = False
        self._byte, self._waste = bytearray(1), bytearray(128)
        self._setup_step = self._waited_ms = self._dollars = 0
        self._fresh = True  # nothing has come since the last start
        self._silent_ms = self._late = self._seen_blocks = self._seen_rows = 0

    def prepare(self) -> None:
        """Begin the handshake. `is_ready` carries it on."""
        self.streaming = False
        self._send_setup(0)

    def _send_setup(self, step: int) -> None:
        self._setup_step, self._waited_ms, self._dollars = step, 0, 0
        if step < len(self.front_end.setup):
            self.port.write(self.front_end.setup[step][0])

    def is_ready(self, elapsed_ms: int) -> bool:
        setup = self.front_end.setup
        if self._setup_step < len(setup):
            self._waited_ms += elapsed_ms
            while self._dollars < 3 and self.port.readinto(self._byte):
                self._dollars = self._dollars + 1 if self._byte[0] == 36 else 0
            if self._dollars == 3 or self._waited_ms > setup[self._setup_step][1]:
                self._send_setup(self._setup_step + 1)
        return self._setup_step == len(setup)

    def discard_waiting(self) -> None:
        """Some devices stream unasked, and what they sent before the start is of another moment."""
        while self.port.readinto(self._waste) == len(self._waste):
            pass

    def start(self) -> None:
        self.reader.expect_restart()
        self.port.write(self.front_end.start_command)
        self.streaming = self._fresh = True
        self._silent_ms = 0

    def keep_time(self, elapsed_ms: int) -> bool:
        """Call it after the port is drained. True if the reader now has lost samples to write."""
        rows = self.reader.partial_rows()
        arrived = (self.blocks - self._seen_blocks) * self.rows + rows - self._seen_rows
        self._seen_blocks, self._seen_rows = self.blocks, rows
        due = elapsed_ms * self._rate  # like `late`, in thousandths of a sample
        late = self._late + due
        if arrived:
            late -= 1000 * arrived + due // _SLOWEST_CRYSTAL
            if late <= 0 or self._fresh:
                self._late = self._silent_ms = 0
                self._fresh = False
                return False
            self._silent_ms = 0
        else:
            self._wait_for_it(elapsed_ms)
        return self._fill(late)

    def _wait_for_it(self, elapsed_ms: int) -> None:
        if self.streaming:
            self._silent_ms += elapsed_ms
            if self._silent_ms > SILENT_MS:
                self.restarts += self.restarts < 1 << 29
                self._fresh = True
                self.prepare()
        elif self.is_ready(elapsed_ms):
            self.start()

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
