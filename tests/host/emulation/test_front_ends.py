"""Each driver with its emulator, its settings, and the files of real devices."""

import sys

import numpy as np
import pytest

import browline
from browline import BrowlineError, Options
from browline.front_ends import devices
from browline_device import drivers
from browline_device.words import MISSING
from support import edited
from virtual_headset import VirtualHeadset
from wires import emulator_of, read

NEW_DRIVER = """
from .frames import Framed

class Driver(Framed):
    start_command = b"g"
    channels = 4
    length = 15
    microvolts = 0.05
    checks = [(0, 0xFF, 0x55, 0x55), (14, 0xFF, 0xAA, 0xAA)]
    offsets = [2, 5, 8, 11]
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("eeg", "nirs"),
    [
        ("cyton:gain=8", "hegduino"),
        ("daisy:gain=12", "hegduino:bits=19"),
        ("chords:span=8000", "nirs"),
        ("freeeeg32", "opennirscap"),
    ],
)
def test_a_model_on_any_front_ends_decides_live_as_predict_does(hybrid, eeg, nirs):
    model = browline.train(hybrid[0], Options(window=2, eeg=eeg, nirs=nirs))
    live = VirtualHeadset(model, hybrid[2]).run_until(6.4, ms=10).decisions
    offline = browline.predict(model, hybrid[2], engine="fixed")[: len(live)]
    assert [each.source for each in live] == ["hybrid"] * 5
    assert [each.probabilities for each in live] == [each.probabilities for each in offline]


def test_a_new_driver_is_one_small_file(hybrid, tmp_path, monkeypatch):
    (tmp_path / "homemade.py").write_text(NEW_DRIVER)
    monkeypatch.setattr(drivers, "__path__", [*drivers.__path__, str(tmp_path)])
    model = browline.train(hybrid[0], Options(window=2, eeg="homemade", modality="eeg"))
    live = VirtualHeadset(model, hybrid[2]).run_until(4).decisions
    assert [each.probabilities for each in live] == [
        each.probabilities for each in browline.predict(model, hybrid[2], engine="fixed")[:3]
    ]
    del sys.modules["browline_device.drivers.homemade"]


def test_a_channel_that_is_left_out_leaves_the_others_on_their_inputs(hybrid):
    def kill(samples, times, names):
        samples[:, 2] = 0

    model = browline.train(edited(edited(hybrid[0], "eeg", kill), "nirs", kill), Options(window=2))
    eeg, nirs = model.program.streams
    assert (eeg.inputs, nirs.inputs[:4], nirs.front_end) == (
        (0, 1, 3, 4, 5, 6, 7),
        (0, 1, 4, 5),
        "nirs:pairs=9",
    )
    live = VirtualHeadset(model, hybrid[2]).run_until(3).decisions
    assert live[-1].probabilities == browline.predict(model, hybrid[2], engine="fixed")[1].probabilities


@pytest.mark.parametrize(
    ("commands", "stop_byte"), [(b"", 0xC0), (b"/2", 0xC1), (b"<", 0xC4), (b"/2<", 0xC6)]
)
def test_the_cyton_emulator_sends_its_modes_stop_byte(commands, stop_byte):
    counts = np.arange(21).reshape(3, 7)
    emulator = emulator_of("cyton", counts)
    emulator.obey(commands)
    data = emulator.play_until(3)
    assert (data[32], read("cyton", data)[0].tolist()) == (stop_byte, counts.tolist())


def test_the_cyton_is_given_its_gain_in_the_vendors_words():
    device = devices.front_end("daisy:gain=8")
    assert [command.text for command in device.setup] == [
        b"sv",
        *(b"x%c040110X" % each for each in b"12345678QWERTYUI"),
    ]
    assert device.microvolts == pytest.approx(3 * 0.02235174)


def test_chords_frames_are_as_the_firmware_sends_them():
    frames = b"".join(
        bytes([0xC7, 0x7C, counter, 0x0F, 0xFF, 0x08, 0x00, 0, counter, 1]) for counter in (254, 255, 0)
    )
    assert read("chords:board=pico", frames, channels=3)[0].tolist() == [
        [4095, 2048, each] for each in (254, 255, 0)
    ]


def test_a_real_hegduino_file_is_read(shared, kernels):
    rows = [
        line.split(",") for line in (shared / "formats/hegduino/prettygood.csv").read_text().splitlines()[1:]
    ]
    text = "Starting up...\r\n" + "".join("|".join(row) + "\r\n" for row in rows)
    samples, lost = read("hegduino", text.encode(), channels=2, chunk=7)
    table = np.array([row[:3] for row in rows], int)
    bins = (table[:, 0] // 1000 - table[0, 0] // 1000 + 49) // 100
    expected = [table[bins == each, 1:].mean(axis=0) for each in range(bins[-1])]
    assert (len(samples), lost) == (pytest.approx(830, abs=10), 0)
    np.testing.assert_allclose(samples[: len(expected)] / 256, expected, atol=0.01)


def test_hegduino_time_wraps_and_damaged_lines_and_gaps_are_not_samples(kernels):
    times = [2**32 - 250_000 + 50_000 * step for step in range(20) if not 8 <= step < 12]
    lines = [f"{time % 2**32}|100.5|200|0.5|7|0|0\r\n" for time in times]
    lines[2] = lines[2].replace("100", "1x0")
    samples, lost = read("hegduino", ("100|200|0.5\r\n" + "".join(lines)).encode(), channels=2)
    assert lost == 2
    assert samples[samples[:, 0] != MISSING].tolist() == [[100 * 256, 200 * 256]] * (len(samples) - 2)
    assert len(samples) in (9, 10)


def test_opennirscap_frames_are_read_by_what_they_say_was_lit():
    def frame(lit):
        reading = (4100 - 1000 * lit).to_bytes(2)
        return b"".join(bytes([0xF0 + group]) + reading * 3 + bytes([lit]) for group in range(8))

    data = (frame(1) * 4000 + frame(2) * 200)[13:]  # its own slow cycle, joined in mid-frame
    samples, _ = read("opennirscap", data, channels=48)
    assert (len(samples), samples[0, :2].tolist()) == (41, [1000 * 512, MISSING])
    assert samples[-1].tolist() == [1000 * 512, 2000 * 512] * 24
    later, _ = read("opennirscap", data + frame(2) * 400, channels=48)
    assert later[-1].tolist() == [MISSING, 2000 * 512] * 24  # and not a reading of long ago


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"eeg": "cyten"}, "Did you mean 'cyton'"),
        ({"eeg": "cyton:gian=8"}, "Did you mean 'gain'"),
        ({"eeg": "cyton:gain=7"}, "choose from 1, 2, 4"),
        ({"eeg": "chords:board=pico", "montage": "omurtag5"}, "has 3"),
        ({"nirs": "cyton"}, "no serial driver"),
    ],
)
def test_a_wrong_front_end_is_refused(hybrid, options, cause):
    with pytest.raises(BrowlineError, match=cause):
        browline.train(hybrid[0], Options(**options))


def test_a_usb_front_end_is_refused_on_a_board(hybrid):
    model = browline.train(hybrid[0], Options(nirs="opennirscap", modality="nirs"))
    for use in (lambda: browline.verify(model, hybrid[2]), lambda: browline.deploy(model, board="unused")):
        with pytest.raises(BrowlineError, match=r"needs a USB host.*browline run"):
            use()
