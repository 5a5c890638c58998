"""The main loop: serial bytes in, decisions out. With the native kernels it allocates nothing."""

from . import link
from .compat import TYPE_CHECKING, const, zeros
from .drivers import FrameReader, load_protocol
from .scheduler import Scheduler

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .compat import Port, Words
    from .engine import Engine

    # Takes a stream's kind, a baud rate and the bytes of receive ring; gives None if nothing is wired.
    OpenPort = Callable[[str, int, int], Port | None]

PERIOD_MS = const(100)
RING_MS = const(750)  # the longest stall that loses nothing
STATUS_WORDS_PER_STREAM = const(3)


class _Input:
    """One front-end, and how far its stream has come."""

    def __init__(self, index: int, stream: "dict[str, Any]", memory: "Words", open_port: "OpenPort") -> None:
        self.index = index
        self.blocks = 0
        self.blocks_per_hop = stream["blocks_per_hop"]
        protocol = load_protocol(stream["driver"], stream["channels"])
        self.start_command, self.stop_command = protocol.start_command, protocol.stop_command
        ring_frames = stream["rate"] * RING_MS // 1000 + 2
        port = open_port(stream["kind"], protocol.baudrate, ring_frames * protocol.length)
        self.connected = port is not None
        if port is not None:
            self.port = port
            self.reader = FrameReader(port, protocol, memory, stream["input"], stream["rows"])


class Runtime:
    def __init__(
        self, layout: "dict[str, Any]", engine: "Engine", open_port: "OpenPort", console: "Port"
    ) -> None:
        streams = layout["streams"]
        self.classes = layout["classes"]
        self.running = False
        self._engine = engine
        inputs = [_Input(index, each, self._engine.memory, open_port) for index, each in enumerate(streams)]
        self.inputs = [each for each in inputs if each.connected]
        self._scheduler = Scheduler(streams, layout["continuous"], [each.connected for each in inputs])
        self._cue_words = 1 + len(streams)
        self._receiver = link.Receiver(console)
        self._status = zeros(2 + STATUS_WORDS_PER_STREAM * len(streams))
        self._status_message = link.Message(console, link.STATUS, len(self._status))
        self._decision_message = link.Message(console, link.DECISION, len(self._engine.result))

    def run(self, wait: "Callable[[int], None]") -> None:
        """Decide until the host says stop. `wait(ms)` sleeps, and may return early when the host writes."""
        self.start()
        try:
            while self.running:
                wait(PERIOD_MS)
                self.step()
        finally:
            self.stop()

    def start(self) -> None:
        for source in self.inputs:
            source.port.write(source.start_command)
        self.running = True
        self._send_status()

    def stop(self) -> None:
        for source in self.inputs:
            source.port.write(source.stop_command)
        self.running = False

    def cue(self) -> None:
        """Ask for a decision on the newest window, from a model that decides on cues."""
        self._scheduler.add_cue(self._scheduler.hops, 0)
        self._decide()

    def step(self) -> None:
        """Work off all that has arrived."""
        status_asked = self._obey_host()
        for source in self.inputs:
            while source.reader.next_block():
                self._engine.push(source.index, source.blocks)
                source.blocks += 1
                if source.blocks % source.blocks_per_hop == 0 and self._scheduler.advance(source.index):
                    self._decide()
        if status_asked:
            self._send_status()
        self._engine.rest()

    def _decide(self) -> None:
        while self._scheduler.take_due():
            self._engine.decide(self._scheduler.chosen)
            self._decision_message.send(self._engine.result)

    def _obey_host(self) -> bool:
        status_asked = False
        words = self._receiver.words
        while count := self._receiver.next_frame():
            if words[0] == link.CUE and count == self._cue_words:
                self._scheduler.add_cue(words, 1)
                self._decide()
            elif words[0] == link.CUE and count == 1:
                self.cue()
            elif words[0] == link.ASK_STATUS:
                status_asked = True
            elif words[0] == link.STOP:
                self.running = False
        return status_asked

    def _send_status(self) -> None:
        status = self._status
        status[0], status[1] = self._engine.saturations, self._scheduler.waiting_cues
        for source in self.inputs:
            at = 2 + STATUS_WORDS_PER_STREAM * source.index
            status[at] = source.blocks
            status[at + 1] = source.reader.partial_rows()
            status[at + 2] = source.reader.lost_samples()
        self._status_message.send(status)
