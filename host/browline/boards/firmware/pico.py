"""The Pico's firmware: MicroPython's own rp2 port, unpatched, built from Debian's sources."""

import os
import shutil
import struct
import sys
from collections.abc import Iterator
from pathlib import Path

import mpy_cross

from browline_export.errors import BrowlineError
from browline_export.files import read_file

from . import built_in, toolchain

_BUILD_PACKAGES = "cmake g++ libstdc++-arm-none-eabi-newlib bzip2"
# Debian leaves out micropython-lib, whose drivers for one-wire sensors and LEDs the stock manifest adds.
_MANIFEST = 'freeze("$(PORT_DIR)/modules")\ninclude("$(MPY_DIR)/extmod/asyncio")\n'

_FLASH_START, _FLASH_BYTES = 0x10000000, 2 << 20
_STACK_WORD_AT = 256  # after the second-stage boot loader
_RAM = range(0x20000000, 0x20042001)
_UF2_MAGIC, _UF2_BLOCK_BYTES = b"UF2\n", 512
_UF2_HEADER = struct.Struct("<12xII12x")  # the address and size of a block's data


def build(has_runtime: bool) -> bytes:
    failure = f"The Pico's firmware did not build. It needs Debian's {_BUILD_PACKAGES}."
    if not shutil.which("cmake"):
        raise BrowlineError(
            f"Building the Pico's firmware needs CMake: sudo apt-get install {_BUILD_PACKAGES}"
        )
    with toolchain.unpacked() as source:
        _add_libraries(source)
        manifest, options = _MANIFEST, []
        if has_runtime:
            built_in.write_sources(source / "browline")
            manifest += f"include({str(source / 'browline/manifest.py')!r})\n"
            options.append(f"-DUSER_C_MODULES={source}/browline/browline")
        (source / "manifest.py").write_text(manifest)
        options += [
            "-DMICROPY_BOARD=RPI_PICO",
            "-DPICO_NO_PICOTOOL=1",
            f"-DPython3_EXECUTABLE={sys.executable}",
        ]
        options.append(f"-DMICROPY_FROZEN_MANIFEST={source}/manifest.py")
        cmake = ["env", f"MICROPY_MPYCROSS={mpy_cross.mpy_cross}", "cmake"]
        toolchain.run_tool([*cmake, "-S", "ports/rp2", "-B", "build", *options], source, failure)
        toolchain.run_tool([*cmake, "--build", "build", f"-j{os.cpu_count()}"], source, failure)
        return (source / "build" / "firmware.bin").read_bytes()


def _add_libraries(source: Path) -> None:
    """Those that MicroPython keeps as submodules."""
    failure = "A library's package did not unpack."
    folder = toolchain.download(source / "debian", ["mbedtls"], ["pico-sdk-source", "tinyusb-source"])
    for package in folder.glob("*.deb"):
        toolchain.run_tool(["dpkg-deb", "-x", package.name, "."], folder, failure)
    for name in ("pico-sdk", "tinyusb"):  # side by side, as the SDK's own link to the other expects
        (folder / "usr/src" / name).replace(source / "lib" / name)
    (archive,) = folder.glob("mbedtls_*.orig.tar.*[!c]")  # not its signature
    toolchain.run_tool(["tar", "xf", str(archive), "--strip-components=1"], source / "lib/mbedtls", failure)
    (source / "lib/micropython-lib/README.md").touch()


def flash_image(firmware: Path) -> bytes:
    """From a .bin file, or a .uf2 one such as micropython.org offers."""
    content = read_file(firmware)
    if content.startswith(_UF2_MAGIC):
        image = bytearray(b"\xff" * _FLASH_BYTES)
        for offset, data in _uf2_blocks(content):
            image[offset : offset + len(data)] = data
        content = bytes(image)
    stack = int.from_bytes(content[_STACK_WORD_AT : _STACK_WORD_AT + 4], "little")
    if stack not in _RAM or len(content) > _FLASH_BYTES:
        raise BrowlineError(
            f"{firmware}: not a firmware file for an RP2040. Give a Pico's .uf2 or .bin file."
        )
    return content


def _uf2_blocks(content: bytes) -> Iterator[tuple[int, bytes]]:
    for start in range(0, len(content) - _UF2_BLOCK_BYTES + 1, _UF2_BLOCK_BYTES):
        address, size = _UF2_HEADER.unpack_from(content, start)
        if 0 <= address - _FLASH_START < _FLASH_BYTES:
            yield address - _FLASH_START, content[start + _UF2_HEADER.size : start + _UF2_BLOCK_BYTES][:size]
