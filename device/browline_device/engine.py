"""What every engine does: filter a reader's blocks, and decide on request with the best healthy head."""

from .compat import TYPE_CHECKING, zeros
from .decision import SCORES, UNUSED
from .reasons import FIRST_SITE

if TYPE_CHECKING:
    from typing import Any

    from .compat import Words
    from .drivers.base import Reader


class Engine:
    """Readers write each stream's block into `memory`, at the layout's `input`. `decide` fills `result`."""

    def __init__(self, layout: "dict[str, Any]") -> None:
        streams = layout["streams"]
        self.classes = len(layout["classes"])
        self.heads = len(layout["heads"])
        self.memory = zeros(layout["memory_words"])
        self.result = zeros(len(streams) + SCORES + 2 * self.classes)  # as `decision` lays it out
        self.verdict = memoryview(self.result)[len(streams) :]  # by HEAD, LABEL and REASONS
        self.probabilities = memoryview(self.result)[-self.classes :]  # by class
        self._blocks_per_hop = [stream["blocks_per_hop"] for stream in streams]
        # Each guard's stream, its number of values, and its reason if they are by channel, else 0.
        self._guards = [
            (guard["stream"], len(guard["limits"]), guard["reasons"][0] if len(guard["reasons"]) == 1 else 0)
            for guard in layout["guards"]
        ]
        self.sites = [0] * len(streams)  # how many each stream's ruling has
        for guard in layout["guards"]:
            self.sites[guard["stream"]] += guard.get("sites", 0)

    def take_hop(self, stream: int, reader: "Reader") -> bool:
        """Filter what the reader has, up to the end of the stream's next hop. True if it got that far."""
        while self._next_block(reader):
            blocks = reader.blocks()
            self.push(stream, blocks - 1)
            if blocks % self._blocks_per_hop[stream] == 0:
                return True
        return False

    def hop_taker(self, stream: int, reader: "Reader") -> "tuple[Any, Any]":
        """A function and its one argument, which do what `take_hop` does. An engine may have quicker ones."""
        return lambda reader: self.take_hop(stream, reader), reader

    def _next_block(self, reader: "Reader") -> bool:
        """An engine may know a quicker way."""
        return reader.next_block()

    def push(self, stream: int, block: int) -> None:
        """Filter the samples now in the stream's input, which are its block number `block`."""
        raise NotImplementedError

    def decide(self, hops: "Words") -> None:
        """Decide from the windows that end after `hops` hops of each stream, leaving out UNUSED ones."""
        raise NotImplementedError

    @property
    def saturations(self) -> int:
        """How many values have been clipped so far. An engine in float clips none."""
        return 0

    def scores(self, head: int) -> "list[int]":
        """That head's scores in the last decision, whether or not it was chosen."""
        raise NotImplementedError

    def ruling(self, stream: int, column: int) -> int:
        """Of the last decision, for a stream whose guard has `sites`. `reasons` names the columns."""
        raise NotImplementedError

    def forget_reference(self) -> None:
        """Clear what the layout's `reference` lists, so that the next good signal becomes the reference."""
        raise NotImplementedError

    def site_reasons(self, stream: int, site: int) -> int:
        """Why the last decision did without that electrode or pair, or 0."""
        return 0 if self.result[stream] == UNUSED else self.ruling(stream, FIRST_SITE + site)

    def channel_reasons(self, stream: int, channel: int, channels: int) -> int:
        """The reasons of the last decision that are that channel's own."""
        if self.sites[stream]:
            return self.site_reasons(stream, channel * self.sites[stream] // channels)
        reasons = 0
        first = 0  # of this guard's values
        for guarded, width, reason in self._guards:
            if guarded == stream and reason and self._exceeds(first + channel * width // channels):
                reasons |= reason
            first += width
        return reasons

    def _exceeds(self, value: int) -> bool:
        """Whether a value is above its limit. They are counted through all guards."""
        raise NotImplementedError
