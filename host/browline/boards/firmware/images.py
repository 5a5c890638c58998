"""The emulated boards' firmware, built once and cached. That of `qemu-m4` has the port in qemu_port/."""

import os
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import mpy_cross

from browline.support import progress
from browline_export.errors import BrowlineError
from browline_export.files import read_file, write_atomically

from . import built_in, pico, toolchain

_PORT = Path(__file__).parent / "qemu_port"


@dataclass(frozen=True, kw_only=True)
class _Image:
    variable: str  # of the environment, which may name a file
    ending: str
    sources: Sequence[Path]  # a change to one of them makes it build again
    build: Callable[[bool], bytes]  # with the runtime, or without
    check: Callable[[Path], object]  # raises an error if a user's file is not for this board
    elsewhere: str = ""  # where else to get one


def _build_for_qemu(has_runtime: bool) -> bytes:
    with tempfile.TemporaryDirectory() as runtime:
        variables = []
        if has_runtime:
            built_in.write_sources(Path(runtime))
            variables = [
                f"USER_C_MODULES={runtime}",
                f"FROZEN_MANIFEST={runtime}/manifest.py",
                f"MICROPY_MPYCROSS={mpy_cross.mpy_cross}",
                "MPY_LIB_DIR=$(MPY_DIR)/lib",  # make insists on micropython-lib, which Debian leaves out
            ]
        with toolchain.built(_PORT, *variables) as folder:
            return (folder / "build" / "firmware.elf").read_bytes()


def _require_elf(file: Path) -> None:
    if not read_file(file).startswith(b"\x7fELF"):
        raise BrowlineError(f"{file}: not a firmware file. Give the one that `browline firmware` wrote.")


_IMAGES = {
    "qemu-m4": _Image(
        variable="BROWLINE_FIRMWARE",
        ending="elf",
        sources=sorted(_PORT.iterdir()),
        build=_build_for_qemu,
        check=_require_elf,
    ),
    "rp2040": _Image(
        variable="BROWLINE_RP2040_FIRMWARE",
        ending="bin",
        sources=[Path(pico.__file__)],
        build=pico.build,
        check=pico.flash_image,
        elsewhere=" A Pico's .uf2 file from micropython.org does as well.",
    ),
}


def find_firmware(given: str | Path | None = None, board: str = "qemu-m4") -> Path:
    """The file given, or the one that the board's variable names, or the cached build.

    Like a stock firmware, that has no part of Browline. The name "built-in" gives one with the runtime.
    """
    image = _IMAGES[board]
    chosen = given or os.environ.get(image.variable)
    has_runtime = str(chosen) == built_in.BUILT_IN and not Path(built_in.BUILT_IN).is_file()
    if chosen and not has_runtime:
        image.check(Path(chosen))
        return Path(chosen)
    version = toolchain.digest(image.sources)[:16]
    if has_runtime:
        version += f"-{built_in.digest()}"
    cached = toolchain.cache_folder() / f"{board}-{version}.{image.ending}"
    if cached.is_file():
        return cached
    if not toolchain.is_debian():
        option = "--built-in " if has_runtime else ""
        command = f"browline firmware --board {board} {option}-o {board}.{image.ending}"
        raise BrowlineError(
            f"Browline builds an emulated board's firmware only on Debian. Run `{command}` on any Debian 12 "
            f"or 13 machine or container, and give that file here with --firmware or {image.variable}."
            f"{image.elsewhere}"
        )
    with progress.bar(f"Building the firmware of {board}, once", None):
        write_atomically(cached, image.build(has_runtime))
    return cached
