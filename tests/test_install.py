"""Fresh installations work away from the checkout, and without any compiler."""

import json
import re
import subprocess
import sys

import pytest

import browline
from support import ROOT, emulated


@pytest.mark.install
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_when_installed(tmp_path, source):
    tools = tmp_path / "venv" / "bin"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tools.parent], check=True)
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True)
        (requirement,) = tmp_path.glob("*.whl")
    pip = [sys.executable, "-m", "pip", "--python", tools / "python"]
    subprocess.run([*pip, "install", "--quiet", "--no-compile", requirement], check=True)

    bare = {"PATH": str(tools), "HOME": str(tmp_path)}
    result = json.loads(subprocess.check_output(["browline", "demo", "--json"], cwd=tmp_path, env=bare))
    assert result["verify"]["decisions"] > 0
    assert (result["verify"]["mismatches"], result["verify"]["lost_samples"]) == (0, 0)
    assert result["evaluate"]["interval"][0] > 0.5
    (packages,) = tools.parent.glob("lib/*/site-packages")
    assert (packages / "browline_device/kernels/built/armv7m.mpy").is_file()
    assert (packages / "browline/boards/firmware/qemu_port/Makefile").is_file()
    assert (packages / "browline/boards/emulated/rp2040_chip/board.mjs").is_file()
    assert (packages / "browline/view/static/vendor/uplot/uPlot.esm.js").is_file()


@pytest.mark.install
@pytest.mark.realtime
def test_the_documented_small_install_runs_an_onnx_file(default_model, hybrid_folder, tmp_path):
    tools = tmp_path / "venv" / "bin"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tools.parent], check=True)
    section = (ROOT / "docs/targets.md").read_text().split("### A small install")[1].split("\n## ")[0]
    for line in re.findall("^    pip (install .*)", section, re.MULTILINE):
        pip = [sys.executable, "-m", "pip", "--python", tools / "python", "--quiet"]
        subprocess.run([*pip, *line.split(), "--no-compile"], cwd=ROOT, check=True)
    (packages,) = tools.parent.glob("lib/*/site-packages")
    assert not {"scipy", "mne", "sklearn", "onnx", "h5py"} & {each.name for each in packages.iterdir()}

    def run(*words):
        return subprocess.run([tools / "browline", *words], cwd=tmp_path, capture_output=True, text=True)

    browline.export_model(default_model, tmp_path / "my.onnx", to="onnx")
    with emulated(hybrid_folder / "sub-01/ses-3", "--fault", "rail:eeg=2") as ports:
        options = ["--eeg-port", ports["eeg"], "--nirs-port", ports["nirs"], "--seconds", "7"]
        result = run("run", "my.onnx", *options, "--view", "--no-browser", "--log", "log.csv", "--json")
    assert [each["source"] for each in json.loads(result.stdout)["decisions"]] == ["hybrid"] * 4
    assert "Warning: Fp2: railed. It has no contact." in result.stderr
    refused = run("train", hybrid_folder, "-o", "my.model")
    assert (refused.returncode, "pip install ." in refused.stderr, "Traceback" in refused.stderr) == (
        2,
        True,
        False,
    )
