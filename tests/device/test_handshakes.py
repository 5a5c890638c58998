"""Starting front-ends that are as slow and as fallible as their firmware says."""

import numpy as np
import pytest

import browline
from browline import BrowlineError, Sitting
from browline.emulation.faults import parse_fault
from browline.emulation.player import Looped, Player
from browline_device import states
from browline_device.compat import zeros
from browline_device.drivers import load_front_end
from browline_device.drivers.base import FULL_SCALE
from browline_device.source import Source
from browline_device.words import MISSING
from browline_export.model.program import Stream
from support import BytesPort, emulated
from wires import emulator_of, read

STEP_MS = 10


class Wired:
    """A source and its emulated front-end, whose samples count up from 1000 steps."""

    def __init__(self, driver, *faults, device_is=None):
        ours, theirs = load_front_end(driver), load_front_end(device_is or driver)
        stream = Stream(theirs.kind, device_is or driver, ("a", "b"), (0, 1), theirs.rate, "", 1, 1, 1)
        counts = theirs.step * (1000 + np.arange(2000).repeat(2).reshape(-1, 2))
        self.player = Player(stream, Looped(counts), [parse_fault(each) for each in faults])
        self.port, self.row, self.samples = BytesPort(), zeros(2), []
        self.front_end, self.source = ours, Source(ours, self.port, self.row, 0, 1, [0, 1])

    def wait(self, seconds):
        for _ in range(round(1000 * seconds / STEP_MS)):
            commands, self.port.written = self.port.written, b""
            self.port.incoming += self.player.advance(STEP_MS / 1000, commands)

    def start(self):
        self.source.prepare()
        while not self.source.is_ready(STEP_MS):
            self.wait(STEP_MS / 1000)
        self.source.start()
        return self

    def run(self, seconds):
        for _ in range(round(1000 * seconds / STEP_MS)):
            self.wait(STEP_MS / 1000)
            self.source.look()
            self._drain()
            self.source.keep_time(STEP_MS)
            self._drain()
        return self

    def _drain(self):
        while self.source.reader.next_block():
            self.samples.append(list(self.row))

    @property
    def state(self):
        return states.NAMES[self.source.state]

    @property
    def real_samples(self):
        return [each for each in self.samples if each[0] != MISSING]


@pytest.mark.parametrize("driver", ["cyton", "cyton:gain=8", "daisy", "daisy:gain=12"])
@pytest.mark.parametrize("was_streaming", [False, True])
def test_a_cyton_on_serial1_starts_through_its_echoes(driver, was_streaming):
    wired = Wired(driver)
    wired.player.emulator.on_serial1 = True
    if was_streaming:
        wired.port.write(b"b")
        wired.wait(0.5)
        assert wired.port.incoming.startswith(b"pC: b\r\nADS Started\r\nA")
    wired.start().run(1)
    firsts = [each[0] for each in wired.samples]
    assert (wired.state, wired.source.reader.lost_samples()) == ("streaming", 0)
    assert firsts == list(range(firsts[0], firsts[0] + len(firsts)))
    assert len(firsts) > 0.95 * wired.front_end.rate


def test_a_cytons_banner_takes_a_second_and_commands_wait_for_it():
    emulator = emulator_of("cyton", np.zeros((1, 1), int))
    assert emulator.obey(b"vb") + emulator.wait(0.9) == b""
    assert not emulator.streaming
    assert emulator.wait(0.2).endswith(b"Firmware: v3.1.2\n$$$")
    assert emulator.streaming


@pytest.mark.parametrize("driver", ["cyton", "cyton:gain=8", "daisy"])
def test_a_failure_is_no_success_and_it_tries_again(driver):
    wired = Wired(driver, "refuse@0+5").start().run(4)
    assert (wired.state, wired.real_samples) == ("refused", [])
    assert wired.run(6).state == "streaming"


@pytest.mark.parametrize("lack", [{"device_is": "cyton"}, {"faults": ["detach"]}])
def test_without_a_daisy_no_channel_is_made_up(lack):
    wired = Wired("daisy", *lack.get("faults", ()), device_is=lack.get("device_is")).start().run(8)
    assert (wired.state, wired.real_samples) == ("no daisy", [])
    assert len(wired.samples) > 5 * 125  # and the time goes on


@pytest.mark.realtime
def test_the_commands_that_read_a_missing_daisy_stop_with_its_name(hybrid_folder, hybrid, tmp_path):
    model = browline.train(hybrid[0], browline.Options(window=2, eeg="daisy", modality="eeg"))
    with emulated(hybrid_folder / "sub-01/ses-1", "--eeg", "cyton") as ports:
        eeg = {"eeg": ports["eeg"]}
        with pytest.raises(BrowlineError, match="finds no Daisy"):
            browline.record(tmp_path / "out", Sitting(ports=eeg, eeg="daisy"), show=lambda text: None)
        with pytest.raises(BrowlineError, match="finds no Daisy"):
            list(browline.run(model, eeg))
    assert not (tmp_path / "out").exists()


def test_a_gain_that_is_not_confirmed_is_not_trusted():
    wired = Wired("cyton:gain=8")
    wired.player.emulator._configure = lambda text: ""
    assert (wired.start().run(1).state, wired.real_samples) == ("silent", [])


def test_another_devices_bytes_are_garbled_and_none_are_silence():
    assert Wired("nirs", device_is="freeeeg32").start().run(3).state == "garbled"
    assert Wired("nirs", device_is="hegduino").start().run(3).state == "silent"


def test_chords_starts_with_the_others_though_it_acts_late_and_was_just_stopped():
    wired = Wired("chords")
    wired.start().run(0.5)
    wired.port.write(wired.front_end.stop_command)
    wired.samples.clear()
    assert 95 <= len(wired.start().run(0.2).samples) <= 100
    assert wired.source.reader.lost_samples() == 0


def test_chords_boards_have_their_firmwares_baud_rates_and_channels():
    def facts(settings):
        device = load_front_end(f"chords:{settings}")
        return device.baudrate, device.channels, device.volts

    assert facts("board=uno-r3") == (115200, 6, 5)
    assert facts("board=uno-r3:baudrate=230400") == (230400, 6, 5)
    assert facts("board=npg-lite-vibz") == (230400, 6, 3.3)
    assert facts("board=esp32-s3") == (230400, 16, 3.3)


def test_opennirscap_gives_both_wavelengths_from_its_start_and_none_of_the_switching():
    wired = Wired("opennirscap")
    wired.player.emulator.counts = Looped(np.array([[1000 * 512, 2000 * 512]]))
    assert wired.start().run(1).samples == [[1000 * 512, 2000 * 512]] * len(wired.samples)
    assert len(wired.samples) >= 9


def test_a_saturated_hegduino_is_seen_behind_its_ambient_light():
    lines = [f"{50_000 * at}|{32767 - 900}|20000|1.59|900|0|0\r\n" for at in range(1, 6)]
    assert read("hegduino", "".join(lines).encode(), channels=2)[0][0].tolist() == [FULL_SCALE, 20000 * 256]


def test_a_hegduino_is_not_left_to_fall_asleep():
    def state_after_a_pause(was_started):
        wired = Wired("hegduino")
        if was_started:
            wired.start().run(0.1).port.write(wired.front_end.stop_command)
        wired.player.advance(0, wired.port.written)
        wired.player.advance(601)
        return wired.start().run(3).state

    assert (state_after_a_pause(True), state_after_a_pause(False)) == ("streaming", "silent")
