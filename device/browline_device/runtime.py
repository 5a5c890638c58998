"""The main loop: serial bytes in, decisions out. With the native kernels it allocates nothing.

What it calls keeps few variables: beyond 11 words of them, MicroPython searches the heap for a frame.
It also does without `min` and `max`, since a built-in name takes long to look up.
"""

from . import link
from .compat import TYPE_CHECKING, bind, const, ticks_diff, ticks_us, zeros
from .decision import LABEL, UNUSED
from .drivers import load_front_end
from .reports import Reports
from .scheduler import Scheduler
from .source import Feed

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .compat import HostLine, Port
    from .engine import Engine
    from .steady import Steady

    # Takes a stream's kind, a baud rate and the bytes of receive ring; gives None if nothing is wired.
    OpenPort = Callable[[str, int, int], Port | None]

PERIOD_MS = const(200)
LONG_PERIOD_MS = const(500)
STALL_MS = const(600)  # the longest stall that loses nothing
MOST_BLOCKS = const(1 << 29)  # over a year; then `run` returns, long before any count can overflow
_SPARE_RING_BYTES = const(64)
_SMALLEST_RING_BYTES = const(256)  # an ESP32 allows little less
_LARGEST_RING_BYTES = const(32000)  # a Pico allows no more
_WAKE_MARGIN_MS = const(20)
_DECISIONS_PER_ALIGNING = const(4)
_MOST_FRAMES_PER_TURN = const(4)
_LONGEST_STEP_MS = const(60000)
_KIND_WORDS = const(1)  # a frame from the host starts with its kind


class Runtime:
    """`on_decision`, if set, is called after each decision, which is then in `engine.result`.

    `steady` has the steady output by then, if the model has one. `unseen_load` is for `Reports`.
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
        self.engine = engine
        self.running = False
        self.on_decision: Callable[[], None] | None = None
        self.period_ms = period_ms(layout)
        self.sleep_ms = self.period_ms  # before the next step
        self.wired: list[Feed] = []
        # Before the rings, which then find the room that it needs only for a moment.
        self._reports = Reports(layout, engine, self.wired, console, unseen_load or {})
        connected = []
        for index, stream in enumerate(streams):
            front_end = load_front_end(stream["driver"])
            port = open_port(stream["kind"], front_end.baudrate, ring_bytes(stream, self.period_ms))
            connected.append(port is not None)
            if port is not None:
                self.wired.append(Feed(index, stream, front_end, port, engine.memory))
        self._hop_takers = {feed.index: engine.hop_taker(feed.index, feed.reader) for feed in self.wired}
        self._starting = True  # some handshake is not over
        self.continuous = layout["continuous"]
        self.steady = _load_steady(layout)
        self._delay = layout.get("delay", 0)  # hops from a cue to its decision
        self._has_reference = "reference" in layout
        self._until_aligning = 1  # decisions
        self._scheduler = Scheduler(streams, self.continuous, connected)
        self._receiver = link.Receiver(console)
        self._newest = zeros(len(streams))  # hops, for `_send_quality`
        bind(self, "step", "_serve", "_drain", "_decide")

    def run(self, wait: "Callable[[int], None]") -> None:
        """Decide until the host says stop. `wait(ms)` sleeps, and may return early when the host writes."""
        self.start()
        try:
            before = ticks_us()
            busy_us = 0  # in the last step
            uncounted_us = 0  # that no step has been told of yet
            while self.running:
                left_ms = self.sleep_ms - busy_us // 1000
                wait(left_ms if left_ms > 0 else 0)
                now = ticks_us()
                turn_us = ticks_diff(now, before)
                if turn_us > 0:
                    uncounted_us += turn_us
                elapsed_ms = uncounted_us // 1000
                uncounted_us %= 1000
                self.step(elapsed_ms if elapsed_ms < _LONGEST_STEP_MS else _LONGEST_STEP_MS)
                self._reports.note_load(busy_us, turn_us)
                busy_us = ticks_diff(ticks_us(), now)
                before = now
        finally:
            self.stop()

    def start(self) -> None:
        for feed in self.wired:
            feed.prepare()
        self.running = True
        self._starting = True
        self._reports.send_about()
        self._reports.send_status(waiting_cues=0)

    def stop(self) -> None:
        for feed in self.wired:
            feed.stop()
        self.running = False

    def step(self, elapsed_ms: int) -> None:
        """Work off all that has arrived in the `elapsed_ms` since the last step."""
        status_asked = False
        if count := self._receiver.next_frame():
            status_asked = self._obey_host(count)
        aligns = self._until_aligning <= 0  # not in the turn of a decision, which is the longest already
        if self._starting:
            self._start_together(elapsed_ms)
        else:
            self._serve(elapsed_ms)
        self.sleep_ms = self._aligned_sleep() if aligns else self.period_ms
        if status_asked:
            self._reports.send_status(self._scheduler.waiting_cues)

    def _serve(self, elapsed_ms: int) -> None:
        for feed in self.wired:
            if feed.look():
                self._drain(feed)
            if feed.keep_time(elapsed_ms):
                self._drain(feed)

    def _drain(self, feed: Feed) -> None:
        """Have the engine filter all that the feed's reader has, and decide wherever a hop makes that due."""
        stream = feed.index
        take_hop, job = self._hop_takers[stream]
        while take_hop(job):
            if self._scheduler.advance(stream):
                self._decide()
        if self._scheduler.hops[stream] * feed.blocks_per_hop >= MOST_BLOCKS:
            self.running = False

    def _decide(self) -> None:
        scheduler = self._scheduler
        while scheduler.take_due():
            self.engine.decide(scheduler.chosen)
            label = self.engine.verdict[LABEL]
            if self.steady is not None:
                label = self.steady.update(label, self.engine.probabilities)
            self._reports.send_decision(label)
            if self.continuous:
                self._until_aligning -= 1
            if self.on_decision:
                self.on_decision()

    def cue(self) -> None:
        """Ask for a decision on what has just ended, from a model that decides on cues."""
        self._scheduler.add_cue(self._scheduler.hops, 0, self._delay)
        self._decide()

    def recalibrate(self) -> None:
        """Take the resting reference again, if the model can."""
        if self._has_reference:
            self.engine.forget_reference()

    def _start_together(self, elapsed_ms: int) -> None:
        """Every stream's first sample is then of the same moment."""
        self._starting = False
        for feed in self.wired:
            if not feed.is_ready(elapsed_ms):
                self._starting = True
        if not self._starting:
            for feed in self.wired:
                feed.start()

    def _aligned_sleep(self) -> int:
        """Shortens the sleep by how late the last decision was, so that the next follows its last sample."""
        self._until_aligning = _DECISIONS_PER_ALIGNING
        late_ms = _LONGEST_STEP_MS
        for feed in self.wired:
            late_ms = feed.ms_since(self._scheduler.chosen, late_ms)
        late_ms %= self.period_ms
        return self.period_ms - late_ms + _WAKE_MARGIN_MS if late_ms > _WAKE_MARGIN_MS else self.period_ms

    def _obey_host(self, count: int) -> bool:
        """Obey the frame of `count` words that has come, and some more. True if one asks for the status."""
        status_asked = False
        frames_left = _MOST_FRAMES_PER_TURN
        while count:
            kind = self._receiver.words[0]
            if kind == link.CUE and count == _KIND_WORDS + len(self._newest):
                self._scheduler.add_cue(self._receiver.words, _KIND_WORDS, 0)
                self._decide()
            elif kind == link.CUE and count == _KIND_WORDS:
                self.cue()
            elif kind == link.ASK_STATUS:
                status_asked = True
            elif kind == link.ASK_QUALITY:
                self._send_quality()
            elif kind == link.ASK_ABOUT:
                self._reports.send_about()
            elif kind == link.ASK_FRONT_ENDS:
                self._reports.send_front_ends(not self._starting)
            elif kind == link.RECALIBRATE:
                self.recalibrate()
            elif kind == link.STOP:
                self.running = False
            frames_left -= 1
            count = self._receiver.next_frame() if frames_left else 0
        return status_asked

    def _send_quality(self) -> None:
        """From the newest windows, unless a continuous model has just decided on them."""
        has_decided = self._scheduler.chosen[0] != 0  # no window ends at hop 0
        if not (self.continuous and has_decided):
            for stream in range(len(self._newest)):
                self._newest[stream] = self._scheduler.hops[stream] or UNUSED
            self.engine.decide(self._newest)
        self._reports.send_quality()


def _load_steady(layout: "dict[str, Any]") -> "Steady | None":
    if "steady" not in layout:
        return None
    from .steady import Steady  # which no other model needs in its heap

    return Steady(len(layout["classes"]), *layout["steady"])


def period_ms(layout: "dict[str, Any]") -> int:
    """From one turn to the next. A turn costs much, and none between two hops can bring a decision."""
    for stream in layout["streams"]:
        hop_ms = 1000 * stream["rows"] * stream["blocks_per_hop"] // stream["rate"]
        if hop_ms < LONG_PERIOD_MS or ring_bytes(stream, LONG_PERIOD_MS) == _LARGEST_RING_BYTES:
            return PERIOD_MS
    return LONG_PERIOD_MS if layout["continuous"] else PERIOD_MS


def ring_bytes(stream: "dict[str, Any]", period_ms: int) -> int:
    """What a port's receive ring must hold to last a sleep and a stall."""
    bytes_per_second = load_front_end(stream["driver"]).bytes_per_second
    wanted = bytes_per_second * (period_ms + STALL_MS) // 1000 + _SPARE_RING_BYTES
    return min(max(wanted, _SMALLEST_RING_BYTES), _LARGEST_RING_BYTES)
