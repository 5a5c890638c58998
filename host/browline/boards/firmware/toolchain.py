"""MicroPython's source, from the machine's own Debian mirror, and the tools that build it."""

import hashlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from platformdirs import user_cache_path

from browline_export.errors import BrowlineError
from browline_export.files import write_atomically

SOURCE_SHA256 = "7b25be99a502f070b2de81dafc08da7051d992325d6e67daa9045a918fffdbea"
_SOURCE_ARCHIVE = "micropython_1.25.0+ds.orig.tar.xz"
_SOURCE_SUITE = "trixie"  # Debian 12 has no MicroPython source, but its apt can fetch Debian 13's
_KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
_BUILD_PACKAGES = "gcc-arm-none-eabi libnewlib-arm-none-eabi make xz-utils"


def cache_folder() -> Path:
    return Path(os.environ.get("BROWLINE_CACHE") or user_cache_path("browline"))


def is_debian() -> bool:
    try:
        return platform.freedesktop_os_release().get("ID") == "debian"
    except OSError:
        return False


def digest(files: Iterable[Path]) -> str:
    """Changes when any of the files or MicroPython's source does."""
    summary = hashlib.sha256(SOURCE_SHA256.encode())
    for file in sorted(files, key=lambda file: file.parts):  # on Windows, paths sort without regard to case
        summary.update(file.name.encode() + hashlib.sha256(file.read_bytes()).digest())
    return summary.hexdigest()


def run_tool(command: list[str], folder: Path, failure: str) -> str:
    # An outer make's flags would otherwise reach the inner one.
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "MFLAGS"))
    }
    result = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, errors="replace", check=False
    )
    if result.returncode:
        raise BrowlineError(f"{failure}\n" + "\n".join((result.stdout + result.stderr).splitlines()[-8:]))
    return result.stdout


def download(folder: Path, sources: Sequence[str], packages: Sequence[str] = ()) -> Path:
    """Fetches Debian's source and binary packages into a new folder. The machine's apt is untouched."""
    failure = f"{', '.join([*sources, *packages])} could not be fetched with apt. Check the network and apt."
    for name in ("lists/partial", "parts", "cache"):
        (folder / name).mkdir(parents=True)
    mirrors = run_tool(
        ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"], folder, failure
    )
    if not mirrors:
        raise BrowlineError("apt knows no Debian mirror yet. Run `sudo apt-get update`, then try again.")
    place = f"[signed-by={_KEYRING}] {mirrors.split()[0]} {_SOURCE_SUITE} main\n"
    (folder / "list").write_text(f"deb-src {place}" + (f"deb {place}" if packages else ""))
    private = {
        "Etc::sourcelist": "list",
        "Etc::sourceparts": "parts",
        "State::lists": "lists",
        "Cache": "cache",
    }
    apt = ["apt-get", *(f"-oDir::{setting}={folder / name}" for setting, name in private.items())]
    run_tool([*apt, "update"], folder, failure)
    run_tool([*apt, "source", "--download-only", *sources], folder, failure)
    if packages:
        run_tool([*apt, "download", *packages], folder, failure)
    return folder


def _download_source(folder: Path) -> bytes:
    archive = download(folder, ["micropython"]) / _SOURCE_ARCHIVE
    if not _is_expected_source(archive):
        raise BrowlineError(
            f"The Debian mirror did not give the expected {_SOURCE_ARCHIVE}. Upgrade Browline."
        )
    return archive.read_bytes()


def _is_expected_source(archive: Path) -> bool:
    return archive.is_file() and hashlib.sha256(archive.read_bytes()).hexdigest() == SOURCE_SHA256


@contextmanager
def unpacked() -> Iterator[Path]:
    """A scratch copy of MicroPython's source, in a folder that has room beside it."""
    if not all(shutil.which(tool) for tool in ("arm-none-eabi-gcc", "make", "xz")):
        raise BrowlineError(
            f"Building for the board needs a compiler: sudo apt-get install {_BUILD_PACKAGES}"
        )
    archive = cache_folder().absolute() / _SOURCE_ARCHIVE
    with tempfile.TemporaryDirectory() as scratch:
        if not _is_expected_source(archive):
            write_atomically(archive, _download_source(Path(scratch, "apt")))
        source = Path(scratch, "micropython")
        source.mkdir()
        run_tool(["tar", "xf", str(archive), "--strip-components=1"], source, f"{archive} did not unpack.")
        yield source


@contextmanager
def built(sources: Path, *variables: str) -> Iterator[Path]:
    """A scratch copy of `sources` in which `make` has run against MicroPython's source."""
    with unpacked() as micropython:
        folder = shutil.copytree(sources, micropython.with_name("build"))
        make = ["make", f"-j{os.cpu_count()}", f"MPY_DIR={micropython}", f"PYTHON='{sys.executable}'"]
        run_tool([*make, *variables], folder, f"The build failed. It needs Debian's {_BUILD_PACKAGES}.")
        yield folder
