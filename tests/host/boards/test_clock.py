"""The slowest safe clock, and the clocks that a deploy takes."""

from dataclasses import replace

import pytest

import browline
from browline.boards.clock import chosen_hertz
from browline.boards.repl import Facts
from browline_device.runtime import period_ms
from browline_export.targets.clock import slowest_hertz
from browline_export.targets.engines import build_fixed_tables
from browline_export.targets.fixed.cost import CORES, predict_cost

PICO = Facts("Pico", "rp2", (6, 3), "armv6m", False, 200_000, 1_000_000, hertz=125_000_000)


def test_at_its_slowest_clock_a_core_works_half_of_the_time_at_most(default_model):
    tables, core = build_fixed_tables(default_model), CORES["cortex-m4"]
    slowest = predict_cost(tables, core).slowest_hertz
    assert 0.25 < predict_cost(tables, replace(core, hertz=slowest)).load <= 0.5


@pytest.mark.parametrize(
    ("turn_cycles", "decision_cycles", "decisions", "megahertz"),
    [(4e6, 1e6, 1, 53), (30e6, 1e6, 1, 61), (10e6, 20e6, 0.1, 81)],
    ids=["usb", "load", "longest turn"],
)
def test_what_bounds_a_picos_clock(long_hop_model, turn_cycles, decision_cycles, decisions, megahertz):
    layout = build_fixed_tables(long_hop_model).layout
    assert period_ms(layout.to_json()) == 500
    work = {"turn_cycles": turn_cycles, "decision_cycles": decision_cycles, "decisions": decisions}
    assert slowest_hertz(layout, "rp2", **work) == megahertz * 1e6


def test_auto_never_speeds_a_board_up_and_too_slow_a_clock_is_warned_of(caplog):
    assert chosen_hertz(PICO, "auto", 140_000_000) == chosen_hertz(PICO, None, 60_000_000) == 125e6
    assert chosen_hertz(PICO, 60, 60_000_000) == 60e6
    assert not caplog.text
    assert chosen_hertz(PICO, 55, 60_000_000) == 55e6
    assert "no safe margin, which takes 60 MHz" in caplog.text


@pytest.mark.parametrize(
    ("facts", "clock", "cause"),
    [
        (PICO, 48, "USB is unreliable"),
        (PICO, 133, "own 125 MHz"),
        (replace(PICO, hertz=150_000_000), 137, "cannot make"),
        (replace(PICO, platform="pyboard"), "auto", "only for a Pico"),
    ],
)
def test_a_clock_that_the_board_cannot_take_is_refused(facts, clock, cause):
    with pytest.raises(browline.BrowlineError, match=cause):
        chosen_hertz(facts, clock, 53_000_000)


@pytest.mark.parametrize("clock", ["fast", 62.5, True])
def test_what_is_no_clock_is_refused_before_a_board_is_sought(continuous_model, clock):
    with pytest.raises(browline.BrowlineError, match="whole megahertz"):
        browline.deploy(continuous_model, board="no/port", clock=clock)
