"""Python twins of native/filters.c, which documents each operation's lists and state."""

from ..compat import TYPE_CHECKING
from ..opcodes import BIQUAD_WORDS, RESAMPLE_TAPS
from .step import Step, wrapped

if TYPE_CHECKING:
    from collections.abc import Callable


def affine(step: Step) -> None:
    shift = step.shift
    saturate = step.saturate
    columns = list(zip(*[step.channel(index) for index in range(step.width)]))
    target = step.target
    for output in range(step.count):
        bias, *weights = step.listed(output * (1 + step.width), 1 + step.width)
        for column in columns:
            total = 1 << shift >> 1
            for weight, value in zip(weights, column):
                total += weight * value
            step.memory[target] = saturate((total >> shift) + bias)
            target += 1


def sparse(step: Step) -> None:
    per_output = 1 + 2 * step.terms
    shift = step.shift
    target = step.target
    for output in range(step.count):
        bias, *listed = step.listed(output * per_output, per_output)
        terms = [(step.channel(listed[at]), listed[at + 1]) for at in range(0, len(listed), 2)]
        for row in range(step.rows):
            total = 1 << shift >> 1
            for samples, weight in terms:
                total += weight * samples[row]
            step.memory[target] = step.saturate((total >> shift) + bias)
            target += 1


def biquads(step: Step) -> None:
    _cascade(step, step.saturate)


def bounded_biquads(step: Step) -> None:
    _cascade(step, wrapped)


def _cascade(step: Step, to_word: "Callable[[int], int]") -> None:
    memory = step.memory
    state = step.state
    for channel in range(step.width):
        signal = step.channel(channel)
        for section in range(step.count):
            b0, b1, b2, a1, a2 = step.listed(BIQUAD_WORDS * section, BIQUAD_WORDS)
            x1, x2, y1, y2, carry = memory[state : state + BIQUAD_WORDS]
            for row, x in enumerate(signal):
                total = carry + b0 * x + b1 * x1 + b2 * x2 + a1 * y1 + a2 * y2
                carry = total & 0x3FFFFFFF
                x2, x1 = x1, x
                y2, y1 = y1, to_word(total >> 30)
                signal[row] = y1
            for value in (x1, x2, y1, y2, carry):
                memory[state] = value
                state += 1
        start = step.target + channel * step.rows
        memory[start : start + step.rows] = signal


def resample(step: Step) -> None:
    kept = RESAMPLE_TAPS - 1
    per_output = 1 + RESAMPLE_TAPS
    listed = [step.listed(output * per_output, per_output) for output in range(step.count)]
    phases = [(last_row, taps) for last_row, *taps in listed]
    target = step.target
    for channel in range(step.width):
        past = step.state + channel * kept
        line = step.memory[past : past + kept] + step.channel(channel)
        step.memory[past : past + kept] = line[step.rows :]
        for group in range(0, step.rows, step.down):
            for last_row, taps in phases:
                samples = line[group + last_row : group + last_row + RESAMPLE_TAPS]
                step.memory[target] = sum(tap * value for tap, value in zip(taps, samples)) >> 32
                target += 1
