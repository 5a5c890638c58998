"""The Python twin of native/decide.c. The ulab engine ends its decisions with `conclude` too."""

from ..compat import TYPE_CHECKING, const
from ..decision import HEAD, LABEL, REASONS, SCORES, UNUSED, choose_head
from ..reasons import ABSENT, BITS_PER_STREAM, STREAM_MASK

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from ..compat import Words

# Of `plan_t` before its lists, of `head_t` and of `guard_t`.
_PLAN_WORDS = const(5)
_HEAD_WORDS = const(3)
_GUARD_WORDS = const(3)


def decide_on(code: "Words", memory: "Words", plan: "Words", hops: "Words", result: "Words") -> int:
    """Decide from the windows that end after `hops`, and return how many values saturated."""
    from .program import run  # which a board with the ulab engine lacks

    streams, classes, head_count, _, classifier_section = plan[:_PLAN_WORDS]
    first_head = _PLAN_WORDS + streams
    first_guard = first_head + _HEAD_WORDS * head_count
    heads = [plan[at : at + _HEAD_WORDS] for at in range(first_head, first_guard, _HEAD_WORDS)]

    saturated = 0
    for window_section, hop in zip(plan[_PLAN_WORDS:first_head], hops):
        if hop != UNUSED:
            saturated += run(code, memory, window_section, hop)
    saturated += run(code, memory, classifier_section, 0)

    reasons = 0
    for at in range(first_guard, len(plan), _GUARD_WORDS):
        value, limit, reason = plan[at : at + _GUARD_WORDS]
        if memory[value] > limit:
            reasons |= reason

    def outputs(head: int) -> "list[int]":
        _, scores, probabilities = heads[head]
        return [memory[start + index] for start in (scores, probabilities) for index in range(classes)]

    conclude(hops, reasons, [needed for needed, _, _ in heads], outputs, result)
    return saturated


def conclude(
    hops: "Words",
    reasons: int,
    head_streams: "Sequence[int]",
    outputs: "Callable[[int], list[int]]",
    result: "Words",
) -> None:
    """Fill in the decision from the guards' reasons. `outputs` gives a head's scores, then probabilities."""
    unhealthy = 0
    for stream, hop in enumerate(hops):
        result[stream] = hop
        shift = BITS_PER_STREAM * stream
        if hop == UNUSED:  # its guards saw an old window
            reasons = reasons & ~(STREAM_MASK << shift) | ABSENT << shift
        if reasons >> shift & STREAM_MASK:
            unhealthy |= 1 << stream

    verdict = len(hops)
    classes = (len(result) - verdict - SCORES) // 2
    head = choose_head(head_streams, unhealthy)
    if head == UNUSED:
        values = [0] * 2 * classes
        label = UNUSED
    else:
        values = outputs(head)
        label = values.index(max(values[:classes]))
    result[verdict + HEAD] = head
    result[verdict + LABEL] = label
    result[verdict + REASONS] = reasons
    for index, value in enumerate(values):
        result[verdict + SCORES + index] = value
