"""Python twins of native/program.c, which documents each operation's lists and state."""

from ..compat import TYPE_CHECKING, const
from ..opcodes import FAULT_KINDS, addresses_in
from ..words import LOST_BELOW, PROBABILITY_BITS
from . import features, filters, narrow, narrow_tangent, packed, screening, sites, tangent
from .arithmetic import exp2_negative, log2_fixed
from .step import Step

if TYPE_CHECKING:
    from collections.abc import Callable

    from ..compat import Words

# A channel's state in `change`.
_STARTED = const(0)
_ORIGIN = const(1)
_LATEST = const(2)
_CHANGE_WORDS = const(3)
# The channels that `faults` marks.
_LOST = const(0)
_RAILED = const(1)
_FLAT = const(2)


def change(step: Step) -> None:
    memory = step.memory
    low, high = step.low, step.high
    saturate = step.saturate
    target = step.target
    for channel in range(step.width):
        state = step.state + _CHANGE_WORDS * channel
        for value in step.channel(channel):
            if low <= value <= high:
                value = log2_fixed(value) if step.log else value
                if not memory[state + _STARTED]:
                    memory[state + _STARTED] = 1
                    memory[state + _ORIGIN] = value
                memory[state + _LATEST] = saturate((value - memory[state + _ORIGIN]) << step.shift)
            memory[target] = memory[state + _LATEST]
            target += 1


def faults(step: Step) -> None:
    memory = step.memory
    low, high = step.low, step.high
    flat = step.flat
    for index in range(FAULT_KINDS * step.rows):
        memory[step.target + index] = 0
    for channel in range(step.width):
        state = step.state + 2 * channel
        previous, repeats = memory[state : state + 2]
        for row, value in enumerate(step.channel(channel)):
            if value != previous:
                repeats = 0
            elif repeats < flat:
                repeats += 1
            previous = value
            if not low <= value <= high:
                kind = _LOST if value < LOST_BELOW else _RAILED
                memory[step.target + kind * step.rows + row] = 1
            elif repeats >= flat:
                memory[step.target + _FLAT * step.rows + row] = 1
        memory[state], memory[state + 1] = previous, repeats


def sums(step: Step) -> None:
    for channel in range(step.width):
        step.add_to_entry(channel, sum(step.channel(channel)))


def products(step: Step) -> None:
    for pair in range(step.pairs):
        step.add_to_entry(pair, step.sum_of_products(pair))


def first_products(step: Step) -> None:
    if step.clock < step.blocks:
        products(step)


def window(step: Step) -> None:
    taps = step.listed(0, step.rows)
    for channel, bias in enumerate(step.listed(step.rows, step.width)):
        total = step.weigh_entries(channel, taps, step.clock - step.lag)
        step.memory[step.target + channel] = step.saturate(total + bias)


def copy(step: Step) -> None:
    for index in range(step.width * step.rows):
        step.memory[step.target + index] = step.memory[step.source + index]


def softmax(step: Step) -> None:
    scores = step.memory[step.source : step.source + step.width]
    best = max(scores)
    weights = [exp2_negative((best - score) * step.gain >> 24) for score in scores]
    total = sum(weights)
    for index, weight in enumerate(weights):
        step.memory[step.target + index] = (weight << PROBABILITY_BITS) // total


def twin_of(kernel: str) -> "Callable[[Step], None]":
    """The function of that name, here or beside the twin of its C file."""
    for module in (filters, features, tangent, screening, sites, narrow, narrow_tangent, packed):
        if hasattr(module, kernel):
            return getattr(module, kernel)
    return globals()[kernel]


def run(code: "Words", memory: "Words", section: int, clock: int) -> int:
    """Run one section of the program, and return how many values saturated."""
    saturated = 0
    for address in addresses_in(code, section):
        step = Step(code, memory, address, clock)
        twin_of(step.kernel)(step)
        saturated += step.saturated
    return saturated
