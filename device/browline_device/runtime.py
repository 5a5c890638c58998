"""The main loop: serial bytes in, decisions out. With the native kernels it allocates nothing."""

from . import link
from .compat import TYPE_CHECKING, const, ticks_diff, ticks_us, zeros
from .drivers import load_front_end
from .engine import UNUSED
from .reports import Reports
from .scheduler import Scheduler
from .source import Source

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .compat import Port
    from .engine import Engine

    # Takes a stream's kind, a baud rate and the bytes of receive ring; gives None if nothing is wired.
    OpenPort = Callable[[str, int, int], Port | None]

PERIOD_MS = const(200)
RING_MS = const(800)  # the longest stall that loses nothing
_LARGEST_RING_BYTES = const(32000)  # a Pico allows no more
_LONGEST_STEP_MS = const(60000)
MOST_BLOCKS = const(1 << 29)  # over a year; then `run` returns, long before any count can overflow


class Runtime:
    """`paced` says that front-ends send in real time. A replay at the host's pace is held to no clock.

    `on_decision`, if set, is called after each decision, which is then in `engine.result`.
    """

    def __init__(
        self,
        layout: "dict[str, Any]",
        engine: "Engine",
        open_port: "OpenPort",
        console: "Port",
        paced: bool = True,
    ) -> None:
        streams = layout["streams"]
        self.engine, self.running, self._paced, self._starting = engine, False, paced, True
        self.on_decision: Callable[[], None] | None = None
        self.wired: list[tuple[int, Source, int]] = []  # each stream's index, source and blocks per hop
        for index, stream in enumerate(streams):
            front_end = load_front_end(stream["driver"])
            ring_bytes = min(front_end.bytes_per_second * RING_MS // 1000 + 64, _LARGEST_RING_BYTES)
            port = open_port(stream["kind"], front_end.baudrate, ring_bytes)
            if port is not None:
                source = Source(
                    front_end, port, engine.memory, stream["input"], stream["rows"], stream["inputs"]
                )
                self.wired.append((index, source, stream["blocks_per_hop"]))
        connected = [any(each[0] == index for each in self.wired) for index in range(len(streams))]
        self._scheduler = Scheduler(streams, layout["continuous"], connected)
        self._receiver = link.Receiver(console)
        self._reports = Reports(layout, engine, self.wired, console)
        self._newest = zeros(len(streams))

    def run(self, wait: "Callable[[int], None]") -> None:
        """Decide until the host says stop. `wait(ms)` sleeps, and may return early when the host writes."""
        self.start()
        try:
            before, spare_us = ticks_us(), 0
            while self.running:
                wait(PERIOD_MS)
                now = ticks_us()
                spare_us += max(0, ticks_diff(now, before))
                self.step(min(spare_us // 1000, _LONGEST_STEP_MS))
                self._reports.note_load(ticks_diff(ticks_us(), now), ticks_diff(now, before))
                before, spare_us = now, spare_us % 1000
        finally:
            self.stop()

    def start(self) -> None:
        for _, source, _ in self.wired:
            source.prepare()
        self.running = self._starting = True
        self._reports.send_about()
        self._reports.send_status(0)

    def stop(self) -> None:
        for _, source, _ in self.wired:
            source.port.write(source.front_end.stop_command)
        self.running = False

    def cue(self) -> None:
        """Ask for a decision on the newest window, from a model that decides on cues."""
        self._scheduler.add_cue(self._scheduler.hops, 0)
        self._decide()

    def step(self, elapsed_ms: int) -> None:
        """Work off all that has arrived in the `elapsed_ms` since the last step."""
        status_asked = self._obey_host()
        if self._starting:
            self._start_together(elapsed_ms)
        else:
            for index, source, blocks_per_hop in self.wired:
                if source.streaming:
                    self._drain(index, source, blocks_per_hop)
                if self._paced and source.keep_time(elapsed_ms):
                    self._drain(index, source, blocks_per_hop)
        if status_asked:
            self._reports.send_status(self._scheduler.waiting_cues)
        self.engine.rest()

    def _start_together(self, elapsed_ms: int) -> None:
        """Every stream's first sample is then of the same moment."""
        self._starting = False
        for _, source, _ in self.wired:
            if not source.is_ready(elapsed_ms):
                self._starting = True
        if not self._starting:
            for _, source, _ in self.wired:
                if self._paced:
                    source.discard_waiting()
                source.start()

    def _drain(self, index: int, source: Source, blocks_per_hop: int) -> None:
        while source.reader.next_block():
            self.engine.push(index, source.blocks)
            source.blocks += 1
            if source.blocks % blocks_per_hop == 0 and self._scheduler.advance(index):
                self._decide()
        if source.blocks >= MOST_BLOCKS:
            self.running = False

    def _decide(self) -> None:
        while self._scheduler.take_due():
            self.engine.decide(self._scheduler.chosen)
            self._reports.send_decision()
            if self.on_decision:
                self.on_decision()

    def _obey_host(self) -> bool:
        status_asked = False
        words = self._receiver.words
        while count := self._receiver.next_frame():
            if words[0] == link.CUE and count == 1 + len(self._newest):
                self._scheduler.add_cue(words, 1)
                self._decide()
            elif words[0] == link.CUE and count == 1:
                self.cue()
            elif words[0] == link.ASK_STATUS:
                status_asked = True
            elif words[0] == link.ASK_QUALITY:
                self._send_quality()
            elif words[0] == link.ASK_ABOUT:
                self._reports.send_about()
            elif words[0] == link.STOP:
                self.running = False
        return status_asked

    def _send_quality(self) -> None:
        """From the newest windows, since a cued model's last decision may be long ago."""
        for stream in range(len(self._newest)):
            self._newest[stream] = self._scheduler.hops[stream] or UNUSED
        self.engine.decide(self._newest)
        self._reports.send_quality()
