"""What every engine does: take blocks of samples, and decide on request with the best healthy head."""

from .compat import TYPE_CHECKING, zeros
from .decision import SCORES
from .reasons import BITS_PER_STREAM

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from .compat import Words
    from .drivers.base import Reader


class Engine:
    """Drivers write each stream's samples into `memory`, at the layout's `input`. `decide` fills `result`."""

    def __init__(self, layout: "dict[str, Any]") -> None:
        self.memory = zeros(layout["memory_words"])
        self.saturations = 0
        self.classes, self.heads = len(layout["classes"]), len(layout["heads"])
        self.result = zeros(len(layout["streams"]) + SCORES + 2 * self.classes)
        # Each guard's stream, its number of values, and its reason if they are by channel.
        self._guards = [
            (each["stream"], len(each["limits"]), each["reasons"][0] * (len(each["reasons"]) == 1))
            for each in layout["guards"]
        ]

    def delegate(self, stream: int, reader: "Reader", blocks: int) -> bool:
        """If True, the reader filters each hop of so many blocks itself, in place of `push`."""
        return False

    def push(self, stream: int, block: int) -> None:
        """Filter the samples now in the stream's input, which are its block number `block`."""
        raise NotImplementedError

    def decide(self, hops: "Words") -> None:
        """Decide from the windows that end after `hops` hops of each stream, leaving out UNUSED ones."""
        raise NotImplementedError

    def scores(self, head: int) -> "list[int]":
        """That head's scores in the last decision, whether or not it was chosen."""
        raise NotImplementedError

    def channel_reasons(self, stream: int, channel: int, channels: int) -> int:
        """The reasons of the last decision that are that channel's own."""
        reasons = first = 0
        for guarded, width, reason in self._guards:
            if guarded == stream and reason and self._exceeds(first + channel * width // channels):
                reasons |= reason
            first += width
        return reasons

    def _exceeds(self, value: int) -> bool:
        """Whether a value is above its limit. They are counted through all guards."""
        raise NotImplementedError


def guarded_values(layout: "dict[str, Any]") -> "Iterator[tuple[int, int, Any, int]]":
    """For each value of each guard: the guard's place, and the value's column, limit and reason's bit."""
    for guard in layout["guards"]:
        for column, limit in enumerate(guard["limits"]):
            reason = guard["reasons"][column % len(guard["reasons"])]
            yield guard["values"], column, limit, reason << BITS_PER_STREAM * guard["stream"]
