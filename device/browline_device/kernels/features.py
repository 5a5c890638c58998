"""Python twins of native/features.c, which documents each operation's constants and state."""

from .. import opcodes
from ..compat import TYPE_CHECKING
from .arithmetic import inverse_root, log2_fixed

if TYPE_CHECKING:
    from .program import Step


def _median(step: "Step") -> None:
    memory, length, target = step.memory, step.count, step.target
    for channel in range(step.width):
        past = step.state + channel * (length + 1)
        for row, value in enumerate(step.channel(channel)):
            memory[past + (step.clock * step.rows + row) % length] = value
            memory[past + length] = memory[target] = sorted(memory[past : past + length])[length // 2]
            target += 1


def _spectra(step: "Step") -> None:
    blocks, shift, bits, size, segments, bin_count = step.constants(0, 6)
    bins, span = step.constants(6, bin_count), size + (segments - 1) * (size // 2)
    for channel in range(step.width):
        for row, value in enumerate(step.channel(channel)):
            step.memory[step.state + channel * span + (step.clock * step.rows + row) % span] = value
    if (step.clock + 1) % blocks:
        return
    waves = [step.constants(6 + bin_count + start, size) for start in (0, size)]
    oldest, tapered = (step.clock + 1) * step.rows, []
    for channel in range(step.width):
        past = step.memory[step.state + channel * span : step.state + (channel + 1) * span]
        for start in range(oldest, oldest + segments * (size // 2), size // 2):
            tapered.append(
                [past[(start + at) % span] * ((1 << bits) - waves[0][at]) >> bits + 1 for at in range(size)]
            )
    for index, turns in enumerate(bins):
        basis = [[wave[turns * at % size] for at in range(size)] for wave in waves]
        for channel in range(step.width):
            power = 0
            for segment in tapered[channel * segments : (channel + 1) * segments]:
                for wave in basis:
                    power += (sum([x * y for x, y in zip(segment, wave)]) >> shift) ** 2
            step.add_to_hop(index * step.width + channel, power, whole=True)


def _parts(step: "Step") -> None:
    lag, shift, floor, bias, parts, apart, stride = step.constants(0, 7)
    target, taps = step.target, step.constants(7, step.rows)
    for channel in range(step.width):
        ring = step.source + 2 * step.count * channel
        for later in range(parts - 1, -1, -1):
            oldest, total = step.clock // stride - lag - later * apart - step.rows, 0
            for index, tap in enumerate(taps):
                total += tap * step.load_wide(ring + 2 * ((oldest + index) % step.count))
            total = log2_fixed(max(total, floor)) if floor > 0 else total >> shift
            step.memory[target] = step.saturate(total + bias)
            target += 1


def _over_root(a: int, square: int, shift: int) -> int:
    while square < 1 << 28:
        square, shift = square << 2, shift - 1
    while square >= 1 << 30:
        square, shift = square >> 2, shift + 1
    return a * inverse_root(square) >> min(shift, 62)


def _pairwise(step: "Step") -> None:
    function, shift, low, high = step.constants(0, 4)
    ridge, target = high << 32 | low & 0xFFFFFFFF, step.target
    for pair in range(step.count):
        left, right, left_gain, right_gain = step.constants(4 + 4 * pair, 4)
        for x, y in zip(step.channel(left), step.channel(right)):
            a, b = x * left_gain >> 30, y * right_gain >> 30
            if function == opcodes.SUM:
                result = a + b
            elif function == opcodes.PRODUCT:
                result = a * b >> shift
            elif function == opcodes.MAGNITUDE:
                result = abs(a)
            else:
                square = a * a + b * b if function == opcodes.COSINE else max(b, 0)
                result = _over_root(a, square + ridge, shift)
            step.memory[target] = step.saturate(result)
            target += 1


def _mean(step: "Step") -> None:
    shift = step.constants(0, 1)[0]
    for index in range(step.width * step.rows):
        start = step.source + index * step.count
        step.memory[step.target + index] = step.saturate(
            sum(step.memory[start : start + step.count]) >> shift
        )


def _trees(step: "Step") -> None:
    trees, split_count = step.constants(0, 2)
    splits = step.constants(3 + trees, 3 * split_count)
    for row in range(step.rows):
        totals = [0] * step.count
        for node in step.constants(3, trees):
            while node < split_count:
                feature, threshold, children = splits[3 * node : 3 * node + 3]
                above = step.memory[step.source + feature * step.rows + row] > threshold
                node = children >> 16 if above else children & 0xFFFF
            leaf = step.constants(3 + trees + 3 * split_count + (node - split_count) * step.count, step.count)
            totals = [total + value for total, value in zip(totals, leaf)]
        for output, total in enumerate(totals):
            step.memory[step.target + output * step.rows + row] = total


KERNELS = {
    opcodes.MEDIAN: _median,
    opcodes.SPECTRA: _spectra,
    opcodes.PARTS: _parts,
    opcodes.PAIRWISE: _pairwise,
    opcodes.MEAN: _mean,
    opcodes.TREES: _trees,
}
