"""The wiring file, the ports of MicroPython that it must fit, and an emulated board's wires."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from browline import BrowlineError
from browline.boards.emulated.wires import PinReceiver, Wire
from browline.boards.platforms import examine, require_wiring_fits, warn_of_cable
from browline.boards.repl import Facts
from browline.boards.wiring import PRESETS, for_classes, read_wiring

EEG = "[eeg]\nuart = 0\n"


@pytest.fixture
def wiring(tmp_path):
    def read(text):
        (tmp_path / "wiring.toml").write_text(text)
        return read_wiring(tmp_path / "wiring.toml")

    return read


def facts_of(platform, version=(1, 25)):
    return Facts("a board", platform, (6, 3), "armv7emsp", False, 200_000, 10**6, version=version)


def test_outputs_name_classes_in_any_case_and_pins_by_number_or_name(wiring):
    read = wiring(EEG + '[outputs]\n"Mental Arithmetic" = 15\nrest = "LED"\n[radio]\ntx = 8')
    assert for_classes(read, ["mental arithmetic", "rest"], "file") == {
        "eeg": {"uart": 0},
        "outputs": {"mental arithmetic": 15, "rest": "LED"},
        "radio": {"tx": 8, "baudrate": 9600},
    }
    with pytest.raises(BrowlineError, match=r"no class of this model. Did you mean 'rests'"):
        for_classes(read, ["mental arithmetic", "rests"], "file")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[radio]\nuart = 0", r"twice.*needs only `tx`"),
        ("[radio]\nbaudrate = 9600", "'tx' in .radio. is missing"),
        ("[radio]\ntx = 8\nbaudrate = 300", "give 9600 to"),
        ("[outputs]\nrest = 8\n[radio]\ntx = 8", "twice"),
        ('[outputs]\nrest = "1; reset()"', "give a whole number"),
    ],
)
def test_a_mistake_in_the_outputs_is_named(wiring, text, cause):
    with pytest.raises(BrowlineError, match=cause):
        wiring(EEG + text)


@pytest.mark.parametrize(
    ("platform", "wired", "cause"),
    [
        ("pyboard", PRESETS["pico"], "fixed pins"),
        ("mimxrt", PRESETS["pico"], "fixed pins"),
        ("esp32", PRESETS["pico"], "UART 0 is the REPL's"),
        ("samd", {"radio": {"tx": 8, "baudrate": 9600}}, "only a Pico"),
    ],
)
def test_a_wiring_that_a_port_cannot_take_is_refused(platform, wired, cause):
    require_wiring_fits(facts_of("rp2"), wired)
    with pytest.raises(BrowlineError, match=cause):
        require_wiring_fits(facts_of(platform), wired)


def test_the_nrf_port_is_refused_with_the_reason():
    with pytest.raises(BrowlineError, match="ring of 64 bytes"):
        examine(SimpleNamespace(value=lambda expression: "nrf52"))


def test_a_port_that_a_pulled_cable_can_hang_gets_a_warning(caplog):
    for facts in (facts_of("rp2"), facts_of("pyboard"), facts_of("samd", (1, 27))):
        warn_of_cable(facts)
    assert not caplog.text
    warn_of_cable(facts_of("samd"))
    assert "1.27" in caplog.text


@given(st.lists(st.binary(max_size=300), max_size=8), st.sampled_from([9600, 115200, 921600]))
def test_a_wire_delivers_every_byte_in_order_and_never_faster_than_its_baud_rate(chunks, baudrate):
    wire, times, arrived = Wire(baudrate), [], b""
    for step in range(200):
        wire.send(chunks[step] if step < len(chunks) else b"")
        words = wire.arrivals(20_000)
        times += (20_000 * step + (words >> 8)).tolist()
        arrived += words.astype(np.uint8).tobytes()
    assert arrived == b"".join(chunks)
    assert (np.diff([0, *times]) > 1e7 / baudrate - 1).all()


@given(st.binary(max_size=40), st.floats(0.97, 1.03))
def test_a_pins_edges_are_read_as_a_uart_would(data, speed):
    bits = [True, *(bool((0x200 | byte << 1) >> place & 1) for byte in data for place in range(10))]
    receiver = PinReceiver(9600)
    for at, (bit, before) in enumerate(zip(bits, [False, *bits], strict=False)):
        if bit != before:
            receiver.note(at / 9600 / speed, bit)
    assert receiver.bytes_until(1) == data
