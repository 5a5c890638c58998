"""What every engine does: take blocks of samples, and decide on request with the best healthy head."""

from .compat import TYPE_CHECKING, const, zeros

if TYPE_CHECKING:
    from typing import Any

    from .compat import Words

UNUSED = const(-1)  # in place of a hop, a head or a label


class Engine:
    """Drivers write each stream's samples into `memory`, at the layout's `input`.

    After `decide`, `result` holds each stream's hop, the head, the label, scores, then probabilities.
    """

    def __init__(self, layout: "dict[str, Any]") -> None:
        self.memory = zeros(layout["memory_words"])
        self.saturations = 0
        self._classes = len(layout["classes"])
        self._heads = [(head["streams"], head["scores"], head["probabilities"]) for head in layout["heads"]]
        self.result = zeros(len(layout["streams"]) + 2 + 2 * self._classes)

    def push(self, stream: int, block: int) -> None:
        """Filter the samples now in the stream's input, which are its block number `block`."""
        raise NotImplementedError

    def rest(self) -> None:
        """Called when the serial lines are drained, so that a pause costs least."""

    def decide(self, hops: "Words") -> None:
        """Decide from the windows that end after `hops` hops of each stream, leaving out UNUSED ones."""
        result, at, healthy = self.result, len(hops), 0
        for stream in range(at):
            result[stream] = hops[stream]
            if hops[stream] != UNUSED and self._measure(stream, hops[stream]):
                healthy |= 1 << stream
        self._classify()
        head = result[at] = self._best_head(healthy)
        if head == UNUSED:
            result[at + 1] = UNUSED
            for index in range(at + 2, len(result)):
                result[index] = 0
        else:
            self._copy_out(self._heads[head][1], self._heads[head][2], at + 2)
            label = 0
            for index in range(self._classes):
                if result[at + 2 + index] > result[at + 2 + label]:
                    label = index
            result[at + 1] = label

    def _best_head(self, healthy: int) -> int:
        for head in range(len(self._heads)):
            if not self._heads[head][0] & ~healthy:
                return head
        return UNUSED

    def _measure(self, stream: int, hop: int) -> bool:
        """Compute the stream's features for the window that ends there. True if its signal was healthy."""
        raise NotImplementedError

    def _classify(self) -> None:
        raise NotImplementedError

    def _copy_out(self, scores: int, probabilities: int, at: int) -> None:
        raise NotImplementedError


def load_engine(layout: "dict[str, Any]", code: "Words") -> Engine:
    """Only the engine that the tables name is imported: a board holds no other."""
    if layout["engine"] == "ulab":
        from .ulab_engine import UlabEngine

        return UlabEngine(layout, code)
    from .fixed_engine import FixedEngine

    return FixedEngine(layout, code)
