"""Keeps one front-end going: starts it, holds its stream to the clock, and restarts it if it is silent."""

from . import states
from .compat import TYPE_CHECKING, bind, const
from .decision import UNUSED
from .handshake import Handshake

if TYPE_CHECKING:
    from typing import Any

    from .compat import Port, Words
    from .drivers import FrontEnd

_LATE_MS = const(600)  # a radio link sends in bursts of up to half a second
_SILENT_MS = const(2000)
_SLOWEST_CRYSTAL = const(32)  # one part in so many
_MOST_RESTARTS = const(1 << 29)


class Source:
    """In each turn, its owner calls `look`, takes the reader's blocks, and calls `keep_time`.

    A stream that is over _LATE_MS late is filled with lost samples. The frames' counter then settles the rest
    of the gap, so a loss is exact even if it is a whole turn of it.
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
        # Only these few of the front-end's facts are kept, so that a board can give its classes back.
        self.kind = front_end.kind
        self.rate = front_end.rate
        self.valid = front_end.valid
        self._start_command = front_end.start_command
        self._stop_command = front_end.stop_command
        self.port = port
        self.reader = front_end.reader(port, memory, target, rows, inputs)
        self.state = states.STARTING
        self.streaming = False  # it has been told to, so its bytes are for the reader
        self.restarts = 0
        self._handshake = Handshake(front_end.setup, port)
        self._shaking_hands = False
        self._fresh = True  # no frame has come since the last start
        self._heard_bytes = False  # tells a garbled stream from a silent one
        self._silent_ms = 0  # since the last frame, or the last handshake
        self._late = 0  # in thousandths of a sample
        bind(self, "look", "keep_time")

    def prepare(self) -> None:
        """Begin the handshake. `is_ready` carries it on."""
        self.streaming = False
        self._shaking_hands = True
        self._handshake.begin()

    def is_ready(self, elapsed_ms: int) -> bool:
        return self._handshake.is_over(elapsed_ms)

    def start(self) -> None:
        """After a handshake that failed, it only begins the wait for the next."""
        self._shaking_hands = False
        self._heard_bytes = False
        self._silent_ms = 0
        if self._handshake.fault is not None:
            self.state = self._handshake.fault
            return
        self._handshake.discard_waiting()  # what a device sent before the start is of another moment
        self.reader.expect_restart()
        self.port.write(self._start_command)
        self.streaming = True
        self._fresh = True

    def stop(self) -> None:
        self.port.write(self._stop_command)

    def look(self) -> bool:
        """True if bytes have come for the reader."""
        if self.streaming and self.reader.look():
            self._heard_bytes = True
            return True
        return False

    def keep_time(self, elapsed_ms: int) -> bool:
        """Call it after the reader is drained. True if that now has lost samples to write."""
        arrived = self.reader.take_arrivals()
        due = elapsed_ms * self.rate  # in thousandths of a sample
        if not arrived:
            self._wait_for_it(elapsed_ms)
            return self._fill(self._late + due)
        self._silent_ms = 0
        late = self._late + due - due // _SLOWEST_CRYSTAL - 1000 * arrived
        if self._fresh:  # the stream's time starts with its first frame
            self._fresh = False
            self.state = states.STREAMING
        elif late > 0:
            return self._fill(late)
        self._late = 0
        return False

    def _wait_for_it(self, elapsed_ms: int) -> None:
        if self._shaking_hands:
            if self.is_ready(elapsed_ms):
                self.start()
            return
        self._silent_ms += elapsed_ms
        if self._silent_ms <= _SILENT_MS // 2:
            self._heard_bytes = False  # they may be the echo of its start, or the end of its last frame
        elif self._silent_ms > _SILENT_MS:
            if self.streaming:
                self.state = states.GARBLED if self._heard_bytes else states.SILENT
            if self.restarts < _MOST_RESTARTS:
                self.restarts += 1
            self._fresh = True
            self.prepare()

    def _fill(self, late: int) -> bool:
        """Give up on the samples that are too late. True if there are any."""
        if not self._fresh:
            patience_ms = _LATE_MS
        elif self.restarts:
            patience_ms = 0  # the counter then tells nothing, so the clock must account for all of the gap
        else:
            patience_ms = _SILENT_MS
        samples = max(0, (late - patience_ms * self.rate) // 1000)
        self._late = late - 1000 * samples
        if samples:
            self.reader.give_up_on(samples)
        return samples > 0


class Feed(Source):
    """A source that fills stream number `index` of an engine's memory."""

    def __init__(
        self, index: int, stream: "dict[str, Any]", front_end: "FrontEnd", port: "Port", memory: "Words"
    ) -> None:
        super().__init__(front_end, port, memory, stream["input"], stream["rows"], stream["inputs"])
        self.index = index
        self.rows = stream["rows"]  # of a block
        self.blocks_per_hop = stream["blocks_per_hop"]

    def ms_since(self, hops: "Words", most_ms: int) -> int:
        """How much signal has come since its hop among `hops` was complete, up to `most_ms`."""
        if hops[self.index] == UNUSED:
            return most_ms
        blocks = self.reader.blocks() - hops[self.index] * self.blocks_per_hop
        since_ms = 1000 * (blocks * self.rows + self.reader.partial_rows()) // self.rate
        return since_ms if since_ms < most_ms else most_ms
