"""What the board tells the host. docs/formats.md has each frame's words."""

import json
from array import array

from . import link, states
from .compat import TYPE_CHECKING, bind, const, ticks_us, zeros
from .decision import REASONS, UNUSED
from .opcodes import LIMIT, MISSING
from .reasons import ABSENT, BITS_PER_STREAM, FLAT, RAILED

if TYPE_CHECKING:
    from typing import Any

    from .compat import HostLine
    from .engine import Engine
    from .source import Feed

STATUS_WORDS = const(3)
STATUS_WORDS_PER_STREAM = const(4)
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
    }
    text = json.dumps(about).encode()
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
        self._engine, self._wired, self._console = engine, wired, console
        self._inputs = [(stream["input"], stream["channels"]) for stream in streams]
        self._about = link.Message(link.ABOUT, array("i", _about(layout))).sealed()
        self._decision = link.Message(link.DECISION, engine.result)
        self._status = link.Message(link.STATUS, zeros(STATUS_WORDS + STATUS_WORDS_PER_STREAM * len(streams)))
        self._quality = link.Message(link.QUALITY, zeros(sum(1 + each[1] for each in self._inputs)))
        self._earlier_counts = zeros(len(self._quality.words))
        self._front_ends = link.Message(link.FRONT_ENDS, zeros(FRONT_END_WORDS + len(streams)))
        self._unseen_load = unseen_load
        self._busy_us = self._all_us = 0
        bind(self, "note_load", "send_decision")

    def note_load(self, busy_us: int, all_us: int) -> None:
        self._busy_us += busy_us
        self._all_us += all_us
        if self._all_us >= _LOAD_PERIOD_US:
            self._busy_us >>= 1  # so the past fades
            self._all_us >>= 1

    def _load(self) -> int:
        """In thousandths."""
        unseen = self._unseen_load.get("idle", 0)
        for source in self._wired:
            if source.state == states.STREAMING:
                unseen += self._unseen_load.get(source.front_end.kind, 0)
        turns = min(self._busy_us // (self._all_us // 1000 + 1), 1000)
        return turns + (1000 - turns) * min(unseen // 10, 100000) // 100000

    def send_front_ends(self, have_started: bool) -> None:
        words = self._front_ends.words
        words[0], words[1] = ticks_us(), have_started
        for source in self._wired:
            words[FRONT_END_WORDS + source.index] = source.state
        self._console.write(self._front_ends.sealed())

    def send_about(self) -> None:
        self._console.write(self._about)

    def send_decision(self) -> None:
        self._console.write(self._decision.sealed())

    def send_status(self, waiting_cues: int) -> None:
        words = self._status.words
        words[0], words[1], words[2] = self._engine.saturations, waiting_cues, self._load()
        for source in self._wired:
            at = STATUS_WORDS + STATUS_WORDS_PER_STREAM * source.index
            rows = source.reader.partial_rows()
            words[0] += min(source.reader.saturations(), LIMIT - words[0])
            words[at], words[at + 1] = source.blocks + rows // source.rows, rows % source.rows
            words[at + 2], words[at + 3] = source.reader.lost_samples(), source.restarts
        self._console.write(self._status.sealed())

    def send_quality(self) -> None:
        """For each stream, the reasons of the engine's last decision, then each channel's share in them."""
        words, engine, at = self._quality.words, self._engine, 0
        for stream in range(len(self._inputs)):
            words[at] = engine.result[len(self._inputs) + REASONS] >> BITS_PER_STREAM * stream & 0xFF
            for channel in range(self._inputs[stream][1]):
                words[at + 1 + channel] = ABSENT
            for source in self._wired:
                if source.index == stream and engine.result[stream] != UNUSED:
                    self._judge_channels(stream, source, at)
            at += 1 + self._inputs[stream][1]
        self._console.write(self._quality.sealed())

    def _judge_channels(self, stream: int, source: "Feed", at: int) -> None:
        words, (start, channels), (low, high) = (
            self._quality.words,
            self._inputs[stream],
            source.front_end.valid,
        )
        row = (source.reader.partial_rows() - 1) % source.rows
        for channel in range(channels):
            count = self._engine.memory[start + channel * source.rows + row]
            if count == MISSING:
                continue
            if not low <= count <= high:
                reasons = RAILED
            elif words[at] & FLAT and count == self._earlier_counts[at + 1 + channel]:
                reasons = FLAT
            else:
                reasons = self._engine.channel_reasons(stream, channel, channels)
            words[at + 1 + channel], self._earlier_counts[at + 1 + channel] = reasons, count
