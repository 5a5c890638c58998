"""The fixed engine: integers only, with a block or a whole decision in one call of the kernels."""

from array import array

from .compat import TYPE_CHECKING, bind
from .engine import Engine, guarded_values
from .kernels import NATIVE
from .opcodes import LIMIT

if NATIVE:
    from .kernels._native import decide_on, run
else:
    from .kernels.decide import decide_on
    from .kernels.program import run

if TYPE_CHECKING:
    from typing import Any

    from .compat import Words
    from .drivers.base import Reader


class FixedEngine(Engine):
    def __init__(self, layout: "dict[str, Any]", code: "Words") -> None:
        super().__init__(layout)
        streams, heads, guards = layout["streams"], layout["heads"], layout["guards"]
        self.code = code
        self._block_sections = [stream["block_section"] for stream in streams]
        # What `decide_on` works from, as native/decide.c reads it.
        limits = sum(len(guard["limits"]) for guard in guards)
        plan = [len(streams), self.classes, len(heads), limits, layout["classifier_section"]]
        plan += [stream["window_section"] for stream in streams]
        plan += [head[key] for head in heads for key in ("streams", "scores", "probabilities")]
        self._first_guard = len(plan)
        for place, column, limit, bit in guarded_values(layout):
            plan += [place + column, limit, bit]
        self._plan = array("i", plan)
        bind(self, "decide")

    def delegate(self, stream: int, reader: "Reader", blocks: int) -> bool:
        return reader.filter_with(self.code, self._block_sections[stream], blocks)

    def push(self, stream: int, block: int) -> None:
        if saturated := run(self.code, self.memory, self._block_sections[stream], block):
            self._count(saturated)

    def decide(self, hops: "Words") -> None:
        if saturated := decide_on(self.code, self.memory, self._plan, hops, self.result):
            self._count(saturated)

    def scores(self, head: int) -> "list[int]":
        start = self._plan[self._first_guard - 3 * (self.heads - head) + 1]
        return list(self.memory[start : start + self.classes])

    def _exceeds(self, value: int) -> bool:
        at = self._first_guard + 3 * value
        return self.memory[self._plan[at]] > self._plan[at + 1]

    def _count(self, saturated: int) -> None:
        self.saturations += min(saturated, LIMIT - self.saturations)
