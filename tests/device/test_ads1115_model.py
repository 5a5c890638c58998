"""The converter's model does what the tests of the reference front-end rely on."""

import pytest

from ads1115 import CONFIGURATION, RESULT, Ads1115
from forehead import Forehead

READ_A0 = 0xCBC3  # once, against ground, at 0.256 V and 475 a second
READ_A1 = 0xDBC3
IS_IDLE = 0x8000


def write(converter, now, register, word):
    assert converter.select(now, 0x48)
    assert all(converter.write(now, byte) for byte in (register, word >> 8, word & 0xFF))


def read(converter, now, register=None):
    if register is not None:
        assert converter.select(now, 0x48) and converter.write(now, register)
    assert converter.select(now, 0x48)
    return converter.read(now) << 8 | converter.read(now)


def steady(*volts):
    return lambda converter_input, start, end: volts[converter_input]


def test_it_answers_at_its_own_address_with_the_register_last_pointed_at():
    converter = Ads1115(steady())
    assert not converter.select(0, 0x49)
    assert not converter.write(0, CONFIGURATION)
    assert read(converter, 0) == 0
    assert [read(converter, 0, register) for register in (3, 2, 1)] == [0x7FFF, 0x8000, 0x8583]
    assert read(converter, 0) == 0x8583


@pytest.mark.parametrize(("clock", "done_ms"), [(0.9, 2.364), (1.0, 2.130), (1.1, 1.939)])
def test_until_a_conversion_is_done_it_is_busy_keeps_the_old_result_and_starts_no_other(clock, done_ms):
    converter = Ads1115(steady(0.0075, 0.1), clock)
    write(converter, 0, CONFIGURATION, READ_A0)
    write(converter, 0.001, CONFIGURATION, READ_A1)
    before, after = (done_ms - 0.002) / 1000, (done_ms + 0.002) / 1000
    assert not read(converter, before, CONFIGURATION) & IS_IDLE
    assert read(converter, before, RESULT) == 0
    assert read(converter, after, CONFIGURATION) & IS_IDLE
    assert read(converter, after, RESULT) == read(converter, 1, RESULT) == 960


@pytest.mark.parametrize(
    ("configuration", "expected"),
    [(READ_A0, 0x7FFF), (0xC5C3, 4800), (0x8BC3, 25600), (0xABC3, 0x8000)],
    ids=["clipped", "2.048 V", "A0 less A1", "A1 less A3, clipped"],
)
def test_inputs_ranges_and_clipping(configuration, expected):
    converter = Ads1115(steady(0.3, 0.1, 0, 1))
    write(converter, 0, CONFIGURATION, configuration)
    assert read(converter, 1, RESULT) == expected


def test_converting_continuously_the_first_result_after_a_change_is_of_the_old_input():
    converter = Ads1115(steady(0.0075, 0.1))
    write(converter, 0, CONFIGURATION, 0x4AC3)
    write(converter, 0.003, CONFIGURATION, 0x5AC3)
    assert [read(converter, now, RESULT) for now in (0.005, 0.007)] == [960, 12800]


def test_light_is_averaged_over_the_conversion():
    forehead = Forehead(room=lambda seconds: 0)
    converter = Ads1115(forehead.mean_volts)
    forehead.set_pin(0, 6, True)
    write(converter, 0.001, CONFIGURATION, READ_A0)
    whole = read(converter, 0.004, RESULT) - 960
    write(converter, 0.004, CONFIGURATION, READ_A0)
    forehead.set_pin(0.005, 6, False)  # which the detector shows halfway through
    assert whole > 1500
    assert read(converter, 0.007, RESULT) - 960 == pytest.approx(whole / 2, rel=0.01)
