"""The emulated boards' firmware, built once and cached. That of `qemu-m4` has the port in qemu_port/."""

import os
import tempfile
from pathlib import Path

import mpy_cross

from browline.support import progress
from browline_export.errors import BrowlineError
from browline_export.files import read_file, write_atomically

from . import built_in, pico, toolchain

_PORT = Path(__file__).parent / "qemu_port"
# For each board: the variable that names a file, that file's ending, and the sources that its build is of.
_BOARDS = {
    "qemu-m4": ("BROWLINE_FIRMWARE", "elf", sorted(_PORT.iterdir())),
    "rp2040": ("BROWLINE_RP2040_FIRMWARE", "bin", [Path(pico.__file__)]),
}


def find_firmware(given: str | Path | None = None, board: str = "qemu-m4") -> Path:
    """The file given, or the one that the board's variable names, or the cached build.

    Like a stock firmware, that has no part of Browline. The name "built-in" gives one with the runtime.
    """
    variable, ending, sources = _BOARDS[board]
    chosen = given or os.environ.get(variable)
    has_runtime = str(chosen) == built_in.BUILT_IN and not Path(built_in.BUILT_IN).is_file()
    if chosen and not has_runtime:
        return _checked(Path(chosen), board)
    version = toolchain.digest(sources)[:16] + (f"-{built_in.digest()}" if has_runtime else "")
    cached = toolchain.cache_folder() / f"{board}-{version}.{ending}"
    if cached.is_file():
        return cached
    if not toolchain.is_debian():
        command = (
            f"browline firmware --board {board} {'--built-in ' if has_runtime else ''}-o {board}.{ending}"
        )
        raise BrowlineError(
            f"Browline builds an emulated board's firmware only on Debian. Run `{command}` on any Debian 12 "
            f"or 13 machine or container, and give that file here with --firmware or {variable}."
            + (" A Pico's .uf2 file from micropython.org does as well." if board == "rp2040" else "")
        )
    with progress.bar(f"Building the firmware of {board}, once", None):
        if board == "rp2040":
            write_atomically(cached, pico.build(has_runtime))
        else:
            write_atomically(cached, _build_with_runtime() if has_runtime else _build())
    return cached


def _checked(file: Path, board: str) -> Path:
    if board == "rp2040":
        pico.flash_image(file)
    elif not read_file(file).startswith(b"\x7fELF"):
        raise BrowlineError(f"{file}: not a firmware file. Give the one that `browline firmware` wrote.")
    return file


def _build(*variables: str) -> bytes:
    with toolchain.built(_PORT, *variables) as folder:
        return (folder / "build" / "firmware.elf").read_bytes()


def _build_with_runtime() -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        built_in.write_sources(Path(folder))
        return _build(
            f"USER_C_MODULES={folder}",
            f"FROZEN_MANIFEST={folder}/manifest.py",
            f"MICROPY_MPYCROSS={mpy_cross.mpy_cross}",
            "MPY_LIB_DIR=$(MPY_DIR)/lib",  # make insists on micropython-lib, which Debian leaves out
        )
