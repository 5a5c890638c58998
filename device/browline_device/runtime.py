"""The main loop: serial bytes in, decisions out. With the native kernels it allocates nothing.

What it calls keeps few variables: beyond 11 words of them, MicroPython searches the heap for a frame.
"""

from . import link
from .compat import TYPE_CHECKING, bind, const, ticks_diff, ticks_us, zeros
from .decision import UNUSED
from .drivers import load_front_end
from .reports import Reports
from .scheduler import Scheduler
from .source import Feed

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .compat import HostLine, Port
    from .engine import Engine

    # Takes a stream's kind, a baud rate and the bytes of receive ring; gives None if nothing is wired.
    OpenPort = Callable[[str, int, int], Port | None]

PERIOD_MS = const(200)
LONG_PERIOD_MS = const(500)
STALL_MS = const(600)  # the longest stall that loses nothing
_SMALLEST_RING_BYTES = const(256)  # an ESP32 allows little less
_LARGEST_RING_BYTES = const(32000)  # a Pico allows no more
_WAKE_MARGIN_MS = const(20)
_DECISIONS_PER_ALIGNING = const(4)
_MOST_FRAMES_PER_TURN = const(4)
_LONGEST_STEP_MS = const(60000)
MOST_BLOCKS = const(1 << 29)  # over a year; then `run` returns, long before any count can overflow


def ring_bytes(stream: "dict[str, Any]", period_ms: int) -> int:
    wanted = load_front_end(stream["driver"]).bytes_per_second * (period_ms + STALL_MS) // 1000 + 64
    return min(max(wanted, _SMALLEST_RING_BYTES), _LARGEST_RING_BYTES)


def period_ms(layout: "dict[str, Any]") -> int:
    """From one turn to the next. A turn costs much, and none between two hops can bring a decision."""
    for stream in layout["streams"]:
        hop_ms = 1000 * stream["rows"] * stream["blocks_per_hop"] // stream["rate"]
        if hop_ms < LONG_PERIOD_MS or ring_bytes(stream, LONG_PERIOD_MS) == _LARGEST_RING_BYTES:
            return PERIOD_MS
    return LONG_PERIOD_MS if layout["continuous"] else PERIOD_MS


class Runtime:
    """`on_decision`, if set, is called after each decision, which is then in `engine.result`.

    `unseen_load` is for `Reports`.
    """

    def __init__(
        self,
        layout: "dict[str, Any]",
        engine: "Engine",
        open_port: "OpenPort",
        console: "HostLine",
        unseen_load: "dict[str, int] | None" = None,
    ) -> None:
        streams = layout["streams"]
        self.engine, self.running, self._starting = engine, False, True
        self.on_decision: Callable[[], None] | None = None
        self.period_ms = self.sleep_ms = period_ms(layout)
        self._continuous, self._until_aligning = layout["continuous"], 1
        self.wired: list[Feed] = []
        for index, stream in enumerate(streams):
            front_end = load_front_end(stream["driver"])
            port = open_port(stream["kind"], front_end.baudrate, ring_bytes(stream, self.period_ms))
            if port is not None:
                self.wired.append(Feed(index, stream, front_end, port, engine))
        connected = [any(each.index == index for each in self.wired) for index in range(len(streams))]
        self._scheduler = Scheduler(streams, layout["continuous"], connected)
        self._receiver = link.Receiver(console)
        self._reports = Reports(layout, engine, self.wired, console, unseen_load or {})
        self._newest = zeros(len(streams))
        bind(self, "step", "_serve", "_drain", "_decide")

    def run(self, wait: "Callable[[int], None]") -> None:
        """Decide until the host says stop. `wait(ms)` sleeps, and may return early when the host writes."""
        self.start()
        try:
            before, spare_us, busy_us = ticks_us(), 0, 0
            while self.running:
                wait(self.sleep_ms - busy_us // 1000 if busy_us < 1000 * self.sleep_ms else 0)
                now = ticks_us()
                turn_us = ticks_diff(now, before)
                spare_us += turn_us if turn_us > 0 else 0
                self.step(spare_us // 1000 if spare_us < 1000 * _LONGEST_STEP_MS else _LONGEST_STEP_MS)
                self._reports.note_load(busy_us, turn_us)
                busy_us = ticks_diff(ticks_us(), now)
                before, spare_us = now, spare_us % 1000
        finally:
            self.stop()

    def start(self) -> None:
        for source in self.wired:
            source.prepare()
        self.running = self._starting = True
        self._reports.send_about()
        self._reports.send_status(0)

    def stop(self) -> None:
        for source in self.wired:
            source.port.write(source.front_end.stop_command)
        self.running = False

    def cue(self) -> None:
        """Ask for a decision on the newest window, from a model that decides on cues."""
        self._scheduler.add_cue(self._scheduler.hops, 0)
        self._decide()

    def step(self, elapsed_ms: int) -> None:
        """Work off all that has arrived in the `elapsed_ms` since the last step."""
        status_asked = self._obey_host(count) if (count := self._receiver.next_frame()) else False
        aligns = self._until_aligning <= 0  # not in the turn of a decision, which is the longest already
        if self._starting:
            self._start_together(elapsed_ms)
        else:
            self._serve(elapsed_ms)
        self.sleep_ms = self._aligned_sleep() if aligns else self.period_ms
        if status_asked:
            self._reports.send_status(self._scheduler.waiting_cues)

    def _serve(self, elapsed_ms: int) -> None:
        for source in self.wired:
            if source.streaming and source.reader.look():
                source.heard_bytes = True
                self._drain(source)
            if source.keep_time(elapsed_ms):
                self._drain(source)

    def _start_together(self, elapsed_ms: int) -> None:
        """Every stream's first sample is then of the same moment."""
        self._starting = False
        for source in self.wired:
            if not source.is_ready(elapsed_ms):
                self._starting = True
        if not self._starting:
            for source in self.wired:
                source.start()

    def _drain(self, source: Feed) -> None:
        while source.reader.next_block():
            if source.by_hops:
                source.blocks += source.blocks_per_hop
            else:
                self.engine.push(source.index, source.blocks)
                source.blocks += 1
            if not source.blocks % source.blocks_per_hop and self._scheduler.advance(source.index):
                self._decide()
        if source.blocks >= MOST_BLOCKS:
            self.running = False

    def _decide(self) -> None:
        while self._scheduler.take_due():
            self.engine.decide(self._scheduler.chosen)
            self._reports.send_decision()
            self._until_aligning -= self._continuous
            if self.on_decision:
                self.on_decision()

    def _aligned_sleep(self) -> int:
        """Shortens the sleep by how late the last decision was, so that the next follows its last sample."""
        self._until_aligning = _DECISIONS_PER_ALIGNING
        late_ms = _LONGEST_STEP_MS
        for source in self.wired:
            late_ms = source.ms_since(self._scheduler.chosen, late_ms)
        late_ms %= self.period_ms
        return self.period_ms - late_ms + _WAKE_MARGIN_MS if late_ms > _WAKE_MARGIN_MS else self.period_ms

    def _obey_host(self, count: int) -> bool:
        """Obey the frame of `count` words that has come, and some more. True if one asks for the status."""
        status_asked = False
        words = self._receiver.words
        left = _MOST_FRAMES_PER_TURN
        while count:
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
            elif words[0] == link.ASK_FRONT_ENDS:
                self._reports.send_front_ends(not self._starting)
            elif words[0] == link.STOP:
                self.running = False
            left -= 1
            count = left and self._receiver.next_frame()
        return status_asked

    def _send_quality(self) -> None:
        """From the newest windows, unless a continuous model has just decided on them."""
        if not (self._continuous and self._scheduler.chosen[0]):
            for stream in range(len(self._newest)):
                self._newest[stream] = self._scheduler.hops[stream] or UNUSED
            self.engine.decide(self._newest)
        self._reports.send_quality()
