"""The clock that a deploy is asked to give a board: whole megahertz, "auto", or None for its own."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from browline_export.errors import BrowlineError
from browline_export.targets.clock import MEGAHERTZ, SLOWEST_PICO_MEGAHERTZ, pico_clocks

from .repl import Facts, Repl

log = logging.getLogger("browline")

Clock = int | str | None
AUTO = "auto"


def require_clock(clock: Clock) -> None:
    if clock not in (None, AUTO) and type(clock) is not int:
        raise BrowlineError(f"--clock is {clock!r}; give whole megahertz, such as 64, or {AUTO}.")


def stated_hertz(facts: Facts, clock: Clock) -> int:
    """The board's own, unless `clock` is a number. It is refused if the board cannot take it."""
    if clock is not None and facts.platform != "rp2":
        raise BrowlineError(
            f"{facts.name}: --clock is only for a Pico. On this board, call machine.freq in its boot.py."
        )
    if not isinstance(clock, int):
        return facts.hertz
    fastest = facts.hertz // MEGAHERTZ
    if not SLOWEST_PICO_MEGAHERTZ <= clock <= fastest:
        raise BrowlineError(
            f"--clock is {clock}; give from {SLOWEST_PICO_MEGAHERTZ} MHz, below which a Pico's USB is "
            f"unreliable, to the board's own {fastest} MHz."
        )
    if clock not in (possible := pico_clocks()):
        nearest = min(possible, key=lambda megahertz: abs(megahertz - clock))
        raise BrowlineError(f"--clock is {clock}, which a Pico cannot make from its crystal. Try {nearest}.")
    return clock * MEGAHERTZ


def chosen_hertz(facts: Facts, clock: Clock, slowest_hertz: int) -> int:
    hertz = stated_hertz(facts, clock)
    if clock == AUTO:
        return min(slowest_hertz, hertz)
    if clock is not None and hertz < slowest_hertz:
        log.warning(
            "--clock %s leaves this model no safe margin, which takes %g MHz.",
            clock,
            slowest_hertz / MEGAHERTZ,
        )
    return hertz


@contextmanager
def clocked(repl: Repl, facts: Facts, hertz: int) -> Iterator[None]:
    """A soft reset would leave the board at that clock, so it is set back."""
    repl.run(f"import machine\nmachine.freq({hertz})")
    try:
        yield
    finally:
        repl.run(f"machine.freq({facts.hertz})")
