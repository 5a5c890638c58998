"""The emulated board's firmware: MicroPython with the port in qemu_port/, built once and cached."""

import os
import tempfile
from pathlib import Path

import mpy_cross

from browline_export.errors import BrowlineError
from browline_export.files import read_file, write_atomically

from .. import progress
from . import built_in, toolchain

_PORT = Path(__file__).parent / "qemu_port"


def find_firmware(given: str | Path | None = None) -> Path:
    """The file given, or the one that BROWLINE_FIRMWARE names, or the cached build.

    Like a stock firmware, that has no part of Browline. The name "built-in" gives one with the runtime.
    """
    chosen = given or os.environ.get("BROWLINE_FIRMWARE")
    has_runtime = str(chosen) == built_in.BUILT_IN and not Path(built_in.BUILT_IN).is_file()
    if chosen and not has_runtime:
        if not read_file(Path(chosen)).startswith(b"\x7fELF"):
            raise BrowlineError(
                f"{chosen}: not a firmware file. Give the one that `browline firmware` wrote."
            )
        return Path(chosen)
    version = toolchain.digest(_PORT.iterdir())[:16] + (f"-{built_in.digest()}" if has_runtime else "")
    cached = toolchain.cache_folder() / f"qemu-m4-{version}.elf"
    if cached.is_file():
        return cached
    if not toolchain.is_debian():
        raise BrowlineError(
            "Browline builds the emulated board's firmware only on Debian. Run `browline firmware "
            f"{'--built-in ' * has_runtime}-o qemu-m4.elf` on any Debian 12 or 13 machine or container, and "
            "give that file here with --firmware or BROWLINE_FIRMWARE. This machine then needs only "
            "qemu-system-arm."
        )
    with progress.bar("Building the emulated board's firmware, once", None):
        write_atomically(cached, _build_with_runtime() if has_runtime else _build())
    return cached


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
