"""Python twins of native/packed.c, which says how an entry is packed."""

from ..opcodes import EXPONENT_BITS
from .step import Step

_MOST_MANTISSA = (1 << 31 - EXPONENT_BITS) - 1
_EXPONENT_MASK = (1 << EXPONENT_BITS) - 1


def pack_entry(step: Step) -> None:
    if (step.clock + 1) % step.blocks:
        return
    slot = step.clock // step.blocks % step.count
    for channel in range(step.width):
        value = step.load_wide(step.source + 2 * channel)
        exponent = 0
        while not ~_MOST_MANTISSA <= value >> exponent <= _MOST_MANTISSA:
            exponent += 1
        step.memory[step.target + channel * step.count + slot] = value >> exponent << EXPONENT_BITS | exponent


def packed_window(step: Step) -> None:
    taps = step.listed(0, step.rows) if step.weighted else [1] * step.rows
    for channel in range(step.width):
        total = 0
        for entry, tap in enumerate(taps, step.clock - step.lag - step.rows):
            word = step.memory[step.source + channel * step.count + entry % step.count]
            total += tap * (word >> EXPONENT_BITS) << (word & _EXPONENT_MASK)
        step.memory[step.target + channel] = step.saturate(step.log_or_shift(total) + step.bias)
