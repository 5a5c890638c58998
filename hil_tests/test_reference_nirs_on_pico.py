"""The reference fNIRS front-end as main.py on the rp2 port's own firmware. Its converter is 10 % slow."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from ads1115 import Ads1115
from browline.boards.repl import connect
from browline_device.drivers.nirs import Driver
from forehead import BAND, Forehead
from reference_front_end import (
    FRAME_BYTES,
    PROGRAM,
    TOLERANCE_MICROMOLAR,
    counters,
    haemoglobin_errors,
    light_from,
)
from wired_pico import wired_pico


@pytest.fixture(scope="module")
def installed(pico):
    forehead = Forehead()
    converter = Ads1115(forehead.mean_volts, clock=0.9)
    with wired_pico(forehead, converter) as board:
        with connect(board) as repl:
            repl.write_files({"main.py": PROGRAM.encode()})
        yield SimpleNamespace(board=board, uart=board.wires[0], forehead=forehead, converter=converter)


@pytest.fixture
def rig(installed):
    """Just switched on, with a computer that has its port open."""
    board = installed.board
    board.cable_in = board.port_read = True
    board.cycle_power()
    assert board.reopen()
    board.run_for(0.1)
    installed.uart.heard = b""
    installed.forehead.flashes.clear()
    return installed


def send(rig, command):
    """Over the UART. Returns the second at which it did."""
    rig.uart.send(command)
    return rig.board.now()


def frames_ends(rig, frames):
    """The seconds at which the next frames' last bytes come over the UART, rounded up to a millisecond."""
    ends, deadline = [], rig.board.now() + 0.1 * frames + 0.1
    while len(ends) < frames and rig.board.now() < deadline:
        rig.board.write(b"")  # so that the step is short
        rig.board.step()
        if len(rig.uart.heard) >= FRAME_BYTES * (len(ends) + 1):
            ends.append(rig.board.now())
    return np.array(ends)


def reading_ms(rig, started, frames, pairs=9):
    """For each frame, from when it was due until its last LED went dark."""
    last_flashes = rig.forehead.flashes[2 * pairs - 1 :: 2 * pairs][:frames]
    return 1000 * ([flash.end for flash in last_flashes] - (started + 0.1 * np.arange(frames)))


def test_both_lines_carry_the_haemoglobin_that_the_model_was_fed_ten_times_a_second(rig):
    assert rig.board.printed == rig.uart.heard == b""
    started = send(rig, Driver.start_command)
    rig.board.write(Driver.start_command)
    ends = frames_ends(rig, 40)
    send(rig, Driver.stop_command)
    rig.board.write(Driver.stop_command)
    rig.board.run_for(0.3)
    assert counters(rig.uart.heard) == list(range(40))
    assert rig.board.printed == rig.uart.heard
    assert not rig.forehead.lit

    flashes = rig.forehead.flashes
    read_ms = reading_ms(rig, started, 40)
    sent_ms = 1000 * (ends - started - 0.1 * np.arange(40))
    flash_ms = 1000 * np.array([flash.end - flash.start for flash in flashes])
    for name, ms in {"read after": read_ms, "sent after": sent_ms, "a flash lasts": flash_ms}.items():
        print(f"{name} {np.median(ms):.1f} ms, {ms.max():.1f} at most")
    error = haemoglobin_errors(rig.uart.heard, started)
    print(f"error in uM: {error.std():.4f} rms, {np.abs(error).max():.4f} at most")
    assert np.abs(error).max() < TOLERANCE_MICROMOLAR
    assert read_ms.max() < 95
    assert np.median(sent_ms) < 100
    assert all(first.end < second.start for first, second in pairwise(flashes))


@pytest.mark.parametrize(
    ("change", "pairs"),
    [("main.PAIRS += ((1, 2),)", 10), ("machine.freq(64_000_000)", 9)],
    ids=["the most pairs", "a core half as fast"],
)
def test_it_has_time_to_spare(rig, change, pairs):
    with connect(rig.board) as repl:
        repl.run(f"import machine, main\n{change}")
        repl.start("main.main()")
        rig.board.run_for(0.04)
        started = send(rig, b"b")
        rig.board.run_for(0.62)
    light, lost = light_from(rig.uart.heard, pairs)
    assert (len(light), lost) == (6, 0)
    read_ms = reading_ms(rig, started, 6, pairs)
    print(f"read after {np.median(read_ms):.1f} ms")
    assert read_ms[-3:].min() < read_ms[0] + 1 < 100  # so it is not falling behind


def test_it_counts_the_frames_that_the_converter_misses_and_goes_on(rig):
    started = send(rig, b"b")
    rig.converter.outages.append((started + 0.205, started + 0.45))
    rig.board.run_for(0.4)
    assert not rig.forehead.lit
    rig.board.run_for(0.32)
    assert counters(rig.uart.heard) == [0, 1, 5, 6]
    assert light_from(rig.uart.heard)[1] == 3
    assert np.abs(haemoglobin_errors(rig.uart.heard, started)).max() < TOLERANCE_MICROMOLAR
    assert rig.board.printed == b""


@pytest.mark.parametrize("absent", ["port_read", "cable_in"])
def test_a_computer_that_stops_reading_or_is_unplugged_does_not_hold_up_the_decoder(rig, absent):
    send(rig, b"b")
    rig.board.write(b"b")
    rig.board.run_for(0.21)
    assert counters(rig.board.printed) == [0, 1]
    setattr(rig.board, absent, False)
    rig.board.run_for(0.9)  # in which MicroPython's buffer would fill
    assert counters(rig.uart.heard) == list(range(11))


def test_ctrl_c_while_an_led_is_lit_leaves_it_dark_and_the_check_then_runs(rig):
    send(rig, b"b")
    rig.board.write(b"")
    for _ in range(5):  # milliseconds
        rig.board.step()
    assert rig.forehead.lit
    with connect(rig.board) as repl:
        assert not rig.forehead.lit
        assert len(rig.forehead.flashes) == 1
        link = repl.start("import main; main.check()")
        lines = [link.read_line().decode().split() for _ in BAND.pairs]
    assert tuple(words[0] for words in lines) == BAND.names
    for _, _, dark, _, shorter, _, longer in lines:
        assert 1100 < int(dark) < 1400
        assert 750 < int(shorter) < 2400
        assert 750 < int(longer) < 2400
