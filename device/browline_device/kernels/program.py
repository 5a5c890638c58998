"""Python twins of native/program.c and filters.c, which document each operation's constants and state."""

from .. import opcodes
from ..compat import TYPE_CHECKING
from ..opcodes import LIMIT, RESAMPLE_TAPS
from .arithmetic import exp2_negative, log2_fixed
from .features import KERNELS as _FEATURE_KERNELS
from .tangent import tangent

if TYPE_CHECKING:
    from ..compat import Words


class Step:
    """One instruction, with the memory that it works on."""

    def __init__(self, code: "Words", memory: "Words", at: int, clock: int) -> None:
        self.code, self.memory, self.clock, self.saturated = code, memory, clock, 0
        fields = code[at + 1 : at + opcodes.INSTRUCTION_WORDS]
        self.source, self.target, self.width, self.rows, self.first_constant, self.state, self.count = fields

    def constants(self, start: int, count: int) -> "Words":
        return self.code[self.first_constant + start : self.first_constant + start + count]

    def channel(self, index: int) -> "Words":
        start = self.source + index * self.rows
        return self.memory[start : start + self.rows]

    def saturate(self, value: int) -> int:
        if -LIMIT <= value <= LIMIT:
            return value
        self.saturated += 1
        return -LIMIT if value < 0 else LIMIT

    def load_wide(self, at: int) -> int:
        return self.memory[at + 1] << 32 | self.memory[at] & 0xFFFFFFFF

    def add_to_hop(self, channel: int, total: int, whole: bool = False) -> None:
        hop, block = divmod(self.clock, self.code[self.first_constant])
        at = self.target + 2 * (channel * self.count + hop % self.count)
        if block and not whole:
            total += self.load_wide(at)
        self.memory[at] = (total + 0x80000000 & 0xFFFFFFFF) - 0x80000000
        self.memory[at + 1] = total >> 32


def _change(step: Step) -> None:
    memory, target = step.memory, step.target
    low, high, shift, take_log = step.constants(0, 4)
    for channel in range(step.width):
        state = step.state + 3 * channel
        for value in step.channel(channel):
            if low <= value <= high:
                value = log2_fixed(value) if take_log else value
                if not memory[state]:
                    memory[state], memory[state + 1] = 1, value
                memory[state + 2] = step.saturate((value - memory[state + 1]) << shift)
            memory[target] = memory[state + 2]
            target += 1


def _faults(step: Step) -> None:
    memory = step.memory
    low, high, flat = step.constants(0, 3)
    for index in range(3 * step.rows):
        memory[step.target + index] = 0
    for channel in range(step.width):
        state = step.state + 2 * channel
        previous, repeats = memory[state], memory[state + 1]
        for row, value in enumerate(step.channel(channel)):
            repeats = 0 if value != previous else repeats + (repeats < flat)
            previous = value
            if not low <= value <= high:
                memory[step.target + row + (0 if value < opcodes.LOST_BELOW else step.rows)] = 1
            elif repeats >= flat:
                memory[step.target + row + 2 * step.rows] = 1
        memory[state], memory[state + 1] = previous, repeats


def _affine(step: Step) -> None:
    shift = step.constants(0, 1)[0]
    columns = list(zip(*[step.channel(index) for index in range(step.width)]))
    target = step.target
    for output in range(step.count):
        constants = step.constants(1 + output * (step.width + 1), step.width + 1)
        bias, weights = constants[0], constants[1:]
        for column in columns:
            total = 1 << shift >> 1
            for weight, value in zip(weights, column):
                total += weight * value
            step.memory[target] = step.saturate((total >> shift) + bias)
            target += 1


def _sparse(step: Step) -> None:
    shift, terms = step.constants(0, 2)
    for output in range(step.count):
        constants = step.constants(2 + output * (1 + 2 * terms), 1 + 2 * terms)
        for row in range(step.rows):
            total = 1 << shift >> 1
            for at in range(1, 2 * terms, 2):
                total += constants[at + 1] * step.memory[step.source + constants[at] * step.rows + row]
            step.memory[step.target + output * step.rows + row] = step.saturate(
                (total >> shift) + constants[0]
            )


def _resample(step: Step) -> None:
    down, kept, target = step.constants(0, 1)[0], RESAMPLE_TAPS - 1, step.target
    phases = [step.constants(1 + at * (1 + RESAMPLE_TAPS), 1 + RESAMPLE_TAPS) for at in range(step.count)]
    for channel in range(step.width):
        past = step.state + channel * kept
        line = step.memory[past : past + kept] + step.channel(channel)
        step.memory[past : past + kept] = line[step.rows :]
        for group in range(0, step.rows, down):
            for phase in phases:
                window = line[group + phase[0] : group + phase[0] + RESAMPLE_TAPS]
                step.memory[target] = sum(tap * value for tap, value in zip(phase[1:], window)) >> 32
                target += 1


def _biquads(step: Step) -> None:
    memory, state = step.memory, step.state
    for channel in range(step.width):
        signal = step.channel(channel)
        for section in range(step.count):
            b0, b1, b2, a1, a2 = step.constants(5 * section, 5)
            x1, x2, y1, y2, carry = memory[state : state + 5]
            for row, x in enumerate(signal):
                total = carry + b0 * x + b1 * x1 + b2 * x2 + a1 * y1 + a2 * y2
                carry = total & 0x3FFFFFFF
                x2, x1, y2 = x1, x, y1
                signal[row] = y1 = step.saturate(total >> 30)
            for value in (x1, x2, y1, y2, carry):
                memory[state] = value
                state += 1
        start = step.target + channel * step.rows
        memory[start : start + step.rows] = signal


def _sums(step: Step) -> None:
    for channel in range(step.width):
        step.add_to_hop(channel, sum(step.channel(channel)))


def _products(step: Step) -> None:
    shift, pairs = step.constants(1, 2)
    for pair in range(pairs):
        left, right = step.constants(3 + 2 * pair, 2)
        samples = zip(step.channel(left), step.channel(right))
        step.add_to_hop(pair, sum((x >> shift) * (y >> shift) for x, y in samples))


def _first_products(step: Step) -> None:
    if step.clock < step.code[step.first_constant]:
        _products(step)


def _tangent(step: Step) -> None:
    upper = list(step.memory[step.source : step.source + step.width])
    for index, value in enumerate(tangent(upper, step.count, *step.constants(0, 3))):
        step.memory[step.target + index] = value


def _window(step: Step) -> None:
    lag, shift, floor = step.constants(0, 3)
    oldest = step.clock - lag - step.rows
    for channel, bias in enumerate(step.constants(3 + step.rows, step.width)):
        ring = step.source + 2 * step.count * channel
        total = 0
        for index, tap in enumerate(step.constants(3, step.rows)):
            total += tap * step.load_wide(ring + 2 * ((oldest + index) % step.count))
        total = log2_fixed(max(total, floor)) if floor > 0 else total >> shift
        step.memory[step.target + channel] = step.saturate(total + bias)


def _copy(step: Step) -> None:
    for index in range(step.width * step.rows):
        step.memory[step.target + index] = step.memory[step.source + index]


def _softmax(step: Step) -> None:
    gain = step.constants(0, 1)[0]
    scores = step.memory[step.source : step.source + step.width]
    best = max(scores)
    weights = [exp2_negative((best - score) * gain >> 24) for score in scores]
    total = sum(weights)
    for index, weight in enumerate(weights):
        step.memory[step.target + index] = (weight << 16) // total


_KERNELS = {
    opcodes.CHANGE: _change,
    opcodes.FAULTS: _faults,
    opcodes.AFFINE: _affine,
    opcodes.BIQUADS: _biquads,
    opcodes.SUMS: _sums,
    opcodes.PRODUCTS: _products,
    opcodes.WINDOW: _window,
    opcodes.COPY: _copy,
    opcodes.SOFTMAX: _softmax,
    opcodes.FIRST_PRODUCTS: _first_products,
    opcodes.TANGENT: _tangent,
    opcodes.SPARSE: _sparse,
    opcodes.RESAMPLE: _resample,
}
_KERNELS.update(_FEATURE_KERNELS)


def run(code: "Words", memory: "Words", section: int, clock: int) -> int:
    """Run one section of the program, and return how many values saturated."""
    saturated = 0
    for index in range(code[section]):
        at = section + 1 + index * opcodes.INSTRUCTION_WORDS
        step = Step(code, memory, at, clock)
        _KERNELS[code[at]](step)
        saturated += step.saturated
    return saturated
