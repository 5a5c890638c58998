"""The fixed engine: integers only, with a whole hop or a whole decision in one call of the kernels."""

from array import array

from .compat import TYPE_CHECKING, bind, const
from .engine import Engine
from .kernels import NATIVE
from .reasons import BITS_PER_STREAM
from .words import LIMIT

if NATIVE:
    from .kernels._native import decide_on, run, take_hop
else:
    from .kernels.decide import decide_on
    from .kernels.hop import take_hop
    from .kernels.program import run

if TYPE_CHECKING:
    from typing import Any

    from .compat import Words

# Of `filtering_t` in kernels/native/module.c.
_SECTION = const(0)
_SATURATED = const(2)
# Of `plan_t` and `guard_t` in kernels/native/decide.c.
_GUARDS = const(3)
_VALUE = const(0)
_LIMIT = const(1)
_GUARD_WORDS = const(3)


def decision_plan(layout: "dict[str, Any]") -> "list[int]":
    """What `decide_on` works from, here and in the exported C: `plan_t` in kernels/native/decide.c."""
    streams, heads, guards = layout["streams"], layout["heads"], layout["guards"]
    plan = [
        len(streams),
        len(layout["classes"]),
        len(heads),
        sum(len(guard["limits"]) for guard in guards),
        layout["classifier_section"],
    ]
    for stream in streams:
        plan.append(stream["window_section"])
    for head in heads:
        plan += [head["streams"], head["scores"], head["probabilities"]]
    for guard in guards:
        for column, limit in enumerate(guard["limits"]):
            reason = guard["reasons"][column % len(guard["reasons"])]
            plan += [guard["values"] + column, limit, reason << BITS_PER_STREAM * guard["stream"]]
    return plan


class FixedEngine(Engine):
    def __init__(self, layout: "dict[str, Any]", code: "Words") -> None:
        super().__init__(layout)
        self.code = code
        self._filtering = [
            array("i", (stream["block_section"], stream["blocks_per_hop"], 0)) for stream in layout["streams"]
        ]
        self._plan = array("i", decision_plan(layout))
        self._scores_at = [head["scores"] for head in layout["heads"]]
        self._rulings = {guard["stream"]: guard["values"] for guard in layout["guards"] if "sites" in guard}
        self._reference = layout.get("reference", ())
        self._saturated = 0  # in `push` and `decide`; `take_hop` counts in `_filtering`
        bind(self, "decide", "ruling")

    def hop_taker(self, stream: int, reader: "Any") -> "tuple[Any, Any]":
        """The kernels have the whole loop, since a call of Python costs a thousand instructions."""
        if not reader.is_framed:
            return Engine.hop_taker(self, stream, reader)
        reading = reader.words, reader.data, self.memory, reader.readinto, reader.landing
        return take_hop, (self._filtering[stream], self.code) + reading

    def push(self, stream: int, block: int) -> None:
        if saturated := run(self.code, self.memory, self._filtering[stream][_SECTION], block):
            self._count(saturated)

    def decide(self, hops: "Words") -> None:
        if saturated := decide_on(self.code, self.memory, self._plan, hops, self.result):
            self._count(saturated)

    def _count(self, saturated: int) -> None:
        self._saturated += min(saturated, LIMIT - self._saturated)

    @property
    def saturations(self) -> int:
        total = self._saturated
        for stream in range(len(self._filtering)):
            total += min(self._filtering[stream][_SATURATED], LIMIT - total)
        return total

    def scores(self, head: int) -> "list[int]":
        start = self._scores_at[head]
        return list(self.memory[start : start + self.classes])

    def ruling(self, stream: int, column: int) -> int:
        return self.memory[self._rulings[stream] + column]

    def forget_reference(self) -> None:
        for start, words in self._reference:
            for at in range(start, start + words):
                self.memory[at] = 0

    def _exceeds(self, value: int) -> bool:
        plan = self._plan
        guard = len(plan) - _GUARD_WORDS * (plan[_GUARDS] - value)  # the guards end the plan
        return self.memory[plan[guard + _VALUE]] > plan[guard + _LIMIT]
