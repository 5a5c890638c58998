"""What `monitor` shows and publishes, and ports that come and go."""

import io
import subprocess
import sys
from contextlib import closing

import pytest
from rich.console import Console

from browline import Decision, Health
from browline.cli.dashboard import render
from browline.emulation.virtual_port import VirtualPort
from browline.front_ends.ports import SerialPort

PUBLISH_AND_LISTEN = """
import browline
from browline.live.lsl import Publisher
publisher = Publisher("BrowlineTest")
import pylsl
known = browline.Decision("live", 1.0, "rest", {"<sums>": 0.25, "rest": 0.75}, None, "eeg", {}, {})
publisher.publish(known)
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "BrowlineTest", timeout=20)[0])
inlet.open_stream(20)
publisher.publish(known)
publisher.publish(browline.Decision("live", 2.0, "unknown", {"<sums>": 0.5, "rest": 0.5}, None, None, {}, {}))
print(inlet.info().get_channel_labels(), inlet.pull_sample(20)[0], inlet.pull_sample(20)[0])
"""


def test_the_dashboard_shows_users_text_as_it_is():
    decision = Decision(
        "live", 3.0, "[bold]x", {"[bold]x": 0.9, "\x1b[2J": 0.1}, None, "eeg", {}, {"nirs": ["no pulse"]}
    )
    health = Health(3.0, 0.125, 0, {"eeg": 7}, {"eeg": 1}, {"eeg": {"Fp1": [], "Fp2": ["railed"]}}, True, "")
    console = Console(file=io.StringIO(), width=120)
    console.print(render(decision, health))
    shown = console.file.getvalue().replace("\N{NO-BREAK SPACE}", " ")
    for part in (
        "[bold]x  0.90 from EEG",
        "fNIRS: no pulse",
        "Fp2 [railed]",
        "7 samples lost",
        "Load 12.5 %",
        "simulated",
    ):
        assert part in shown
    assert "\x1b" not in shown


def test_the_dashboard_shows_the_steady_output_and_the_sites_left_out():
    decision = Decision("live", 3.0, "a", {"a": 0.9, "b": 0.1}, None, "eeg", {}, {}, {"Fp1": ["flat"]}, "b")
    console = Console(file=io.StringIO(), width=120)
    console.print(render(decision, None))
    assert "a  0.90 from EEG  steady: b  (without Fp1: flat)" in console.file.getvalue()


@pytest.mark.realtime
@pytest.mark.isolated
def test_an_lsl_client_gets_the_probabilities():
    printed = subprocess.check_output([sys.executable, "-c", PUBLISH_AND_LISTEN], text=True)
    assert printed.strip() == "['<sums>', 'rest'] [0.25, 0.75] [nan, nan]"


def test_an_unplugged_port_falls_silent_and_comes_back(tmp_path):
    name, first = tmp_path / "ttyUSB0", VirtualPort()
    name.symlink_to(first.path)
    with closing(SerialPort(str(name), 115200)) as port, closing(VirtualPort()) as second:
        first.close()
        name.unlink()
        port.write(b"into the void")
        assert (port.read(), port.read()) == (b"", b"")
        name.symlink_to(second.path)
        port.read()
        second.write(b"back")
        assert next(filter(None, (port.read() for _ in range(100_000)))) == b"back"
