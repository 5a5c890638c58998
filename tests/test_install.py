"""The demo works from a fresh installation, away from the checkout and without any compiler."""

import json
import subprocess
import sys

import pytest

from support import ROOT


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
