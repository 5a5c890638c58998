"""`deploy` on the emulated board: what it checks, and what survives it."""

import ast
import io
import os
import subprocess
import sys
import tarfile
from contextlib import closing
from dataclasses import replace

import pytest

import browline
from benches import behind_ports, decisions_and_health, headset, monitored, players_of, wasm_board
from browline import BoardError, BrowlineError
from browline.api import deploy
from browline.api.deploy import deploy_on
from browline.boards import line, slots
from browline.boards.emulated.start import wires_for
from browline.boards.install import choose_kernels, compiled_app
from browline.boards.link import encode
from browline.boards.repl import Facts, Repl, connect
from browline_device.link import ASK_FRONT_ENDS
from browline_export.targets.tables import read_tables
from support import ROOT, altered, first_weight, missing

FIRST_RELEASE = "f29e98b"
PACKAGES = ("host", "export", "device")
# Run by that release. Its own `deploy` waits by the computer's clock.
FILES_OF_A_DEPLOY = """
import json, sys, browline
from browline.boards.install import runtime_files
from browline.boards.wiring import PRESETS
from browline.tasks import deploy
from browline_export.targets import build_tables
model = browline.train(sys.argv[1], browline.Options(window=4, montage="Fp1,Fp2"))
settings = {"wiring": PRESETS["pico"], "classes": model.classes, "sources": ["eeg"], "app": False}
files = runtime_files("armv6m")
files |= {"model.tables": build_tables(model).to_bytes(), "settings.json": json.dumps(settings).encode()}
files = {"/browline/a/" + path: content for path, content in files.items()}
print(files | {"/browline/current": b"/browline/a", "/main.py": deploy._MAIN})
"""
APP = """
count = 0
def on_decision(decision):
    global count
    count += 1
    total = decision.probability("rest") + decision.probability("arithmetic")
    print("app", decision.label, decision.source, round(total))
    if count == 1:
        raise ValueError("a mistake")
    while count == 8:
        pass
"""


@pytest.fixture
def m4(qemu, continuous_model, hybrid):
    with headset(qemu, continuous_model, hybrid[2]) as board:
        yield board


def classes_on(board):
    return tuple(
        next(each for each in monitored(board, 20) if isinstance(each, browline.Decision)).probabilities
    )


def test_a_failed_or_cut_off_deploy_leaves_the_old_model_working(m4, continuous_model, monkeypatch, tmp_path):
    old, new = (replace(continuous_model, classes=names) for names in (("old", 'ü"\n'), ("new", "b")))
    with connect(m4) as repl:
        repl.write_files({"/main.py": b"print('mine')"})
    deploy_on(m4, old)

    def with_a_wrong_weight(model, engine="fixed"):
        table_file = build_tables(model, engine).to_bytes()
        (tmp_path / "tables").write_bytes(
            altered(table_file, first_weight(table_file), lambda word: word // 2)
        )
        return read_tables(tmp_path / "tables")

    build_tables = deploy.build_tables
    with monkeypatch.context() as patch:
        patch.setattr(deploy, "build_tables", with_a_wrong_weight)
        with pytest.raises(BoardError, match="self-test failed"):
            deploy_on(m4, new)
    assert classes_on(m4) == old.classes
    m4.run_for(2)  # the watchdog is running now

    def die_halfway(self, files):
        write_files(self, dict(list(files.items())[:9]))
        raise SystemExit

    write_files = Repl.write_files
    with monkeypatch.context() as patch:
        patch.setattr(Repl, "write_files", die_halfway)
        patch.setattr(Repl, "restart", lambda self: None)
        with pytest.raises(SystemExit):
            deploy_on(m4, new)
    assert classes_on(m4) == old.classes  # with no help from the host

    m4.run_for(2)
    deploy_on(m4, new)
    assert classes_on(m4) == new.classes
    with connect(m4) as repl:
        slots.remove_all(repl)
        assert (repl.read_file("/main.py"), repl.exists("/browline")) == (b"print('mine')", False)


def test_monitor_asks_for_the_front_ends_states_only_until_they_stream_and_after_a_loss(
    qemu, light_model, hybrid, monkeypatch
):
    with headset(qemu, light_model, hybrid[2]) as board:
        deploy_on(board, light_model)
        written, write = [], board.write
        monkeypatch.setattr(board, "write", lambda data: (written.append(data), write(data)))
        states = []
        for update in monitored(board, 60):
            if isinstance(update, browline.Health):
                states.append(update.front_ends["nirs"])
                if len(states) == 5:
                    assert b"".join(written).count(encode([ASK_FRONT_ENDS])) == 1
                    board.wires[1].player = None
                elif len(states) == 9:
                    break
    assert (states[4], states[-1]) == ("streaming", "silent")


def test_undeploy_clears_a_board_on_a_port(qemu, monkeypatch):
    with behind_ports(qemu, monkeypatch) as (port, _):
        with closing(line.SerialLine(port)) as console, connect(console) as repl:
            repl.write_files({"/browline/current": b"/browline/a", "/main_before_browline.py": b"pass"})
        browline.undeploy(port)
        with closing(line.SerialLine(port)) as console, connect(console) as repl:
            assert (repl.read_file("/main.py"), repl.exists("/browline")) == (b"pass", False)


def test_a_builders_code_gets_decisions_and_a_hang_ends_in_a_reset(m4, continuous_model, tmp_path):
    (tmp_path / "app.py").write_text(APP)
    deploy_on(m4, continuous_model, app_code=compiled_app(tmp_path / "app.py"))
    printed, times = "", []
    for update in monitored(m4, 30):
        if isinstance(update, browline.Health):
            printed += update.printed
        elif times.append(update.time) or times[-1] < max(times):
            break
    assert times[-2:] == [9, 2]  # it hung at its eighth decision, and began again
    assert " hybrid 1" in printed


def test_it_picks_ulab_where_native_code_does_not_load(continuous_model, hybrid):
    with wasm_board(wires_for(players_of(continuous_model, hybrid[2]))) as board:
        result = deploy_on(board, continuous_model, wiring="qemu-m4")
    assert (result.engine, set(result.front_ends.values())) == ("ulab", {"streaming"})


@pytest.mark.parametrize(
    ("fault", "states", "advice"),
    [
        ("unplug:eeg", ["silent", "streaming"], "/1 is sent through its dongle"),
        ("refuse", ["refused", "streaming"], "Failure"),
        ("detach", ["no daisy", "streaming"], "Seat the Daisy"),
        ("corrupt:nirs=0.5", ["streaming", "garbled"], "baud rate"),
    ],
)
def test_it_says_for_each_front_end_whether_frames_arrive(qemu, hybrid, caplog, fault, states, advice):
    model = browline.train(hybrid[0], browline.Options(window=4, eeg="daisy"))
    with headset(qemu, model, hybrid[2], fault) as board:
        assert list(deploy_on(board, model).front_ends.values()) == states
        decisions, health = decisions_and_health(board, 6)
    assert advice in caplog.text
    assert list(health.front_ends.values()) == states
    assert decisions[-1].source == ("eeg" if states[0] == "streaming" else "nirs")


def test_a_model_whose_fixed_point_strays_is_refused_before_the_board_is_touched(continuous_model):
    narrow = replace(continuous_model, peaks=tuple(peak / 1e4 for peak in continuous_model.peaks))
    with pytest.raises(BrowlineError, match=r"probability is off by.*not deployed"):
        browline.deploy(narrow, board="unused")


def test_a_port_that_keeps_its_files_in_a_folder_and_renames_as_fat_does(pico, light_model, hybrid):
    """As the stm32 port does."""
    with headset(pico, light_model, hybrid[2]) as board:
        with connect(board) as repl:
            repl.run("import os\nos.mkdir('/flash')")
            repl.write_files({"/boot.py": b"import os\nos.chdir('/flash')"})
        assert deploy_on(board, light_model).front_ends == {"nirs": "streaming"}
        with connect(board) as repl:
            assert sorted(repl.value("__import__('os').listdir('/')")) == ["boot.py", "flash"]
            repl.run("import os\nos.rename('browline/current', 'browline/current.partial')")  # cut off there
            assert slots.spare_folder(repl) == "/flash/browline/b"
        assert classes_on(board) == light_model.classes


def test_a_pico_that_holds_the_first_release_takes_a_new_deploy(pico, hybrid, tmp_path):
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        missing("this copy of the project lacks the first release's commit")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as release:
        release.extractall(tmp_path, filter="data")
    model = browline.train(hybrid[0], browline.Options(window=4, modality="eeg", montage="Fp1,Fp2"))
    files = subprocess.check_output(
        [sys.executable, "-c", FILES_OF_A_DEPLOY, hybrid[0].signal("eeg").path],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(str(tmp_path / each) for each in PACKAGES)},
    )
    with headset(pico, model, hybrid[2]) as board:
        with connect(board) as repl:
            repl.write_files(ast.literal_eval(files.decode()))
        board.run_for(2.5)
        busy_seconds = board.busy_seconds
        board.run_for(0.5)
        assert board.busy_seconds > busy_seconds + 0.49  # that release reads until the UART is empty
        assert deploy_on(board, model).front_ends == {"eeg": "streaming"}


@pytest.mark.parametrize(
    ("lack", "cause"),
    [({"free_ram": 70_000}, "kB of RAM.*train with"), ({"free_flash": 50_000, "hertz": 10**6}, "flash free")],
)
def test_a_board_that_is_too_small_is_refused_and_a_slow_one_warned_of_before_any_copying(
    m4, continuous_model, monkeypatch, caplog, lack, cause
):
    facts = Repl.facts
    monkeypatch.setattr(Repl, "facts", lambda self: replace(facts(self), **lack))
    with pytest.raises(BrowlineError, match=cause):
        deploy_on(m4, continuous_model)
    assert ("at 1 MHz would work" in caplog.text) == ("hertz" in lack)
    with connect(m4) as repl:
        assert not repl.exists("/main.py")


@pytest.mark.parametrize(
    ("abi", "architecture", "has_ulab", "outcome"),
    [
        ((6, 3), "armv6m", True, "armv6m"),
        ((6, 3), "armv7emsp", False, "armv7m"),
        ((6, 2), "armv6m", True, "ulab"),
        ((6, 3), "xtensawin", True, "ulab"),
        ((6, 2), "armv6m", False, "ABI 6.2.*Flash MicroPython 1.23 to 1.29"),
        ((6, 3), "rv32imc", False, "built for Cortex-M"),
        ((5, 0), "armv6m", True, "version 5.*Flash MicroPython"),
    ],
)
def test_the_kernels_match_the_firmware_or_it_says_which_is_needed(abi, architecture, has_ulab, outcome):
    facts = Facts("a board", "rp2", abi, architecture, has_ulab, 200_000, 10**6)
    if " " not in outcome:
        assert choose_kernels(facts, None) == outcome
        return
    with pytest.raises(BrowlineError, match=outcome):
        choose_kernels(facts, None)


@pytest.mark.parametrize(
    ("picos", "outcome"), [(0, "No MicroPython board"), (1, None), (2, "Several boards")]
)
def test_the_board_is_found_by_its_usb_identity(monkeypatch, picos, outcome):
    def port(name, vendor, product):
        return type("Port", (), {"device": name, "vid": vendor, "pid": product})

    plugged_in = [port("dongle", 0x0403, 0x6015), *(port(f"pico{each}", 0x2E8A, 5) for each in range(picos))]
    monkeypatch.setattr(line, "_SEARCH_SECONDS", 0)
    monkeypatch.setattr(line, "comports", lambda: plugged_in)
    if not outcome:
        assert line.find_board(None) == "pico0"
        return
    with pytest.raises(BrowlineError, match=outcome):
        line.find_board(None)
