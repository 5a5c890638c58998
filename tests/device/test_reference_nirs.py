"""The reference fNIRS front-end in virtual time: a simulated forehead, the converter's model, the driver."""

import math
from functools import partial
from itertools import pairwise

import mne
import numpy as np
import pytest

from ads1115 import Ads1115
from browline_device.drivers.base import DARK, FULL_SCALE
from forehead import BAND, Forehead
from reference_front_end import (
    PROGRAM,
    TOLERANCE_MICROMOLAR,
    counters,
    edited,
    errors,
    haemoglobin_errors,
    light_from,
)
from virtual_pico import VirtualPico

STARTED = 0.1  # the second at which `b` comes


def started_pico(forehead=None, **converter):
    forehead = forehead or Forehead()
    pico = VirtualPico(forehead, Ads1115(forehead.mean_volts, **converter))
    pico.receive_at(STARTED, b"b")
    return pico


def stream(pico, seconds, program=PROGRAM):
    pico.run(program, STARTED + seconds)
    return pico.uart.written


def worst_error(data):
    return np.abs(haemoglobin_errors(data, STARTED)).max()


def longest_flash(pico):
    return max(flash.end - flash.start for flash in pico.forehead.flashes)


@pytest.mark.parametrize("clock", [0.9, 1.0, 1.1])
def test_the_driver_gives_the_haemoglobin_that_the_model_was_fed(clock):
    pico = started_pico(clock=clock)
    data = stream(pico, 30)
    assert counters(data) == list(range(300))
    error = haemoglobin_errors(data, STARTED)
    print(f"error in uM: {error.std():.4f} rms, {np.abs(error).max():.4f} at most")
    assert np.abs(error).max() < TOLERANCE_MICROMOLAR
    sent_at = np.array([seconds for seconds, _ in pico.uart.writes])
    assert np.ptp(sent_at - 0.1 * np.arange(300)) < 0.002


def test_mne_finds_the_same_haemoglobin():
    data = stream(started_pico(), 15)
    light, _ = light_from(data)
    names = [f"{pair} {wavelength}" for pair in BAND.names for wavelength in (760, 850)]
    info = mne.create_info(names, 10, "fnirs_cw_amplitude")
    for index, channel in enumerate(info["chs"]):
        source, detector = (ends[index // 2] for ends in BAND.ends)
        channel["loc"][:10] = [*(source + detector) / 2, *source, *detector, BAND.wavelengths_nm[index % 2]]
    density = mne.preprocessing.nirs.optical_density(mne.io.RawArray(light.T, info, verbose=False))
    found = mne.preprocessing.nirs.beer_lambert_law(density, ppf=6)
    in_order = [f"{pair} {kind}" for pair in BAND.names for kind in ("hbo", "hbr")]
    error = errors(1e6 * found.get_data(in_order).T, counters(data), STARTED)
    print(f"error in uM: {error.std():.4f} rms, {np.abs(error).max():.4f} at most")
    assert np.abs(error).max() < TOLERANCE_MICROMOLAR


def test_a_tenth_of_the_light_makes_about_ten_times_the_error():
    bright, dim = (
        haemoglobin_errors(stream(started_pico(Forehead(counts)), 15), STARTED) for counts in (2000, 200)
    )
    print(f"error in uM: {dim.std():.4f} rms, {np.abs(dim).max():.4f} at most")
    assert 7 < dim.std() / bright.std() < 13


MISTAKES = {
    "wavelengths swapped": ("3: (10, 11)", "3: (11, 10)"),
    "detectors swapped": ("{1: 0, 2: 1, 3: 2}", "{1: 1, 2: 0, 3: 2}"),
    "pairs out of order": ("(4, 3), (5, 3)", "(5, 3), (4, 3)"),
    "dark level kept": ("LIGHT_PER_COUNT * (lit - dark)", "LIGHT_PER_COUNT * lit"),
    "result read too early": ("CONFIGURATION, 2) == command", "CONFIGURATION, 2)"),
    "LED left lit": ("led.off()", "pass"),
    "clock drifts": ("ticks_add(due, FRAME_MS)", "ticks_add(due, FRAME_MS + 1)"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_in_the_program_is_caught(mistake):
    data = stream(started_pico(clock=0.9), 15, edited(*MISTAKES[mistake]))
    light, _ = light_from(data)
    assert len(light) > 140
    assert light.min() < DARK or worst_error(data) > TOLERANCE_MICROMOLAR


def test_the_pairs_are_those_of_the_forehead_band():
    assert started_pico().load(PROGRAM)["PAIRS"] == BAND.pairs


def test_a_frame_is_the_protocols_example():
    program = started_pico().load(PROGRAM)
    program["PAIRS"] = ((1, 1),)
    light = program["encode_light"](4096 + 960, 960) + bytes.fromhex("0F 42 40")
    assert program["make_frame"](7, light) == bytes.fromhex("B5 1E 01 02 00 07 10 00 00 0F 42 40 DA F7")


def test_another_layout_and_range_need_only_the_table():
    program = edited("\nPAIRS = (", "\nPAIRS = ((5, 3), (1, 1))  # (", edited("MV = 256", "MV = 1024"))
    data = stream(started_pico(Forehead(counts=40_000)), 1, program)
    light, lost = light_from(data, pairs=2)
    assert (len(light), lost) == (10, 0)
    assert light == pytest.approx(256 * 40_000 / 4, rel=0.1)


def test_more_pairs_than_fit_are_refused():
    with pytest.raises(ValueError, match="PAIRS has 11 pairs"):
        stream(started_pico(), 1, edited("(4, 3), (5, 3)", "(4, 3), (5, 3), (1, 2), (5, 2)"))


def test_it_is_silent_and_dark_but_between_b_and_s():
    forehead = Forehead()
    pico = VirtualPico(forehead, Ads1115(forehead.mean_volts))
    others = bytes(set(range(256)) - set(b"bs"))
    for seconds, data in [(0.1, others), (0.5, b"b"), (0.7, others), (1.04, b"s"), (2, b"b"), (2.32, b"b")]:
        pico.receive_at(seconds, data)
    pico.receive_at(2.54, b"s")
    assert counters(stream(pico, 3)) == [0, 1, 2, 3, 4, 0, 1, 2, 0, 1]
    assert all(0.5 < seconds < 1.04 or 2 < seconds < 2.54 for seconds, _ in pico.uart.writes)
    assert all(0.5 < flash.end < 1.1 or 2 < flash.end < 2.6 for flash in forehead.flashes)
    assert all(first.end <= second.start for first, second in pairwise(forehead.flashes))
    assert not forehead.lit


def test_the_counter_wraps():
    data = stream(
        started_pico(),
        0.4,
        edited("    self._counter = 0\n            elif", "    self._counter = 65534\n            elif"),
    )
    assert counters(data) == [65534, 65535, 0, 1]
    assert light_from(data)[1] == 0


@pytest.mark.parametrize(
    ("forehead", "expected"),
    [
        (partial(Forehead, counts=100_000), FULL_SCALE),
        (partial(Forehead, room=lambda seconds: 40_000), FULL_SCALE),
        (partial(Forehead, counts=0, room=lambda seconds: 5000 - 3000 * seconds), 0),
    ],
    ids=["LEDs too bright", "sunlight", "less than in the dark"],
)
def test_light_beyond_the_range_is_saturated_or_dark(forehead, expected):
    light, _ = light_from(stream(started_pico(forehead()), 0.5))
    assert light.shape == (5, 18)
    assert (light == expected).all()


def test_while_the_converter_is_away_frames_are_counted_and_the_leds_are_dark():
    pico = started_pico(outages=[(STARTED + 1.05, STARTED + 2.95)])
    data = stream(pico, 5)
    assert counters(data) == [*range(10), *range(30, 50)]
    assert light_from(data)[1] == 20
    assert worst_error(data) < TOLERANCE_MICROMOLAR
    assert not any(1.06 < flash.end - STARTED < 3 for flash in pico.forehead.flashes)
    assert longest_flash(pico) < 0.003


def test_no_brief_loss_of_power_gives_wrong_light():
    """One hits every other frame, each 0.1 ms later in the first pair's readings than the last."""
    moments = STARTED + 0.1 + 0.2001 * np.arange(90)
    pico = started_pico(outages=[(moment, moment + 0.0003) for moment in moments])
    data = stream(pico, 18.1)
    assert set(counters(data)) >= set(range(0, 181, 2))
    assert light_from(data)[1] > 60
    assert light_from(data)[0].max() < 256 * 2500
    assert worst_error(data) < TOLERANCE_MICROMOLAR
    assert longest_flash(pico) < 0.005


def test_it_recovers_from_a_bus_that_was_held_while_an_led_was_lit():
    pico = started_pico()
    pico.at(STARTED + 0.504, partial(setattr, pico, "is_bus_held", True))
    pico.at(STARTED + 0.75, partial(setattr, pico, "is_bus_held", False))
    data = stream(pico, 1)
    assert counters(data) == [0, 1, 2, 3, 4, 8, 9]
    assert worst_error(data) < TOLERANCE_MICROMOLAR
    assert 0.003 < longest_flash(pico) < 0.006


@pytest.mark.parametrize("converter", [{"address": 0x49}, {"clock": 0.01}], ids=["elsewhere", "stuck"])
def test_without_a_working_converter_nothing_is_sent_or_lit(converter):
    pico = started_pico(**converter)
    assert stream(pico, 1) == b""
    assert not pico.forehead.flashes
    assert not pico.forehead.lit


def test_after_a_stall_it_counts_what_it_missed_and_keeps_its_time():
    pico = started_pico()
    pico.at(STARTED + 0.295, partial(pico.wait, 0.405))
    assert counters(stream(pico, 1.2)) == [0, 1, 2, 7, 8, 9, 10, 11]
    assert pico.uart.writes[-1][0] - pico.uart.writes[0][0] == pytest.approx(1.1, abs=0.002)


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_no_exception_leaves_an_led_lit(error):
    lit_then = []
    for moment in STARTED + np.arange(0.001, 0.02, 0.0005):
        pico = started_pico()
        pico.at(moment, lambda pico=pico: lit_then.append(len(pico.forehead.lit)))
        pico.raise_at(moment, error)
        with pytest.raises(error):
            stream(pico, 1)
        assert not pico.forehead.lit
    assert set(lit_then) == {0, 1}


def test_lamp_flicker_is_not_taken_out():
    """A limit that the builder's page states: the dark reading is of another moment of the flicker."""
    forehead = Forehead(room=lambda seconds: 100 + 100 * math.sin(2 * math.pi * 100.05 * seconds))
    error = worst_error(stream(started_pico(forehead), 15))
    print(f"error in uM: {error:.2f} at most")
    assert error > 1
