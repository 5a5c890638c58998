"""What the board tells the host. docs/formats.md has each frame's words."""

import json
from array import array

from . import link, states
from .compat import TYPE_CHECKING, bind, const, ticks_us, zeros
from .decision import LABEL, REASONS, UNUSED
from .reasons import ABSENT, BAD_SITES, BITS_PER_STREAM, FLAT, RAILED, STREAM_MASK
from .words import MISSING

if TYPE_CHECKING:
    from typing import Any

    from .compat import HostLine
    from .engine import Engine
    from .source import Feed

# The status: these words, then the next four for each stream.
_SATURATIONS = const(0)
_WAITING_CUES = const(1)
_LOAD = const(2)
STATUS_WORDS = const(3)
_BLOCKS = const(0)
_PARTIAL_ROWS = const(1)
_LOST = const(2)
_RESTARTS = const(3)
STATUS_WORDS_PER_STREAM = const(4)

# The front-ends: these words, then each stream's state.
_MICROS = const(0)
_HAVE_STARTED = const(1)
FRONT_END_WORDS = const(2)

_LOAD_PERIOD_US = const(6000000)


def _about(layout: "dict[str, Any]") -> bytes:
    """What the host needs to read the other frames without the model, padded to whole words."""
    keys = ("kind", "driver", "names", "rate", "rows", "blocks_per_hop")
    about = {
        "classes": layout["classes"],
        "continuous": layout["continuous"],
        "simulated": layout["simulated"],
        "heads": [{"name": head["name"]} for head in layout["heads"]],
        "streams": [{key: stream[key] for key in keys} for stream in layout["streams"]],
        "guards": [
            {"stream": guard["stream"], "sites": guard["sites"]}
            for guard in layout["guards"]
            if "sites" in guard
        ],
    }
    for key in ("reference", "steady", "delay"):
        if key in layout:
            about[key] = layout[key]
    text = json.dumps(about, separators=(",", ":")).encode()
    return text + b" " * (-len(text) % 4)


class Reports:
    """A board can time its turns, but not the interrupts and wake-ups between them. `unseen_load` gives their
    share of the time in millionths: "idle" for the board's own, and each front-end's by its kind.
    """

    def __init__(
        self,
        layout: "dict[str, Any]",
        engine: "Engine",
        wired: "list[Feed]",
        console: "HostLine",
        unseen_load: "dict[str, int]",
    ) -> None:
        streams = layout["streams"]
        self._engine = engine
        self._wired = wired
        self._console = console
        self._inputs = [stream["input"] for stream in streams]
        self._channels = [stream["channels"] for stream in streams]
        self._judged = [stream for stream, sites in enumerate(engine.sites) if sites]
        self._about = link.Message(link.ABOUT, array("i", _about(layout))).sealed()
        details = zeros(len(streams) + 1 + sum(engine.sites))
        status = zeros(STATUS_WORDS + STATUS_WORDS_PER_STREAM * len(streams))
        quality = zeros(len(streams) + sum(self._channels))
        room = bytearray(link.line_bytes(max(len(engine.result), len(details), len(status), len(quality))))
        self._decision = link.Message(link.DECISION, engine.result, room)
        self._details = link.Message(link.DETAILS, details, room)
        self._status = link.Message(link.STATUS, status, room)
        self._quality = link.Message(link.QUALITY, quality, room)
        self._earlier_counts = zeros(len(quality))  # each channel's, at the last report
        self._front_ends = link.Message(link.FRONT_ENDS, zeros(FRONT_END_WORDS + len(streams)), room)
        self._unseen_load = unseen_load
        self._busy_us = 0
        self._all_us = 0
        bind(self, "note_load", "send_decision")

    def send_decision(self, steady: int) -> None:
        """Its details go first, but only if there are any: a `steady` label that differs, or a bad site."""
        engine = self._engine
        has_details = steady != engine.verdict[LABEL]
        for stream in self._judged:
            if engine.ruling(stream, BAD_SITES) and engine.result[stream] != UNUSED:
                has_details = True
        if has_details:
            self._send_details(steady)
        self._console.write(self._decision.sealed())

    def _send_details(self, steady: int) -> None:
        streams = len(self._channels)
        self._details.words[streams] = steady
        at = streams + 1
        for stream in range(streams):
            self._details.words[stream] = self._engine.result[stream]
            at = self._note_sites(stream, at)
        self._console.write(self._details.sealed())

    def _note_sites(self, stream: int, at: int) -> int:
        """Returns where the next stream's go."""
        for site in range(self._engine.sites[stream]):
            self._details.words[at] = self._engine.site_reasons(stream, site)
            at += 1
        return at

    def send_about(self) -> None:
        self._console.write(self._about)

    def send_front_ends(self, have_started: bool) -> None:
        words = self._front_ends.words
        words[_MICROS] = ticks_us()
        words[_HAVE_STARTED] = have_started
        for feed in self._wired:
            words[FRONT_END_WORDS + feed.index] = feed.state
        self._console.write(self._front_ends.sealed())

    def send_status(self, waiting_cues: int) -> None:
        words = self._status.words
        words[_SATURATIONS] = self._engine.saturations
        words[_WAITING_CUES] = waiting_cues
        words[_LOAD] = self._load()
        for feed in self._wired:
            at = STATUS_WORDS + STATUS_WORDS_PER_STREAM * feed.index
            words[at + _BLOCKS] = feed.reader.blocks()
            words[at + _PARTIAL_ROWS] = feed.reader.partial_rows()
            words[at + _LOST] = feed.reader.lost_samples()
            words[at + _RESTARTS] = feed.restarts
        self._console.write(self._status.sealed())

    def note_load(self, busy_us: int, all_us: int) -> None:
        self._busy_us += busy_us
        self._all_us += all_us
        if self._all_us >= _LOAD_PERIOD_US:
            self._busy_us >>= 1  # so the past fades
            self._all_us >>= 1

    def _load(self) -> int:
        """In thousandths."""
        unseen = self._unseen_load.get("idle", 0)
        for feed in self._wired:
            if feed.state == states.STREAMING:
                unseen += self._unseen_load.get(feed.kind, 0)
        unseen = min(unseen // 10, 100000)  # in millionths, the product below would need the heap
        turns = min(self._busy_us // (self._all_us // 1000 + 1), 1000)
        return turns + (1000 - turns) * unseen // 100000

    def send_quality(self) -> None:
        """For each stream, the reasons of the engine's last decision, then each channel's share in them."""
        words = self._quality.words
        at = 0  # of this stream's words
        for stream in range(len(self._channels)):
            words[at] = self._engine.verdict[REASONS] >> BITS_PER_STREAM * stream & STREAM_MASK
            for feed in self._wired:
                if feed.index == stream and self._engine.result[stream] != UNUSED:
                    self._judge_channels(feed, at)
                    break
            else:
                for channel in range(self._channels[stream]):
                    words[at + 1 + channel] = ABSENT
            at += 1 + self._channels[stream]
        self._console.write(self._quality.sealed())

    def _judge_channels(self, feed: "Feed", at: int) -> None:
        """By each one's newest count, and else by the guards. Asking those is slow, and seldom needed."""
        engine = self._engine
        words = self._quality.words
        earlier_counts = self._earlier_counts
        channels = self._channels[feed.index]
        low, high = feed.valid
        is_flat = words[at] & FLAT
        has_reasons = engine.ruling(feed.index, BAD_SITES) if engine.sites[feed.index] else words[at]
        newest = self._inputs[feed.index] + (feed.reader.partial_rows() - 1) % feed.rows
        for channel in range(channels):
            count = engine.memory[newest + channel * feed.rows]
            at += 1
            if count == MISSING:
                words[at] = ABSENT
                continue
            if not low <= count <= high:
                words[at] = RAILED
            elif is_flat and count == earlier_counts[at]:
                words[at] = FLAT
            else:
                words[at] = engine.channel_reasons(feed.index, channel, channels) if has_reasons else 0
            earlier_counts[at] = count
