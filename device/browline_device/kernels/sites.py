"""Python twins of native/sites.c, which documents each operation's lists and state."""

from ..compat import TYPE_CHECKING, const
from ..opcodes import RULE_WORDS
from ..reasons import BAD_SITES, FIRST_SITE, REASON_COLUMNS
from .arithmetic import inverse_root
from .step import Step

if TYPE_CHECKING:
    from collections.abc import Sequence

_UNIT_BITS = const(29)
_UNIT = const(1 << _UNIT_BITS)
_LEAST_SQUARE = const(_UNIT >> 10)
# The columns that `resting` gives, and the fields of `rest_t`.
_TAKEN = const(0)
_DONE = const(1)
_WAITED = const(1)
_FIRST_LACKING = const(2)


def _write(step: Step, start: int, values: "Sequence[int]") -> None:
    for at, value in enumerate(values, start):
        step.memory[at] = value


def _bad_sites(step: Step, ruling: int, sites: int) -> "list[int]":
    return [site for site in range(sites) if step.memory[ruling + FIRST_SITE + site]]


def judge(step: Step) -> None:
    by_site = [0] * step.sites
    of_stream = 0
    limits = RULE_WORDS * step.count
    for rule in range(step.count):
        first, count, sign, bit, per_site = step.listed(RULE_WORDS * rule, RULE_WORDS)
        for column, limit in enumerate(step.listed(limits, count)):
            if sign * step.memory[step.source + first + column] > limit:
                if not per_site:
                    of_stream |= 1 << bit
                elif not of_stream and not by_site[column // per_site]:
                    by_site[column // per_site] = 1 << bit
        limits += count
    bad = step.sites - by_site.count(0)
    if bad > step.most:
        for reason in by_site:
            of_stream |= reason
    _write(step, step.target, [of_stream >> bit & 1 for bit in range(REASON_COLUMNS)] + [bad] + by_site)


def fill(step: Step) -> None:
    bad = _bad_sites(step, step.source + step.control, step.count)
    values = step.memory[step.source : step.source + step.width * step.rows]
    per_site = len(values) // step.count
    for feature in range(per_site if bad else 0):
        good = [values[site * per_site + feature] for site in range(step.count) if site not in bad]
        mean = sum(good) * (0x7FFFFFFF // max(len(good), 1)) >> 31
        for site in bad:
            values[site * per_site + feature] = mean
    _write(step, step.target, values)


def _scaled(unit_share: int, value: int) -> int:
    return unit_share * value + _UNIT // 2 >> _UNIT_BITS


def _dot(step: Step, units: "Sequence[int]", values: "Sequence[int]") -> int:
    return step.saturate(sum([unit * value for unit, value in zip(units, values)]) + _UNIT // 2 >> _UNIT_BITS)


def _projector(step: Step, bad: "list[int]") -> "list[list[int]]":
    size = step.count
    kept = [[_UNIT if row == column else 0 for column in range(size)] for row in range(size)]
    for site in bad[: step.most]:
        left = [_dot(step, line, step.listed(site * size, size)) for line in kept]
        square = _dot(step, left, left)
        if square < _LEAST_SQUARE:
            continue
        while square < _UNIT // 4:
            square *= 4
            left = [2 * value for value in left]
        gain = inverse_root(square)
        unit = [_scaled(gain, value) for value in left]
        for row in range(size):
            for column in range(size):
                kept[row][column] -= _scaled(unit[row], unit[column])
    return kept


def project(step: Step) -> None:
    size = step.count
    places = [(row, column) for row in range(size) for column in range(row, size)]
    upper = list(step.memory[step.source : step.source + len(places)])
    filled = [0] * len(places)
    if bad := _bad_sites(step, step.source + step.control, step.sites):
        kept = _projector(step, bad)
        covariance = [[0] * size for _ in range(size)]
        for (row, column), entry in zip(places, upper):
            covariance[row][column] = covariance[column][row] = entry
        half_way = [[_dot(step, units, line) for line in covariance] for units in kept]
        for at, (row, column) in enumerate(places):
            upper[at] = _dot(step, kept[column], half_way[row])
            filled[at] = _scaled((_UNIT if row == column else 0) - kept[row][column], step.one)
    share = step.memory[step.source + len(places)] >> step.bits if step.width > len(places) else 0
    gain = 0x7FFFFFFF // max(share, step.least)
    for at, entry in enumerate(upper):
        step.memory[step.target + at] = step.saturate((entry * gain >> step.shift) + filled[at])


def _takes(step: Step) -> bool:
    """Whether to take this block. That may cost patience, or sites."""
    memory = step.memory
    if any(memory[step.source : step.source + REASON_COLUMNS]):
        return False
    if not memory[step.source + BAD_SITES]:
        return True
    lacking = [
        int(memory[step.state + _FIRST_LACKING + site] or memory[step.source + FIRST_SITE + site] != 0)
        for site in range(step.width - FIRST_SITE)
    ]
    if sum(lacking) > step.most:
        return False
    if memory[step.state + _WAITED] < step.patience:
        memory[step.state + _WAITED] += 1
        return False
    _write(step, step.state + _FIRST_LACKING, lacking)
    return True


def resting(step: Step) -> None:
    memory = step.memory
    is_done = memory[step.state + _TAKEN] >= step.count
    memory[step.target + _DONE] = int(is_done)
    memory[step.target + _TAKEN] = int(not is_done and _takes(step))
    memory[step.state + _TAKEN] += memory[step.target + _TAKEN]
    for column in range(_FIRST_LACKING, _FIRST_LACKING + step.width - FIRST_SITE):
        memory[step.target + column] = memory[step.state + column]


def rest_products(step: Step) -> None:
    if step.memory[step.source + step.control + _TAKEN]:
        for pair in range(step.pairs):
            step.add_to_total(pair, step.sum_of_products(pair))
