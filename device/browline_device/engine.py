"""What every engine does: take blocks of samples, and decide on request with the best healthy head."""

from .compat import TYPE_CHECKING, const, zeros
from .reasons import ABSENT, BITS_PER_STREAM

if TYPE_CHECKING:
    from typing import Any

    from .compat import Words

UNUSED = const(-1)  # in place of a hop, a head or a label
# In a decision, these follow each stream's hop. After the scores come the probabilities.
HEAD = const(0)
LABEL = const(1)
REASONS = const(2)
SCORES = const(3)


class Engine:
    """Drivers write each stream's samples into `memory`, at the layout's `input`. `decide` fills `result`."""

    def __init__(self, layout: "dict[str, Any]") -> None:
        self.memory = zeros(layout["memory_words"])
        self.saturations = 0
        self.classes = len(layout["classes"])
        self.heads = [(head["streams"], head["scores"], head["probabilities"]) for head in layout["heads"]]
        self._guards = [
            (
                each["stream"],
                each["values"],
                len(each["limits"]),
                self._keep_limits(each["limits"]),
                each["reasons"],
            )
            for each in layout["guards"]
        ]
        self.result = zeros(len(layout["streams"]) + SCORES + 2 * self.classes)

    def push(self, stream: int, block: int) -> None:
        """Filter the samples now in the stream's input, which are its block number `block`."""
        raise NotImplementedError

    def rest(self) -> None:
        """Called when the serial lines are drained, so that a pause costs least."""

    def decide(self, hops: "Words") -> None:
        """Decide from the windows that end after `hops` hops of each stream, leaving out UNUSED ones."""
        result, at, reasons = self.result, len(hops), 0
        for stream in range(at):
            result[stream] = hops[stream]
            if hops[stream] == UNUSED:
                reasons |= ABSENT << BITS_PER_STREAM * stream
            else:
                self._measure(stream, hops[stream])
        self._classify()
        for stream, place, width, limits, bits in self._guards:
            if hops[stream] != UNUSED:
                column = self._first_above(place, limits, 0)
                while column < width:
                    reasons |= bits[column % len(bits)] << BITS_PER_STREAM * stream
                    column = self._first_above(place, limits, column + 1)
        head = self._best_head(reasons, at)
        result[at + HEAD], result[at + REASONS] = head, reasons
        self.report(head, at)

    def report(self, head: int, at: int) -> None:
        """Put that head's label, scores and probabilities into `result`, after `at` hops."""
        result, scores, label = self.result, at + SCORES, 0
        if head == UNUSED:
            label = UNUSED
            for index in range(scores, len(result)):
                result[index] = 0
        else:
            self._copy_out(self.heads[head][1], self.heads[head][2], scores)
            for index in range(self.classes):
                if result[scores + index] > result[scores + label]:
                    label = index
        result[at + LABEL] = label

    def channel_reasons(self, stream: int, channel: int, channels: int) -> int:
        """The reasons of the last decision that are that channel's own."""
        reasons = 0
        for guarded, place, width, limits, bits in self._guards:
            column = channel * width // channels
            if guarded == stream and len(bits) == 1 and self._first_above(place, limits, column) == column:
                reasons |= bits[0]
        return reasons

    def _best_head(self, reasons: int, streams: int) -> int:
        unhealthy = 0
        for stream in range(streams):
            if reasons >> BITS_PER_STREAM * stream & 0xFF:
                unhealthy |= 1 << stream
        for head in range(len(self.heads)):
            if not self.heads[head][0] & unhealthy:
                return head
        return UNUSED

    def _measure(self, stream: int, hop: int) -> None:
        """Compute the stream's features for the window that ends there."""
        raise NotImplementedError

    def _classify(self) -> None:
        raise NotImplementedError

    def _keep_limits(self, limits: "list[Any]") -> "Any":
        """A guard's limits in the form that `_first_above` takes."""
        return limits

    def _first_above(self, place: int, limits: "Any", column: int) -> int:
        """The first column from that one on whose value exceeds its limit, or their number."""
        raise NotImplementedError

    def _copy_out(self, scores: int, probabilities: int, at: int) -> None:
        raise NotImplementedError


def load_engine(layout: "dict[str, Any]", code: "Words") -> Engine:
    """Only the engine that the tables name is imported: a board holds no other."""
    if layout["engine"] == "fixed":
        from .fixed_engine import FixedEngine

        return FixedEngine(layout, code)
    from .ulab_engine import UlabEngine

    try:
        return UlabEngine(layout, code)
    except (AttributeError, IndexError, KeyError, TypeError, ZeroDivisionError):
        raise ValueError("tables are malformed") from None
