"""The commands that `emulate` prints."""

import json
import os
import shlex
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from browline.cli.pasted_commands import commands_for
from browline.emulation.socket_port import SocketPort
from browline.pipeline.streams import eeg_stream, nirs_stream
from browline.recorder.headset import Headset, opened
from browline.support.shell import command_line
from support import BROWLINE

PARADIGM = 'classes = ["arithmetic", "rest"]\ntask = 1\npause = 1\ntrials = 2\nlead_in = 1\n'
EEG = eeg_stream(["Fp1", "Fp2"], "cyton")
NIRS = nirs_stream(["S1_D1"], [760, 850], [0.03], "nirs")
FRONT_ENDS = "--eeg cyton --montage Fp1,Fp2 --nirs nirs:pairs=1"


@pytest.mark.realtime
def test_the_printed_commands_record_and_decide_over_sockets(tmp_path, continuous_model):
    home = tmp_path / "it's $HOME & more"
    home.mkdir()
    continuous_model.save(home / "my model")
    (tmp_path / "short.toml").write_text(PARADIGM)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    def paste(line):
        shell = {"shell": True, "cwd": tmp_path, "env": environment, "stdin": subprocess.DEVNULL}
        return json.loads(subprocess.check_output(f"{line} --json", **shell))

    command = [*BROWLINE, "emulate", "--model", "my model", "--sockets"]
    with subprocess.Popen(command, cwd=home, stdout=subprocess.PIPE, text=True) as emulator:
        try:
            printed = {}
            while not (line := next(emulator.stdout)).startswith("Emulating"):
                if line.startswith("    browline "):
                    printed[line.split()[1]] = line.strip()
            assert list(printed) == ["view", "record", "run"]
            assert printed["record"].count("socket://127.0.0.1:") == 3
            # Forced, since a busy computer may lose samples during the check.
            recorded = paste(f"{printed['record']} --paradigm short.toml --force")
            decided = paste(f"{printed['run']} --seconds 4")["decisions"]
            url = paste(f"{printed['view']} --no-browser --seconds 1")["url"]
        finally:
            emulator.terminate()
    assert recorded["trials"] == 2
    assert set(continuous_model.program.streams[0].channels) <= set(recorded["quality"])
    assert decided
    assert url.startswith("http://127.0.0.1:")


def commands(ports, streams=(EEG, NIRS), model=None, wiring=None, on_adapters=False):
    return commands_for(SimpleNamespace(ports=ports, streams=streams), model, wiring, on_adapters)


def test_a_board_is_recorded_through_and_deployed_to(tmp_path):
    model = tmp_path / "model"
    assert commands({"board": "B", "controls": "X", "cues": "C"}, model=model, wiring="pico2") == {
        "view": f"browline view --board B --wiring pico2 {FRONT_ENDS}",
        "record": f"browline record data --board B --wiring pico2 {FRONT_ENDS} --cue-port C --simulated",
        "deploy": f"browline deploy {model} --board B --wiring pico2",
        "monitor": "browline monitor --board B",
    }


def test_adapters_are_not_named_since_the_emulator_holds_them():
    assert commands({"nirs": "adapter"}, [NIRS], on_adapters=True) == {
        "view": "browline view --modality nirs --nirs nirs:pairs=1",
        "record": "browline record data --modality nirs --nirs nirs:pairs=1 --simulated",
    }


@pytest.mark.parametrize(
    ("names", "inputs", "read_as", "is_forced"),
    [
        (["Fp2", "Fp1"], [1, 0], ("Fp1", "Fp2"), False),
        (["Fp1", "Fp2"], [0, 2], ("Fp1", "input2", "Fp2"), True),
        (["left ear", "$(touch x)"], [0, 1], ("input1", "input2"), False),
        (["Fp1,Fp2", "Cz"], [0, 1], ("input1", "input2"), False),
        (["forehead8"], [0], ("Fpz",), False),
    ],
)
def test_the_montage_puts_each_electrode_on_its_input(names, inputs, read_as, is_forced):
    words = shlex.split(commands({"eeg": "E"}, [eeg_stream(names, "cyton", inputs)])["record"])
    montage = words[words.index("--montage") + 1]
    with (
        closing(SocketPort()) as port,
        opened(Headset(ports={"eeg": port.path}, montage=montage)) as capture,
    ):
        assert capture.streams[0].channels == read_as
    assert ("--force" in words) == is_forced


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        ("socket://127.0.0.1:5", "socket://127.0.0.1:5"),
        ("C:\\data\\my.model", "C:\\data\\my.model"),
        ("Fp1,Fp2", '"Fp1,Fp2"'),
        ("C:\\R&D\\it's", '"C:\\R&D\\it\'s"'),
        ("C:\\my data\\", '"C:\\my data\\\\"'),
        ('a"b', '"a""b"'),
        ("", '""'),
    ],
)
def test_windows_gets_double_quotes(word, quoted):
    assert command_line(["browline", word], "win32") == f"browline {quoted}"
