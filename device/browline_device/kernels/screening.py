"""Python twins of native/screening.c, which documents each operation's constants and state."""

from ..compat import const
from ..words import LIMIT, LOST_BELOW
from .step import Step

_FAULT_DEBT = const(20)

_ONE = const(1 << 16)
_QUIET = const(1 << 12)
_SIZE_TO_MARK = const(16)
_GAIN_BITS = const(22)
_MOST_SIZE = const(8192 * _QUIET)
_MOST_RATIO = const(16)
_DISTRUSTED = const(5 * _ONE)
_MOST_LOUD = const(5 * _ONE)
_SHUT = const(3 * _ONE)
# Of `hearing_t`.
_USUAL_SLOW = const(0)
_USUAL_FAST = const(1)
_HEARD = const(2)
_LOUDNESS = const(3)
_LONE = const(4)

_JUMP = const(5)
# Of `light_t` and `site_t`.
_PREVIOUS = const(0)
_USUAL = const(1)
_LEVEL = const(2)
_OFFSET = const(3)
_HELD = const(4)
_LIGHT_WORDS = const(5)
_WAIT = const(10)
_SITE_WORDS = const(11)


def site_faults(step: Step) -> None:
    memory = step.memory
    low, high, flat = step.low, step.high, step.flat
    sites = step.width // step.count
    faulty_rows: list[set[int]] = [set() for _ in range(2 * sites + 1)]  # by mark
    for channel in range(step.width):
        site = channel // step.count
        run = step.state + 2 * channel
        previous, repeats = memory[run : run + 2]
        for row, value in enumerate(step.channel(channel)):
            repeats = min(repeats + 1, flat) if value == previous else 0
            previous = value
            if not low <= value <= high:
                faulty_rows[2 * sites if value < LOST_BELOW else site].add(row)
            elif repeats >= flat:
                faulty_rows[sites + site].add(row)
        memory[run], memory[run + 1] = previous, repeats
    debts = step.state + 2 * step.width
    for mark, rows in enumerate(faulty_rows):
        debt = max(0, memory[debts + mark] + _FAULT_DEBT * len(rows) - step.rows)
        memory[step.target + mark] = int(debt > step.reach)
        memory[debts + mark] = 2 * step.reach if rows and debt > step.reach else debt


def _times(share: int, value: int) -> int:
    return share * value + _ONE // 2 >> 16


def _ratio(value: int, divisor: int) -> int:
    while divisor >= _ONE:
        value >>= 1
        divisor >>= 1
    return min(value, _MOST_RATIO * divisor) * (0x7FFFFFFF // divisor) >> 15


def _measure(step: Step, channel: int) -> "list[int]":
    """Its slow size and its fast size."""
    values = step.channel(channel)
    previous = values[0]
    travel = 0
    for value in values:
        travel += value - previous if value >= previous else previous - value - 1
        previous = value
    return [min(total * step.gain >> _GAIN_BITS, LIMIT // 2) for total in (abs(sum(values)), travel)]


def _weigh_trust(step: Step) -> "tuple[int, int]":
    """Sets each channel's marks, and gives the greatest slow and fast sizes that are trusted."""
    memory = step.memory
    sizes = [_measure(step, channel) for channel in range(step.width)]
    median = sorted([slow + fast for slow, fast in sizes])[step.width // 2] + _QUIET
    loudest_slow = loudest_fast = 0
    for channel, (slow, fast) in enumerate(sizes):
        lone = step.state + _LONE + channel
        memory[lone] += _times(step.haste, _ratio(slow + fast, median) - memory[lone])
        trust = min(max(_DISTRUSTED - memory[lone], 0), _ONE)
        memory[step.target + channel] = trust
        memory[step.target + step.width + channel] = min(slow + fast, _MOST_SIZE) * _SIZE_TO_MARK
        loudest_slow = max(loudest_slow, _times(trust, slow))
        loudest_fast = max(loudest_fast, _times(trust, fast))
    return loudest_slow, loudest_fast


def _compare_and_learn(step: Step, usual: int, size: int, share: int, least: int) -> int:
    before = step.memory[usual] or step.most >> 2
    learnt = before + _times(share, min(size - before, before >> 1))
    step.memory[usual] = min(max(learnt, least), step.most)
    return _ratio(size, before)


def screen(step: Step) -> None:
    memory = step.memory
    state = step.state
    slow, fast = _weigh_trust(step)
    weight = min(max(slow + fast - _QUIET, 0), _QUIET) * _SIZE_TO_MARK
    share = _ratio(weight, memory[state + _HEARD] + 2 * _ONE)
    memory[state + _HEARD] = min(memory[state + _HEARD] + weight, (step.count - 2) * _ONE)
    ratio = max(
        _compare_and_learn(step, state + _USUAL_SLOW, slow, share, step.least),
        _compare_and_learn(step, state + _USUAL_FAST, fast, share, step.least >> 2),
    )
    before = memory[state + _LOUDNESS]
    memory[state + _LOUDNESS] = max(min(ratio, _MOST_LOUD), _times(step.decay, before))
    gain = min(max(_SHUT - max(before, memory[state + _LOUDNESS]), 0), _ONE)
    memory[step.target + 2 * step.width] = gain
    memory[step.target + 2 * step.width + 1] = _times(gain, gain)


def mute(step: Step) -> None:
    memory = step.memory
    trust = step.source + step.control
    for channel in range(step.width):
        share = _times(memory[trust + 2 * step.width], memory[trust + channel])
        for at, value in enumerate(step.channel(channel), channel * step.rows):
            late = memory[step.state + at]
            memory[step.target + at] = late if share == _ONE else _times(share, late)
            memory[step.state + at] = value


def _jumps(step: Step, light: int, value: int) -> bool:
    memory = step.memory
    change = abs(value - memory[light + _PREVIOUS])
    usual = memory[light + _USUAL]
    memory[light + _PREVIOUS] = value
    memory[light + _USUAL] += min(change, step.most) - usual >> step.bits + 2
    return change - step.floor > _JUMP * usual


def _levelled(step: Step, light: int, wait: int, waited: int) -> int:
    memory = step.memory
    value, _, level, offset, held = memory[light : light + _LIGHT_WORDS]
    if wait and not waited:
        memory[light + _HELD] = held = step.saturate(level - offset)
    level = value if wait > 2 << step.bits else level + (value - level >> step.bits)
    memory[light + _LEVEL] = level
    if not wait:
        return step.saturate(value - offset)
    memory[light + _OFFSET] = level - held
    return held


def steps(step: Step) -> None:
    memory = step.memory
    for pair in range(step.width // 2):
        site = step.state + 1 + _SITE_WORDS * pair
        if not memory[step.state]:  # it has not started
            memory[site + _USUAL] = memory[site + _LIGHT_WORDS + _USUAL] = step.most >> 2
        for row in range(step.rows):
            sides = [(site + _LIGHT_WORDS * side, (2 * pair + side) * step.rows + row) for side in (0, 1)]
            jumped = [_jumps(step, light, memory[step.source + at]) for light, at in sides]
            waited = memory[site + _WAIT]
            wait = 4 << step.bits if any(jumped) else waited
            for light, at in sides:
                memory[step.target + at] = _levelled(step, light, wait, waited)
            memory[site + _WAIT] = max(wait - 1, 0)
    memory[step.state] = 1
