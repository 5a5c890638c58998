"""How slowly a board's core may be clocked. The margins allow for flash-cache misses, which no price has."""

import math

from browline_device.runtime import STALL_MS, period_ms
from browline_export.model.layout import Layout

from .load import port_cycles

MEGAHERTZ = 1_000_000
_SAFE_LOAD = 0.5
_SAFE_TURN_SECONDS = STALL_MS / 2 / 1000
# Errata RP2040-E16 and RP2350-E12: USB loses events unless the core is a tenth faster than its 48 MHz.
SLOWEST_PICO_MEGAHERTZ = 53
# A Pico's PLL multiplies its crystal into a range, and divides the result twice.
_CRYSTAL_MEGAHERTZ = 12
_OSCILLATOR_MEGAHERTZ = range(750, 1601)
_DIVIDERS = range(1, 8)


def pico_clocks() -> list[int]:
    """The whole megahertz that `machine.freq` can make and USB can bear, from the slowest."""
    made = {
        oscillator // (first * second)
        for oscillator in _OSCILLATOR_MEGAHERTZ
        for first in _DIVIDERS
        for second in _DIVIDERS
        if oscillator % _CRYSTAL_MEGAHERTZ == 0 and oscillator % (first * second) == 0
    }
    return sorted(megahertz for megahertz in made if megahertz >= SLOWEST_PICO_MEGAHERTZ)


def slowest_hertz(
    layout: Layout, platform: str, *, turn_cycles: float, decision_cycles: float, decisions: float
) -> int:
    """Each second the turns take `turn_cycles`, with so many `decisions` of `decision_cycles` each."""
    per_second = turn_cycles + port_cycles(layout, platform)
    period = period_ms(layout.to_json()) / 1000
    longest_turn = per_second * period + decision_cycles * max(0.0, 1 - decisions * period)
    needed = math.ceil(max(per_second / _SAFE_LOAD, longest_turn / _SAFE_TURN_SECONDS) / MEGAHERTZ)
    if platform == "rp2":
        needed = next((megahertz for megahertz in pico_clocks() if megahertz >= needed), needed)
    return needed * MEGAHERTZ
