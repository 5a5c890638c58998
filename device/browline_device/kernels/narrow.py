"""Python twins of native/narrow.c, which documents each operation's lists and state."""

from ..opcodes import BAND_BITS, NARROW_BITS
from .step import Step, wrapped


def narrow_bands(step: Step) -> None:
    memory = step.memory
    limit = step.limit
    for channel in range(step.width):
        signal = [value >> step.shift for value in step.channel(channel)]
        for row, value in enumerate(signal):
            if not -limit <= value <= limit:
                signal[row] = -limit if value < 0 else limit
                step.saturated += 1
        for section in range(step.count):
            gain, a1, a2 = step.listed(3 * section, 3)
            past = step.state + 2 * (channel * step.count + section)
            w1, w2 = memory[past : past + 2]
            for row, x in enumerate(signal):
                w = wrapped(gain * x + a1 * w1 + a2 * w2) >> BAND_BITS
                signal[row] = w - w2
                w2, w1 = w1, w
            memory[past], memory[past + 1] = w1, w2
        for at, value in enumerate(signal, step.target + channel * step.rows):
            memory[at] = value


def narrow_mix(step: Step) -> None:
    columns = list(zip(*[step.channel(index) for index in range(step.width)]))
    target = step.target
    for output in range(step.count):
        weights = step.listed(output * step.width, step.width)
        for column in columns:
            step.memory[target] = wrapped(sum(weight * value for weight, value in zip(weights, column)))
            target += 1


def narrow_covariance(step: Step) -> None:
    channels = [step.channel(index) for index in range(step.width)]
    largest = max(max(max(channel), ~min(channel)) for channel in channels)
    shift = step.shift
    while largest >> shift + NARROW_BITS:
        shift += 1
    shortened = [[value >> shift for value in channel] for channel in channels]
    pair = 0
    for first, left in enumerate(shortened):
        for right in shortened[first:]:
            total = sum(a * b for a, b in zip(left, right))
            step.add_to_entry(pair, total << 2 * (shift - step.shift))
            pair += 1
