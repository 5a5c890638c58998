"""The fixed engine: runs a table file's program on blocks of samples, and decides on request."""

from .compat import TYPE_CHECKING, const, zeros
from .kernels import run
from .opcodes import LIMIT

if TYPE_CHECKING:
    from typing import Any

    from .compat import Words

UNUSED = const(-1)  # in place of a hop, a head or a label


class Engine:
    """After `decide`, `result` holds each stream's hop, the head, the label, scores, then probabilities."""

    def __init__(self, layout: "dict[str, Any]", code: "Words") -> None:
        streams = layout["streams"]
        self.memory = zeros(layout["memory_words"])
        self.saturations = 0
        self._code = code
        self._classes = len(layout["classes"])
        self._classifier_section = layout["classifier_section"]
        self._block_sections = [stream["block_section"] for stream in streams]
        self._windows = [(each["window_section"], each["faults"], each["most_faults"]) for each in streams]
        self._heads = [(head["streams"], head["scores"], head["probabilities"]) for head in layout["heads"]]
        self.result = zeros(len(streams) + 2 + 2 * self._classes)

    def push(self, stream: int, block: int) -> None:
        """Filter the samples now in the stream's input, which are its block number `block`."""
        saturated = run(self._code, self.memory, self._block_sections[stream], block)
        if saturated:
            self._count(saturated)

    def decide(self, hops: "Words") -> None:
        """Decide from the windows that end after `hops` hops of each stream, leaving out UNUSED ones."""
        healthy = 0
        for stream in range(len(hops)):
            self.result[stream] = hops[stream]
            if hops[stream] != UNUSED:
                section, faults, most_faults = self._windows[stream]
                self._count(run(self._code, self.memory, section, hops[stream]))
                if self.memory[faults] <= most_faults:
                    healthy |= 1 << stream
        self._count(run(self._code, self.memory, self._classifier_section, 0))
        self._report(len(hops), self._best_head(healthy))

    def _best_head(self, healthy: int) -> int:
        for head in range(len(self._heads)):
            if not self._heads[head][0] & ~healthy:
                return head
        return UNUSED

    def _report(self, at: int, head: int) -> None:
        result, memory, classes = self.result, self.memory, self._classes
        label = UNUSED
        if head == UNUSED:
            for index in range(at + 2, len(result)):
                result[index] = 0
        else:
            _, scores, probabilities = self._heads[head]
            label = 0
            for index in range(classes):
                result[at + 2 + index] = memory[scores + index]
                result[at + 2 + classes + index] = memory[probabilities + index]
                if memory[scores + index] > memory[scores + label]:
                    label = index
        result[at], result[at + 1] = head, label

    def _count(self, saturated: int) -> None:
        self.saturations += min(saturated, LIMIT - self.saturations)
