"""Keeps one front-end going: starts it, holds its stream to the clock, and restarts it if it is silent."""

from .compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from .compat import Port, Words
    from .drivers import FrontEnd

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
        self.front_end, self.port, self.rows = front_end, port, rows
        self.reader = front_end.reader(port, memory, target, rows, inputs)
        self.blocks = self.restarts = 0
        self.streaming = False
        self._byte, self._waste = bytearray(1), bytearray(128)
        self._setup_step = self._waited_ms = self._dollars = 0
        self._fresh = True  # nothing has come since the last start
        self._silent_ms = self._late = self._seen_blocks = self._seen_rows = self._filled = 0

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
        rate, rows = self.front_end.rate, self.reader.partial_rows()
        arrived = (self.blocks - self._seen_blocks) * self.rows + rows - self._seen_rows - self._filled
        self._seen_blocks, self._seen_rows, self._filled = self.blocks, rows, 0
        self._late += elapsed_ms * rate  # in thousandths of a sample
        if arrived:
            self._late -= 1000 * arrived + elapsed_ms * rate // _SLOWEST_CRYSTAL
            if self._late < 0 or self._fresh:
                self._late = 0
            self._fresh, self._silent_ms = False, 0
        elif self.streaming:
            self._silent_ms += elapsed_ms
            if self._silent_ms > SILENT_MS:
                self.restarts += self.restarts < 1 << 29
                self._fresh = True
                self.prepare()
        elif self.is_ready(elapsed_ms):
            self.start()
        # After a restart the counter tells nothing, so the clock must account for all of the gap.
        patience_ms = LATE_MS if not self._fresh else 0 if self.restarts else SILENT_MS
        if self._late < patience_ms * rate + 1000:
            return False
        self._filled = (self._late - patience_ms * rate) // 1000
        self._late -= 1000 * self._filled
        self.reader.give_up_on(self._filled)
        return True
