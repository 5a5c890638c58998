"""Runs the tests in this folder on Windows Python under Wine. Its arguments go to pytest.

It keeps that Python and Wine's prefix in Browline's cache, and installs this checkout there each time.
Wine's own gaps are filled here, so that Browline needs no word about Wine.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from browline.boards.emulated.start import prepare
from browline.boards.firmware import toolchain

ROOT = Path(__file__).parents[1]
HOME = toolchain.cache_folder().absolute() / "windows"
PYTHON = HOME / "python"
SITE_PACKAGES = PYTHON / "Lib" / "site-packages"
PYTHON_VERSION = "3.11"
CONDA_PACKAGES = [f"python={PYTHON_VERSION}", "nodejs=20"]  # Node.js runs the emulated Pico
TESTS = ["windows_tests", "tests/host/emulation/test_socket_port.py"]
UV = [sys.executable, "-m", "uv", "--quiet"]

# Rust's standard library, and so Typer's pydantic_core, takes random bytes from a library that Wine 8 lacks.
# One that holds no code can pass the call on to its older equal.
RANDOM_BYTES = "LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n"
# pyserial looks this function up when it is imported, and calls it only to word an error.
SITE_CUSTOMISATION = """import ctypes

translation = ctypes.WINFUNCTYPE(ctypes.c_ulong, ctypes.c_ulong, ctypes.c_ulong)
ctypes.WinDLL.CM_MapCrToWin32Err = translation(lambda code, fallback: fallback)
"""


def on_windows(path):
    return "Z:" + str(path).replace("/", "\\")


def wine(*command, check=True, cwd=ROOT, **variables):
    """Its output comes through a pipe, since Python under Wine cannot start with a file in that place."""
    environment = os.environ | variables
    environment |= {
        "WINEPREFIX": str(HOME / "prefix"),
        "WINEDEBUG": "-all",
        # Microsoft's C library, from conda-forge, since Wine's lacks functions that NumPy calls. Without the
        # other two, Wine would offer to download .NET and a browser.
        "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree=;mshtml=",
        "WINEPATH": ";".join(map(on_windows, [PYTHON, PYTHON / "Scripts", PYTHON / "Library" / "bin"])),
        "LC_ALL": "C.UTF-8",  # for file names; programs still get code page 1252, as in much of the world
    }
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(["wine", *map(str, command)], cwd=cwd, env=environment, **pipes) as process:
        process.stdin.close()
        while output := process.stdout.read1():
            sys.stdout.buffer.write(output)
            sys.stdout.flush()
    if check and process.returncode:
        sys.exit(f"This failed under Wine: {' '.join(map(str, command))}")
    return process.returncode


def install_python():
    if not shutil.which("micromamba"):
        sys.exit(
            "Windows Python comes from conda-forge, which needs micromamba. Install that as its manual says, "
            "put it on the PATH, and try again."
        )
    shutil.rmtree(HOME, ignore_errors=True)
    only_conda_forge = ["--override-channels", "--channel", "conda-forge", "--platform", "win-64"]
    create = ["micromamba", "create", "--yes", "--quiet", "--prefix", PYTHON, *only_conda_forge]
    subprocess.run([*create, *CONDA_PACKAGES], check=True)
    # micromamba has put pip where Linux would look for it. To Windows, that folder is a second Lib.
    shutil.rmtree(PYTHON / "lib", ignore_errors=True)


def fill_wines_gaps():
    exports = HOME / "random_bytes.def"
    exports.write_text(RANDOM_BYTES)
    library = PYTHON / "bcryptprimitives.dll"
    subprocess.run(["ld", "-m", "i386pep", "--shared", "--entry", "0", "-o", library, exports], check=True)
    (SITE_PACKAGES / "sitecustomize.py").write_text(SITE_CUSTOMISATION)
    wine("winecfg", "-v", "win10")


def install_browline():
    """The wheels are fetched from here. Windows' own pip installs Browline's, and so makes browline.exe."""
    for_windows = ["--python-platform", "x86_64-pc-windows-msvc", "--python-version", PYTHON_VERSION]
    install = [*UV, "pip", "install", "--python", sys.executable, "--target", SITE_PACKAGES, *for_windows]
    wanted = ["--requirement", "pyproject.toml", "--extra", "brainflow", "pip", "pytest", "pytest-timeout"]
    locked = ["--constraint", "requirements-dev.txt", "--only-binary", ":all:"]
    subprocess.run([*install, *locked, *wanted], cwd=ROOT, check=True)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*UV, "build", "--wheel", "--out-dir", folder, ROOT], check=True)
        (wheel,) = Path(folder).glob("*.whl")
        pip = [PYTHON / "python.exe", "-m", "pip", "--isolated", "install", "--quiet", "--no-index"]
        wine(*pip, "--no-deps", "--force-reinstall", on_windows(wheel))


@contextmanager
def cyton_on_a_serial_device():
    """Wine takes a pseudo-terminal for a COM port, so this tries pyserial's code for Windows."""
    command = [sys.executable, "-m", "browline", "emulate", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as emulator:
        try:
            yield on_windows(json.loads(emulator.stdout.readline())["ports"]["eeg"])
        finally:
            emulator.terminate()


def main():
    ready = HOME / "ready"
    if not ready.is_file() or ready.read_text() != str(CONDA_PACKAGES):
        install_python()
        fill_wines_gaps()
        ready.write_text(str(CONDA_PACKAGES))
    install_browline()
    # Windows cannot build the Pico's firmware, and takes its emulator from the same cache.
    pico = {
        "BROWLINE_RP2040_FIRMWARE": on_windows(prepare("rp2040").absolute()),
        "BROWLINE_CACHE": on_windows(HOME.parent),
    }
    pytest = [
        PYTHON / "python.exe",
        "-m",
        "pytest",
        "-p",
        "no:cacheprovider",
        "--noconftest",
        "--timeout=900",
        *TESTS,
    ]
    with cyton_on_a_serial_device() as cyton:
        sys.exit(wine(*pytest, *sys.argv[1:], check=False, BROWLINE_TEST_CYTON=cyton, **pico))


if __name__ == "__main__":
    main()
