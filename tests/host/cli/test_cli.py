"""The command line as scripts see it: JSON keys, exit status, and one message for bad input."""

import json
import os
import re
import subprocess
import sys

import pytest

import browline
from support import ROOT, altered, first_weight


def run(*arguments, status=0, **options):
    command = [sys.executable, "-m", "browline", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert result.returncode == status, result.stderr
    assert "Traceback" not in result.stderr
    return json.loads(result.stdout) if "--json" in arguments and status < 2 else result


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cli")
    run("simulate", folder / "data", "--sessions", 2, "--trials", 6, "--paradigm", "shin2018")
    trained = run("train", folder / "data/sub-01/ses-1", "-o", folder / "model", "--json")
    assert trained["training"]["windows"] == {"arithmetic": 3, "rest": 3}
    return folder


@pytest.mark.slow
def test_inspect(folder):
    recording = run("inspect", folder / "data", "--json")["recordings"][0]
    assert [(each["kind"], each["channels"], each["rate"]) for each in recording["streams"]] == [
        ("eeg", 8, 250),
        ("nirs", 18, 10),
    ]
    assert recording["streams"][0]["samples"] > 30_000
    assert recording["events"][0] in [
        {"onset": 15, "duration": 5, "label": each} for each in ("arithmetic", "rest")
    ]
    assert "(simulated)" in run("inspect", folder / "data").stdout


@pytest.mark.slow
def test_evaluate(folder):
    result = run("evaluate", folder / "data", "--json")
    assert list(result["by_modality"]) == ["eeg", "nirs", "hybrid"]
    assert result["interval"][0] < result["balanced_accuracy"] == result["by_modality"]["hybrid"]
    assert (result["chance"], result["split"], result["simulated"]) == (0.5, "session", True)
    assert "on simulated data" in run("evaluate", folder / "data", "--recipe", "shin2018").stdout


@pytest.mark.slow
def test_predict(folder):
    decisions = run("predict", folder / "model", folder / "data", "--engine", "fixed", "--json")["decisions"]
    assert len(decisions) == 12
    assert decisions[0].keys() >= {"time", "label", "probabilities", "truth"}
    assert sum(decisions[0]["probabilities"].values()) == pytest.approx(1, abs=1e-4)
    assert re.search(r"\d+ of 12 decisions", run("predict", folder / "model", folder / "data").stdout)


@pytest.mark.slow
def test_export_then_verify_and_an_altered_table_fails(folder):
    tables = folder / "tables"
    assert (
        run("export", folder / "model", "--to", "fixed", "-o", tables, "--json")["table_bytes"]
        == tables.stat().st_size
    )
    verify = (
        "verify",
        folder / "model",
        folder / "data/sub-01/ses-2",
        "--seconds",
        21,
        "--tables",
        tables,
        "--json",
    )
    assert run(*verify).items() >= {"decisions": 1, "mismatches": 0, "lost_samples": 0}.items()
    tables.write_bytes(
        altered(tables.read_bytes(), first_weight(tables.read_bytes()), lambda word: word // 2)
    )
    assert run(*verify, status=1)["mismatches"] == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("inspect nowhere", "nowhere: no such file"),
        ("predict data/README data", "README: not a Browline model"),
        ("evaluate data --window nan", "--window is nan"),
        ("evaluate data --split subject", "cannot split by subject"),
        ("verify model data --seconds 1", "more --seconds"),
        ("verify model data --tables model", "not a Browline table"),
        ("verify model data --board qemu-m4 --firmware model", "not a firmware file"),
        ("export model -o model", "another file name"),
        ("export model -o small --ram 4", "--montage"),
        ("simulate data", "not an empty folder"),
    ],
)
def test_bad_input_gets_one_message(folder, arguments, cause):
    result = run(*arguments.split(), "--json", status=2, cwd=folder)
    assert (result.stdout, result.stderr.count("Error")) == ("", 1)
    assert cause in result.stderr


def test_without_qemu_it_says_what_to_install(folder):
    (folder / "firmware").write_bytes(b"\x7fELF")
    environment = os.environ | {"PATH": "", "BROWLINE_FIRMWARE": str(folder / "firmware")}
    assert (
        "install qemu"
        in run("verify", "model", "data", "--board", "qemu-m4", status=2, cwd=folder, env=environment).stderr
    )


def test_off_debian_it_asks_for_a_firmware_file(continuous_model, hybrid, tmp_path, monkeypatch):
    monkeypatch.setattr("platform.freedesktop_os_release", lambda: {"ID": "fedora"})
    monkeypatch.setenv("BROWLINE_CACHE", str(tmp_path))
    monkeypatch.delenv("BROWLINE_FIRMWARE", raising=False)
    with pytest.raises(browline.BrowlineError, match="--firmware"):
        browline.verify(continuous_model, hybrid[2], board="qemu-m4")


def test_help_imports_nothing_heavy():
    imports = run("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "typer" in imports
    assert not re.search(r"\b(numpy|scipy|mne|sklearn)\b", imports)


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs/usage.md").read_text()
    assert [name for name in browline.__all__ if not (getattr(browline, name) and f"`{name}" in manual)] == []


@pytest.mark.slow
def test_the_documented_python_example_runs(tmp_path):
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/usage.md").read_text(), re.DOTALL)[1]
    result = subprocess.run(
        [sys.executable, "-c", example], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert result.stdout.split()[-1] == "True"


@pytest.mark.slow
def test_train_says_whether_the_model_works_and_what_to_do_next(folder, hybrid_folder):
    good = run("train", hybrid_folder, "-o", "good model", cwd=folder).stdout
    assert re.search(r"Held out .* on unseen trials", good)
    assert good.endswith("Next: browline deploy 'good model'\n")
    run("simulate", folder / "noise", "--sessions", 1, "--modality", "nirs", "--effect", 0)
    noise = run("train", "noise", "--prior", "good model", "-o", "noise.model", cwd=folder).stdout
    assert "no better than chance" in noise
    assert "deploy" not in noise
