"""The peer's bare-metal program: built once for a core and a model's sizes, and run afresh for each image."""

import hashlib
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from browline.boards.emulated.qemu import SHIFT, TICK_NANOS, qemu_command
from browline.boards.firmware import toolchain
from browline.boards.link import BoardError
from browline.support import progress
from browline_export.errors import BrowlineError
from browline_export.files import write_atomically

from . import functions, image, library

INSTRUCTIONS_PER_TICK = TICK_NANOS / 2**SHIFT

_SOURCES = Path(__file__).parent / "bare_metal"
_MEMORY_MAP = Path(__file__).parents[2] / "boards" / "firmware" / "qemu_port" / "memory.ld"
_TIMEOUT_SECONDS = 60
_COMPILER_REMEDY = "sudo apt-get install gcc-arm-none-eabi libnewlib-arm-none-eabi"

# Each function has a file of its name. The last are called by others.
_LIBRARY = (
    *sorted({function.name.removesuffix("_of_taps") for function in functions.ALL}),
    *("arm_power_q31", "arm_power_q15", "arm_power_f32", "arm_mat_trans_q31", "arm_mat_trans_q15"),
)
_FLAGS = (
    *("-mthumb", "-nostartfiles", "-O3", "-DARM_MATH_LOOPUNROLL"),
    *(f"-I{name}" for name in library.HEADER_FOLDERS),
    # stages.c says what is inlined.
    *(
        "-fno-inline-functions",
        "-fno-inline-small-functions",
        "-fno-inline-functions-called-once",
        "-fno-ipa-cp",
    ),
)
_CORE_FLAGS = {
    "armv7m": ("-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard"),
    # It has no DSP instructions, and the second flag gives it the library's own C for them.
    "armv6m": ("-mcpu=cortex-m0plus", "-D__GNUC_PYTHON__"),
}


def run_program(program: Path, loaded: bytes) -> bytes:
    """From an image to its results."""
    command = [*qemu_command(f"shift={SHIFT},sleep=off"), "-no-reboot", "-kernel", str(program)]
    command += ["-semihosting-config", "enable=on,target=native"]
    command += ["-device", f"loader,file=image,addr={image.ADDRESS:#x},force-raw=on"]
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "image").write_bytes(loaded)
        try:
            result = subprocess.run(
                command, cwd=scratch, input="", capture_output=True, text=True, timeout=_TIMEOUT_SECONDS
            )
        except subprocess.TimeoutExpired as error:
            raise BoardError(f"CMSIS-DSP did not end in {_TIMEOUT_SECONDS} s.") from error
        if result.returncode or not Path(scratch, "results").is_file():
            raise BoardError(f"CMSIS-DSP stopped before its results. {result.stderr.strip()}")
        return Path(scratch, "results").read_bytes()


def find_program(architecture: str, calls: Sequence[str]) -> Path:
    """`calls` are those of every step that it may be given."""
    own = toolchain.digest([*_SOURCES.iterdir(), _MEMORY_MAP])
    recipe = own, library.SHA256, _FLAGS, _CORE_FLAGS[architecture], _LIBRARY, list(calls)
    key = hashlib.sha256(repr(recipe).encode()).hexdigest()
    cached = toolchain.cache_folder().absolute() / f"cmsis-{architecture}-{key[:16]}.elf"
    if not cached.is_file():
        with progress.bar(f"Building CMSIS-DSP for {architecture}, once", None):
            write_atomically(cached, _build(architecture, calls))
    return cached


def _build(architecture: str, calls: Sequence[str]) -> bytes:
    if not shutil.which("arm-none-eabi-gcc"):
        raise BrowlineError(f"Building the CMSIS-DSP peers needs a compiler: {_COMPILER_REMEDY}")
    command = ["arm-none-eabi-gcc", *_FLAGS, *_CORE_FLAGS[architecture], f"-I{_SOURCES}", "-I."]
    command += ["-T", str(_MEMORY_MAP), "-o", "peer.elf", *map(str, sorted(_SOURCES.glob("*.[cS]")))]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        library.unpack([f"{name}.c" for name in _LIBRARY], folder)
        includes = [f'#include "{file}"\n' for file in sorted(folder.glob("Source/*/*.c"))]
        (folder / "library.h").write_text("".join(includes))
        lines = [f"CALL(call_{index}, {call})\n" for index, call in enumerate(calls)]
        (folder / "calls.h").write_text("".join(lines))
        toolchain.run_tool(command, folder, f"The CMSIS-DSP peers did not build. Try: {_COMPILER_REMEDY}")
        return (folder / "peer.elf").read_bytes()
