"""Python twins of native/features.c, which documents each operation's lists and state."""

from .. import opcodes
from ..compat import const
from .arithmetic import inverse_root
from .step import Step

_PAIR_WORDS = const(4)
_SPLIT_WORDS = const(3)


def median(step: Step) -> None:
    memory = step.memory
    length = step.count
    target = step.target
    for channel in range(step.width):
        past = step.state + channel * (length + 1)
        for row, value in enumerate(step.channel(channel)):
            memory[past + (step.clock * step.rows + row) % length] = value
            memory[past + length] = memory[target] = sorted(memory[past : past + length])[length // 2]
            target += 1


def spectra(step: Step) -> None:
    size = step.size
    span = size + (step.segments - 1) * (size // 2)
    for channel in range(step.width):
        for row, value in enumerate(step.channel(channel)):
            step.memory[step.state + channel * span + (step.clock * step.rows + row) % span] = value
    if (step.clock + 1) % step.blocks:
        return
    cosine = step.listed(step.bins, size)
    sine = step.listed(step.bins + size, size)
    twice_hann = [(1 << step.bits) - value for value in cosine]
    tapered = [_tapered_segments(step, channel, span, twice_hann) for channel in range(step.width)]
    for index, turns in enumerate(step.listed(0, step.bins)):
        basis = [[wave[turns * at % size] for at in range(size)] for wave in (cosine, sine)]
        for channel, segments in enumerate(tapered):
            power = 0
            for segment in segments:
                for wave in basis:
                    power += (sum([x * y for x, y in zip(segment, wave)]) >> step.shift) ** 2
            step.set_entry(index * step.width + channel, power)


def _tapered_segments(step: Step, channel: int, span: int, twice_hann: "list[int]") -> "list[list[int]]":
    past = step.memory[step.state + channel * span : step.state + (channel + 1) * span]
    oldest = (step.clock + 1) * step.rows
    starts = [oldest + segment * (step.size // 2) for segment in range(step.segments)]
    return [
        [past[at % span] * weight >> step.bits + 1 for at, weight in enumerate(twice_hann, start)]
        for start in starts
    ]


def parts(step: Step) -> None:
    taps = step.listed(0, step.rows)
    last_end = step.clock // step.stride - step.lag
    target = step.target
    for channel in range(step.width):
        for later in range(step.parts - 1, -1, -1):
            total = step.weigh_entries(channel, taps, last_end - later * step.apart)
            step.memory[target] = step.saturate(total + step.bias)
            target += 1


def _over_root(a: int, square: int, shift: int) -> int:
    while square < 1 << 28:
        square <<= 2
        shift -= 1
    while square >= 1 << 30:
        square >>= 2
        shift += 1
    return a * inverse_root(square) >> min(shift, 62)


def pairwise(step: Step) -> None:
    function = step.function
    ridge = step.ridge_high << 32 | step.ridge_low & 0xFFFFFFFF
    target = step.target
    for pair in range(step.count):
        left, right, left_gain, right_gain = step.listed(_PAIR_WORDS * pair, _PAIR_WORDS)
        for x, y in zip(step.channel(left), step.channel(right)):
            a = x * left_gain >> 30
            b = y * right_gain >> 30
            if function == opcodes.SUM:
                result = a + b
            elif function == opcodes.PRODUCT:
                result = a * b >> step.shift
            elif function == opcodes.MAGNITUDE:
                result = abs(a)
            elif function == opcodes.OVER_ROOT:
                result = _over_root(a, max(b, 0) + ridge, step.shift)
            else:
                result = _over_root(a, a * a + b * b + ridge, step.shift)
            step.memory[target] = step.saturate(result)
            target += 1


def mean(step: Step) -> None:
    for index in range(step.width * step.rows):
        start = step.source + index * step.count
        total = sum(step.memory[start : start + step.count])
        step.memory[step.target + index] = step.saturate(total >> step.shift)


def trees(step: Step) -> None:
    first_leaf = step.trees + _SPLIT_WORDS * step.splits
    for row in range(step.rows):
        totals = [0] * step.count
        for node in step.listed(0, step.trees):
            while node < step.splits:
                feature, threshold, children = step.listed(step.trees + _SPLIT_WORDS * node, _SPLIT_WORDS)
                is_above = step.memory[step.source + feature * step.rows + row] > threshold
                node = children >> 16 if is_above else children & 0xFFFF
            leaf = step.listed(first_leaf + (node - step.splits) * step.count, step.count)
            totals = [total + value for total, value in zip(totals, leaf)]
        for output, total in enumerate(totals):
            step.memory[step.target + output * step.rows + row] = total
