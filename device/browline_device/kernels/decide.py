"""The Python twin of native/decide.c. The ulab engine ends its decisions with `conclude` too."""

from ..compat import TYPE_CHECKING, const
from ..decision import HEAD, LABEL, REASONS, SCORES, UNUSED, choose_head
from ..reasons import ABSENT, BITS_PER_STREAM

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from ..compat import Words

_LISTS = const(5)


def conclude(
    hops: "Words",
    reasons: int,
    head_streams: "Sequence[int]",
    outputs: "Callable[[int], list[int]]",
    result: "Words",
) -> None:
    """Fill in the decision from the guards' reasons. `outputs` gives a head's scores, then probabilities."""
    at, unhealthy = len(hops), 0
    classes = (len(result) - at - SCORES) // 2
    for stream, hop in enumerate(hops):
        result[stream], shift = hop, BITS_PER_STREAM * stream
        if hop == UNUSED:
            reasons = reasons & ~(0xFF << shift) | ABSENT << shift
        if reasons >> shift & 0xFF:
            unhealthy |= 1 << stream
    head = choose_head(head_streams, unhealthy)
    if head == UNUSED:
        values, label = [0] * 2 * classes, UNUSED
    else:
        values = outputs(head)
        label = values.index(max(values[:classes]))
    result[at + HEAD] = head
    result[at + LABEL] = label
    result[at + REASONS] = reasons
    for index, value in enumerate(values):
        result[at + SCORES + index] = value


def decide_on(code: "Words", memory: "Words", plan: "Words", hops: "Words", result: "Words") -> int:
    """Decide from the windows that end after `hops`, and return how many values saturated."""
    from .program import run  # which a board with the ulab engine lacks

    streams, classes, head_count, _, classifier_section = plan[:_LISTS]
    first_guard = _LISTS + streams + 3 * head_count
    heads = [plan[at : at + 3] for at in range(_LISTS + streams, first_guard, 3)]
    saturated = sum(run(code, memory, plan[_LISTS + at], hop) for at, hop in enumerate(hops) if hop != UNUSED)
    saturated += run(code, memory, classifier_section, 0)
    reasons = 0
    for at in range(first_guard, len(plan), 3):
        if memory[plan[at]] > plan[at + 1]:
            reasons |= plan[at + 2]

    def outputs(head: int) -> "list[int]":
        return [memory[start + index] for start in heads[head][1:] for index in range(classes)]

    conclude(hops, reasons, [head[0] for head in heads], outputs, result)
    return saturated
