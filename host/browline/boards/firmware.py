"""The emulated board's firmware: MicroPython with the port in qemu_port/, built once and cached."""

import os
from pathlib import Path

from browline_export.errors import BrowlineError
from browline_export.files import read_file, write_atomically

from .. import progress
from . import toolchain

_PORT = Path(__file__).parent / "qemu_port"


def find_firmware(given: str | Path | None = None) -> Path:
    """The file given, or the one that BROWLINE_FIRMWARE names, or the cached build."""
    if chosen := given or os.environ.get("BROWLINE_FIRMWARE"):
        if not read_file(Path(chosen)).startswith(b"\x7fELF"):
            raise BrowlineError(
                f"{chosen}: not a firmware file. Give the one that `browline firmware` wrote."
            )
        return Path(chosen)
    cached = toolchain.cache_folder() / f"qemu-m4-{toolchain.digest(_PORT.iterdir())[:16]}.elf"
    if cached.is_file():
        return cached
    if not toolchain.is_debian():
        raise BrowlineError(
            "Browline builds the emulated board's firmware only on Debian. Run `browline firmware -o "
            "qemu-m4.elf` on any Debian 12 or 13 machine or container, and give that file here with "
            "--firmware or BROWLINE_FIRMWARE. This machine then needs only qemu-system-arm."
        )
    with progress.bar("Building the emulated board's firmware, once", None), toolchain.built(_PORT) as folder:
        write_atomically(cached, (folder / "build" / "firmware.elf").read_bytes())
    return cached
