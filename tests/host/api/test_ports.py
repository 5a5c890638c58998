"""`browline ports`, against every emulator in virtual time."""

import json
import shlex
import sys
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from serial.tools.list_ports_common import ListPortInfo
from typer.testing import CliRunner

from browline import BrowlineError
from browline.api import ports as api
from browline.boards.probing import conversation
from browline.cli import app
from browline.emulation.faults import parse_fault
from browline.emulation.player import Looped, Player
from browline.emulation.socket_port import SocketPort
from browline.emulation.virtual_port import VirtualPort
from browline.front_ends.devices import front_end
from browline.front_ends.ports import SerialPort
from browline.recorder.headset import Headset, opened
from browline_device import drivers
from browline_device.drivers.chords import BOARDS
from browline_export.model.program import Stream
from virtual_headset import VirtualHeadset

# From their firmware: all that opens a file, changes a setting that lasts, or ends the device's work.
HARMS_A_CYTON = set(b"ASFGHJKLa" + b"12345678qwertyui" + b"0-=p[]xz/~<")
HARMS_A_HEGDUINO = set(b"SRbBuWTDLFXopfrlc012356")
OWN_DRIVER = """
from .frames import Framed

class Driver(Framed):
    baudrate = 57600
    start_command = b"g"
    stop_command = b"h"
    channels = 4
    length = 15
    checks = [(0, 0xFF, 0x55, 0x55), (14, 0xFF, 0xAA, 0xAA)]
    offsets = [2, 5, 8, 11]
"""


def player_of(spec, *faults, level=None):
    driver = front_end(spec)
    if level is None:
        level = driver.zero if driver.kind == "eeg" else 2**20
    counts = level + driver.step * np.random.default_rng(0).integers(-20, 20, (500, driver.channels))
    stream = Stream(driver.kind, spec, (), tuple(range(driver.channels)), driver.rate, "", 1, 1, 1)
    return Player(stream, Looped(counts), [parse_fault(fault) for fault in faults])


def started(player):
    driver = player.emulator.device
    for command in driver.setup:
        player.advance(0, command.text)
        player.advance(command.patience_ms / 1000)
    player.advance(0, driver.start_command)
    assert player.emulator.streaming
    return player


class Bench:
    """A device on a socket, whose time passes while the probe sleeps. `written` is all that it was sent.

    With a `baudrate`, bytes at any other rate arrive as nonsense, both ways.
    """

    def __init__(self, port):
        self.port = port
        self.now = 0.0
        self.written = b""
        self.tuned_to = 115200
        self._random = np.random.default_rng(0)

    def attach(self, advance, baudrate=None):
        self._advance, self._baudrate = advance, baudrate

    def probe(self, advance, baudrate=None):
        self.attach(advance, baudrate)
        probed = api.probe_port(self.port.path)
        self.sleep(0)
        return probed

    def sleep(self, seconds):
        commands = self.port.read()
        self.written += commands
        self.now += seconds
        self.port.write(self._as_received(self._advance(seconds, self._as_received(commands))))

    def _as_received(self, data):
        if self._baudrate in (None, self.tuned_to):
            return data
        return self._random.integers(128, 256, len(data), np.uint8).tobytes()  # which is no command


@pytest.fixture
def bench(monkeypatch):
    with closing(SocketPort()) as port:
        bench = Bench(port)
        monkeypatch.setattr(
            conversation, "time", SimpleNamespace(monotonic=lambda: bench.now, sleep=bench.sleep)
        )
        monkeypatch.setattr(SerialPort, "set_baudrate", lambda _, rate: setattr(bench, "tuned_to", rate))
        monkeypatch.setattr(api, "comports", list)
        yield bench


def read_by_record(probed):
    """The front-end that `record` would read with those options."""
    options = dict(zip(probed.options[::2], probed.options[1::2], strict=True))
    assert options[f"--{probed.kind}-port"] == probed.device
    headset = Headset(
        ports={probed.kind: probed.device},
        eeg=options.get("--eeg"),
        nirs=options.get("--nirs"),
        montage=options.get("--montage"),
    )
    with opened(headset) as capture:
        return capture.streams[0].front_end


@pytest.mark.parametrize("is_streaming", [False, True], ids=["idle", "streaming"])
@pytest.mark.parametrize(
    "spec",
    [
        "cyton",
        "daisy",
        "chords:board=uno-r4",
        "chords:board=nano:baudrate=230400",
        "chords:board=pico",
        "nirs:pairs=1",
        "nirs:pairs=9",
        "nirs:pairs=64",
        "hegduino",
        "hegduino:bits=19",
    ],
)
def test_each_front_end_is_found_and_left_as_it_should_be(bench, spec, is_streaming):
    player = started(player_of(spec)) if is_streaming else player_of(spec)
    probed = bench.probe(player.advance, front_end(spec).baudrate)
    assert probed.driver == read_by_record(probed) == spec
    if spec in ("cyton", "daisy"):
        assert not player.emulator.streaming
        assert not HARMS_A_CYTON & set(bench.written)
    elif is_streaming:
        assert bench.written == b""
    elif spec.startswith("hegduino"):
        assert player.emulator.streaming  # or it would go to sleep
        assert not HARMS_A_HEGDUINO & set(bench.written)
    else:
        assert not player.emulator.streaming


@pytest.mark.parametrize("spec", ["freeeeg32", "opennirscap"])
def test_a_device_that_always_streams_gets_no_byte(bench, spec):
    probed = bench.probe(player_of(spec).advance, front_end(spec).baudrate)
    assert (probed.driver, probed.other_drivers, bench.written) == (spec, (), b"")
    assert read_by_record(probed) == spec


@pytest.mark.parametrize("has_baudrate", [True, False], ids=["behind an adapter", "on its own USB"])
@pytest.mark.parametrize("board", BOARDS)
def test_a_chords_board_is_told_by_its_frames_and_level(bench, board, has_baudrate):
    spec = f"chords:board={board}"
    probed = bench.probe(player_of(spec).advance, front_end(spec).baudrate if has_baudrate else None)
    assert BOARDS[probed.driver.removeprefix("chords:board=")] == BOARDS[board]  # some are twins
    assert spec in (probed.driver, *probed.other_drivers)


def test_a_hegduino_in_dim_light_may_be_a_delobotomizer(bench):
    probed = bench.probe(player_of("hegduino:bits=19", level=2**15).advance)
    assert (probed.driver, probed.other_drivers) == ("hegduino", ("hegduino:bits=19",))


@pytest.mark.parametrize("spec", ["cyton", "daisy"])
def test_a_cyton_on_its_own_pins_is_found_through_its_echoes(bench, spec):
    player = player_of(spec)
    player.emulator.on_serial1 = True
    assert bench.probe(player.advance).driver == spec
    assert not HARMS_A_CYTON & set(bench.written)


def test_a_dongle_whose_board_is_off_is_named_and_asked_no_further(bench):
    probed = bench.probe(player_of("cyton", "refuse").advance)
    assert (probed.kind, probed.options) == (None, ())
    assert "dongle, whose board is off" in probed.description
    assert not HARMS_A_CYTON & set(bench.written)


def test_a_streaming_cyton_that_hears_nothing_may_have_a_daisy(bench):
    player = started(player_of("daisy"))
    probed = bench.probe(lambda seconds, _: player.advance(seconds))
    assert {probed.driver, *probed.other_drivers} == {"cyton", "daisy"}
    assert "wire to its RX" in probed.description


def test_frames_at_a_baud_rate_that_their_driver_lacks_do_not_fit(bench):
    probed = bench.probe(started(player_of("cyton")).advance, baudrate=230400)
    assert (probed.kind, bench.written) == (None, b"")
    assert "at 230400 baud. Set it to 115200" in probed.description


def test_a_users_own_driver_is_tried_last(bench, tmp_path, monkeypatch):
    (tmp_path / "soldered.py").write_text(OWN_DRIVER)
    monkeypatch.setattr(drivers, "__path__", [*drivers.__path__, str(tmp_path)])
    try:
        assert bench.probe(player_of("soldered").advance, baudrate=57600).driver == "soldered"
    finally:
        del sys.modules["browline_device.drivers.soldered"], drivers.soldered
    assert bench.written.endswith(b"START\ngh")


def test_a_bad_line_does_not_hide_the_device(bench):
    assert bench.probe(player_of("freeeeg32", "drop=0.001", "corrupt=0.001").advance).driver == "freeeeg32"


@pytest.mark.parametrize(("busy_seconds", "driver"), [(20, "hegduino"), (120, None)])
def test_a_hegduino_that_looks_for_its_network_finds_no_harm_in_its_queue(bench, busy_seconds, driver):
    player = player_of("hegduino")
    said = [b"Setting up WiFi Connection...\r\n"]
    queue = bytearray()

    def advance(seconds, commands):
        queue.extend(commands)
        if bench.now < busy_seconds:
            return said.pop() if said else b""
        commands, queue[:] = bytes(queue), b""
        return player.advance(seconds, commands)

    assert bench.probe(advance).driver == driver
    assert bench.written == b"t\n"


def test_a_start_up_message_does_not_hide_the_device(bench):
    player = player_of("chords:board=npg-lite-vibz")
    said = [b"ESP-ROM:esp32c3-api1-20210207\r\n"]
    probed = bench.probe(lambda *step: (said.pop() if said else b"") + player.advance(*step))
    assert probed.driver == "chords:board=npg-lite-vibz"


def test_a_silent_port_gets_every_question_but_none_that_stops_a_program(bench):
    probed = bench.probe(lambda *_: b"")
    assert (probed.kind, probed.driver, probed.options) == (None, None, ())
    assert probed.description.startswith("Nothing answers")
    assert bench.written.count(b"START\n") == 2  # at each of its baud rates
    assert not set(b"\r\x03\x04") & set(bench.written)


@pytest.mark.parametrize("bytes_per_step", [2, 230])
def test_noise_fits_no_driver_and_gets_no_byte(bench, bytes_per_step):
    random = np.random.default_rng(1)
    probed = bench.probe(lambda *_: random.bytes(bytes_per_step))
    assert (probed.kind, bench.written) == (None, b"")
    assert "no driver reads" in probed.description


def test_a_stranger_that_answers_gets_only_the_harmless_questions(bench):
    probed = bench.probe(lambda _, commands: commands)
    assert (probed.kind, bench.written) == (None, b"\x15\x02svt\n")
    assert "TX and RX" in probed.description


@pytest.mark.parametrize("model", ["continuous_model", "cued_model"])
def test_a_board_that_runs_browline_is_found(bench, model, hybrid, request):
    headset = VirtualHeadset(request.getfixturevalue(model), hybrid[2])

    def advance(seconds, commands):
        headset.console.incoming += commands
        headset.wait(round(1000 * seconds))
        headset.runtime.step(round(1000 * seconds))
        return headset.read(0)

    probed = bench.probe(advance)
    assert (probed.kind, probed.options) == ("board", ("--board", bench.port.path))
    assert "runs Browline. From EEG and fNIRS it decides: arithmetic, rest." in probed.description


def usb_port(device, vendor=None, product=None, **more):
    port = ListPortInfo(device, skip_link_detection=True)
    vars(port).update(vid=vendor, pid=product, **more)
    return port


def test_no_other_port_is_opened_or_written_to(bench, monkeypatch):
    with closing(VirtualPort(held_open=False)) as terminal, closing(SocketPort()) as other_socket:
        others = [usb_port(terminal.path, 0x0403, 0x6015), usb_port(other_socket.path, 0x2E8A, 5)]
        monkeypatch.setattr(api, "comports", lambda: [*others, usb_port(bench.port.path)])
        assert len(api.list_ports()) == 3
        assert bench.port._accept() is None
        bench.probe(lambda *_: b"")
        assert bench.written
        assert other_socket._accept() is None
        assert terminal.read() == b""


def test_the_list_says_what_each_port_probably_is(monkeypatch):
    plugged_in = [
        usb_port("COM1"),
        usb_port("COM10", 0x0403, 0x6015, description="USB Serial Port (COM10)", serial_number="DM00"),
        usb_port("COM3", 0x2E8A, 0x0005, serial_number="e661"),
        usb_port("COM4", 0x2458, 0x0001),
        usb_port("COM5", 0x2341, 0x0043),
        usb_port("COM6", 0x0403, 0x6001),
        usb_port("COM7", 0x1234, 0x5678),
    ]
    plugged_in[2].product = "Board\x1b[2J in FS mode"
    monkeypatch.setattr(api, "comports", lambda: plugged_in)
    listed = json.loads(CliRunner().invoke(app, ["ports", "--json"]).stdout)["ports"]
    assert [port["device"] for port in listed] == ["COM3", "COM4", "COM5", "COM6", "COM7", "COM10", "COM1"]
    hints = ["MicroPython", "Ganglion", "Arduino", "adapter", None, "Cyton", None]
    for port, hint in zip(listed, hints, strict=True):
        assert hint in port["probably"] if hint else port["probably"] is None
    assert listed[5].items() >= {"usb_id": "0403:6015", "product": "USB Serial Port (COM10)"}.items()
    assert set(listed[6].values()) == {"COM1", None}
    pico_row = CliRunner().invoke(app, ["ports"]).stdout.splitlines()[1]
    assert pico_row.split()[:3] == ["COM3", "2E8A:0005", "Board\\x1b[2J"]
    assert "e661" in pico_row


def test_a_ganglions_dongle_is_not_opened(bench, monkeypatch):
    monkeypatch.setattr(api, "comports", lambda: [usb_port(bench.port.path, 0x2458, 0x0001)])
    assert api.probe_port(bench.port.path).options == ("--device", f"ganglion,serial_port={bench.port.path}")
    assert bench.port._accept() is None


def test_the_command_prints_options_to_paste_and_fails_if_nothing_fits(bench):
    bench.attach(player_of("nirs:pairs=4").advance)
    result = CliRunner().invoke(app, ["ports", bench.port.path])
    (pasted,) = [line for line in result.stdout.splitlines() if line.startswith("    ")]
    assert shlex.split(pasted) == ["--nirs-port", bench.port.path, "--nirs", "nirs:pairs=4"]
    assert result.exit_code == 0
    bench.attach(lambda *_: b"")
    result = CliRunner().invoke(app, ["ports", bench.port.path, "--json"])
    assert (result.exit_code, json.loads(result.stdout)["driver"]) == (1, None)


def test_a_port_that_is_missing_or_in_use_says_so(tmp_path):
    with pytest.raises(BrowlineError, match=r"No such file.*browline ports"):
        api.probe_port(str(tmp_path / "none"))
    with closing(VirtualPort()) as terminal, closing(SerialPort(terminal.path, 115200)):
        with pytest.raises(BrowlineError, match="it is in use"):
            api.probe_port(terminal.path)
        assert terminal.read() == b""
