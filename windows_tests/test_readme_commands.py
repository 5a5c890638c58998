"""The README's commands, as a user types them. `make test-windows` runs this on Windows Python under Wine."""

import csv
import json
import os
import re
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from urllib.request import ProxyHandler, build_opener

import pytest
import serial
from serial.tools.list_ports import comports

from simulated_athena import athena_day

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="`make test-windows` runs these")
needs_pico = pytest.mark.skipif(
    "BROWLINE_RP2040_FIRMWARE" not in os.environ, reason="BROWLINE_RP2040_FIRMWARE names no firmware"
)

PARADIGM = 'classes = ["Rechnen \u00fc \u8ba1\u7b97", "rest"]\ntask = 4\npause = 1\ntrials = 4\nlead_in = 1\n'
NONE_LOST = {"eeg": 0, "nirs": 0}
RATES = {"eeg": 250, "nirs": 10}
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}


def run(folder, line, status=0):
    """A line in Command Prompt. Returns its output and its errors."""
    result = subprocess.run(line, shell=True, cwd=folder, input="", capture_output=True, text=True)
    assert result.returncode == status, result.stdout + result.stderr
    assert "Traceback" not in result.stderr
    return result.stdout, result.stderr


def json_of(folder, line):
    return json.loads(run(folder, f"{line} --json")[0])


@contextmanager
def started(folder, *arguments):
    """A command that runs until it is stopped."""
    with subprocess.Popen([sys.executable, "-m", "browline", *arguments], cwd=folder, **PIPES) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def emulating(folder, *arguments):
    """The ports and the commands that it prints."""
    with started(folder, "emulate", *arguments, "--json") as process:
        printed = json.loads(process.stdout.readline())
        yield printed["ports"], printed["commands"]


def check_recording(folder, line):
    """A busy computer loses some samples, which the check of the signal would refuse."""
    recorded = json_of(folder, f"{line} --paradigm short.toml --force")
    assert recorded["trials"] == 4
    for kind, lost in recorded["lost_samples"].items():
        assert lost < RATES[kind] * recorded["seconds"] / 2


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With recordings and a model. Its name needs quotes, and has a letter that is not ASCII."""
    folder = tmp_path_factory.mktemp("work") / "Zo\u00eb's R&D (2)"
    folder.mkdir()
    (folder / "short.toml").write_text(PARADIGM, encoding="utf-8")
    run(folder, "browline simulate sim --sessions 3 --trials 12 --effect 2")
    run(folder, "browline train sim\\sub-01\\ses-1 sim\\sub-01\\ses-2 --window 4 -o my.model")
    return folder


def test_demo_ends_with_its_table(tmp_path, capsys):
    table, _ = run(tmp_path, "browline demo")
    with capsys.disabled():
        print(table)
    assert float(re.search(r"from both +([\d.]+) %", table)[1]) > 60
    assert re.search(r"equals this computer +([1-9]\d*) of \1 decisions, bit for bit", table)
    assert re.search(r"Samples lost on the serial lines +0\n", table)


def test_an_athena_is_recorded_and_decoded_through_brainflows_playback(tmp_path):
    athena_day([], 120).write(tmp_path)
    (tmp_path / "short.toml").write_text(PARADIGM, encoding="utf-8")
    device = "--device athena,file=eeg.csv,file_anc=optics.csv"
    check_recording(tmp_path, f"browline record data {device} --simulated")
    run(tmp_path, "browline train data --window 2 -o my.model")
    decisions = json_of(tmp_path, f"browline run my.model {device} --seconds 10")["decisions"]
    assert "hybrid" in [decision["source"] for decision in decisions]


def test_inspect_names_the_channels_and_events(folder):
    shown, _ = run(folder, "browline inspect sim")
    assert all(word in shown for word in ("ses-3", "EEG", "fNIRS", "arithmetic"))


def test_evaluate_scores_and_writes_its_report(folder):
    score = json_of(folder, "browline evaluate sim --report report.html")
    assert score["balanced_accuracy"] > 0.7
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert f"{100 * score['balanced_accuracy']:.1f}" in page
    assert "<img" in page


def test_study_runs_in_two_processes(folder):
    studied = [json_of(folder, f"browline study sim --jobs {jobs}") for jobs in (1, 2)]
    assert "balanced_accuracy" in json.dumps(studied[0])
    assert studied[0] == studied[1]


def test_the_engines_predict_alike(folder):
    labels = {}
    for engine in ("float", "fixed", "onnx"):
        predicted = json_of(folder, f"browline predict my.model sim\\sub-01\\ses-3 --engine {engine}")
        labels[engine] = [decision["label"] for decision in predicted["decisions"]]
    assert set(labels["float"]) >= {"arithmetic", "rest"}
    for engine in ("fixed", "onnx"):
        assert sum(map(str.__eq__, labels[engine], labels["float"])) > 0.98 * len(labels["float"])


@pytest.mark.parametrize("target", ["fixed", "ulab"])
def test_exported_tables_pass_verify(folder, target):
    run(folder, f"browline export my.model --to {target} -o {target}.tables")
    verified = json_of(
        folder, f"browline verify my.model sim\\sub-01\\ses-3 --tables {target}.tables --seconds 20"
    )
    assert (verified["passed"], verified["engine"]) == (True, target)
    assert verified["decisions"] > 10


def test_exported_c_has_the_same_line_ends_as_everywhere(folder):
    run(folder, "browline export my.model --to c -o c")
    files = {file.name: file.read_bytes() for file in (folder / "c").iterdir()}
    assert b"arithmetic" in files["browline_model.c"]
    assert not any(b"\r" in content for content in files.values())


def test_a_file_that_is_open_elsewhere_is_kept_and_the_remedy_named(folder):
    held = folder / "held.tables"
    held.write_bytes(b"old")
    with held.open("rb"):
        _, error = run(folder, "browline export my.model --to fixed -o held.tables", status=2)
    assert "Close any program that has it open" in error
    assert held.read_bytes() == b"old"
    assert not list(folder.glob("*.partial"))


def test_the_commands_that_emulate_prints_record_and_decide(folder):
    run(folder, "browline export my.model --to onnx -o my.onnx")
    with emulating(folder, "--model", "my.model") as (ports, commands):
        assert all(re.fullmatch(r"socket://127\.0\.0\.1:\d+", port) for port in ports.values())
        assert json_of(folder, f"browline ports {ports['eeg']}")["driver"] == "cyton"
        check_recording(folder, commands["record"])
        decided = json_of(folder, f"{commands['run']} --seconds 12 --log log.csv")["decisions"]
        assert "hybrid" in {decision["source"] for decision in decided}
        exported = json_of(folder, f"browline run my.onnx --eeg-port {ports['eeg']} --seconds 8")["decisions"]
        assert "eeg" in {decision["source"] for decision in exported}
    with (folder / "log.csv").open(encoding="utf-8", newline="") as log:
        assert len(list(csv.reader(log))) == 1 + len(decided)
    assert "Rechnen \u00fc \u8ba1\u7b97" in json.dumps(
        json_of(folder, "browline inspect data"), ensure_ascii=False
    )
    assert "Rechnen \u00fc" in run(folder, "browline inspect data")[0]


def test_view_serves_its_page_with_live_signal(folder):
    with emulating(folder) as (ports, _):
        source = ["--eeg-port", ports["eeg"], "--nirs-port", ports["nirs"]]
        with started(folder, "view", *source, "--no-browser", "--json") as view:
            url = json.loads(view.stdout.readline())["url"]
            fetch = build_opener(ProxyHandler({})).open
            assert b"<html" in fetch(url).read()
            # Windows' registry may call scripts plain text, which a browser would not run.
            assert fetch(f"{url}plot.js").headers.get_content_type() == "text/javascript"
            while not (traces := json.load(fetch(f"{url}traces?kind=eeg&seconds=2&filter=none"))).get(
                "offsets"
            ):
                time.sleep(0.1)
    assert len(traces["columns"]) == 8


def test_a_serial_device_is_probed_and_recorded(folder):
    if not (cyton := os.environ.get("BROWLINE_TEST_CYTON")):
        pytest.skip("BROWLINE_TEST_CYTON names no serial port")
    assert json_of(folder, f"browline ports {cyton}")["driver"] == "cyton"
    check_recording(folder, f"browline record serial --eeg-port {cyton} --simulated")


def test_a_port_that_is_in_use_says_so(folder):
    """Wine lets two programs open one port. A file that is held open gives pyserial the same error."""
    with (folder / "busy").open("wb"):
        assert "it is in use" in run(folder, "browline ports busy", status=2)[1]


@needs_pico
def test_verify_on_an_emulated_pico(folder):
    verified = json_of(folder, "browline verify my.model sim\\sub-01\\ses-3 --board rp2040 --seconds 10")
    assert (verified["passed"], verified["board"]) == (True, "rp2040")
    assert verified["decisions"] > 3


@needs_pico
def test_deploy_and_monitor_on_an_emulated_pico(folder):
    with emulating(folder, "--model", "my.model", "--board", "rp2040") as (ports, commands):
        assert json_of(folder, commands["deploy"])["front_ends"] == dict.fromkeys(NONE_LOST, "streaming")
        with closing(serial.serial_for_url(ports["controls"], timeout=60)) as controls:
            controls.write(b"shake\n")
            assert controls.readline().startswith(b"unknown")
        watched = json_of(folder, f"{commands['monitor']} --seconds 10")
    assert watched["health"]["lost_samples"] == NONE_LOST
    assert "hybrid" in {decision["source"] for decision in watched["decisions"]}


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("browline ports COM77", "Device Manager"),
        ("browline monitor --board /dev/none", "such as COM3"),
        ("browline verify my.model sim --board qemu-m4", "--board rp2040"),
        ("browline bench", "--board rp2040"),
    ],
)
def test_messages_give_this_systems_remedy(folder, line, remedy):
    _, error = run(folder, line, status=2)
    assert remedy in error
    assert not re.search("sudo|apt-get", error)


def test_ports_are_listed(folder):
    listed = json_of(folder, "browline ports")["ports"]
    assert sorted(port["device"] for port in listed) == sorted(port.device for port in comports())
