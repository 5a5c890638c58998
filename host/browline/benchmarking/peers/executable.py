"""A peer's bare-metal program: built once and cached, and run afresh on the emulated board each time."""

import hashlib
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from browline.boards.emulated.qemu import TICK_NANOS, qemu_command
from browline.boards.firmware import toolchain
from browline.boards.link import BoardError
from browline.support import progress
from browline_export.errors import BrowlineError
from browline_export.files import write_atomically
from browline_export.model.ops import Array

from . import library, workload

_SOURCES = Path(__file__).parent / "bare_metal"
_MEMORY_MAP = Path(__file__).parents[2] / "boards" / "firmware" / "qemu_port" / "memory.ld"
_LOAD_ADDRESS = 0x21000000  # disk_start in the memory map
_TIMEOUT_SECONDS = 60
_COMPILER_REMEDY = "sudo apt-get install gcc-arm-none-eabi libnewlib-arm-none-eabi"

_LIBRARY = {
    "q31": (
        "MatrixFunctions/arm_mat_mult_q31.c",
        "FilteringFunctions/arm_biquad_cascade_df1_init_q31.c",
        "FilteringFunctions/arm_biquad_cascade_df1_q31.c",
        "StatisticsFunctions/arm_power_q31.c",
    ),
    "f32": (
        "MatrixFunctions/arm_mat_mult_f32.c",
        "FilteringFunctions/arm_biquad_cascade_df2T_init_f32.c",
        "FilteringFunctions/arm_biquad_cascade_df2T_f32.c",
        "StatisticsFunctions/arm_power_f32.c",
    ),
}
_SIZES = ("CHANNELS", "COMPONENTS", "SECTIONS", "BLOCK", "BLOCKS")
_FLAGS = (
    *("-mthumb", "-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard", "-nostartfiles"),
    *("-O3", "-DARM_MATH_LOOPUNROLL"),
    "-D__GNUC_PYTHON__",  # the archive lacks CMSIS-Core's headers
    *(f"-I{name}" for name in library.HEADER_FOLDERS),
    *(f"-D{name}={getattr(workload, name)}" for name in _SIZES),
)


@dataclass(frozen=True)
class Output:
    instructions: int
    powers: Array  # (blocks, components)


def run_program(number_format: str, loaded: bytes) -> Output:
    """Run the "q31" or "f32" program on a workload in that format."""
    command = [*qemu_command("shift=0"), "-no-reboot", "-serial", "stdio"]
    command += ["-kernel", str(_find_program(number_format))]
    command += ["-device", f"loader,file=workload,addr={_LOAD_ADDRESS:#x},force-raw=on"]
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "workload").write_bytes(loaded)
        try:
            result = subprocess.run(
                command, cwd=scratch, input="", capture_output=True, text=True, timeout=_TIMEOUT_SECONDS
            )
        except subprocess.TimeoutExpired as error:
            raise BoardError(f"CMSIS-DSP {number_format} did not end in {_TIMEOUT_SECONDS} s.") from error
    words = result.stdout.split()
    if result.returncode or len(words) != 1 + workload.BLOCKS * workload.COMPONENTS:
        raise BoardError(f"CMSIS-DSP {number_format} stopped before its results. {result.stderr.strip()}")
    ticks, *hex_powers = words
    powers = np.frombuffer(bytes.fromhex("".join(hex_powers)), ">f8").reshape(workload.BLOCKS, -1)
    return Output(instructions=int(ticks, 16) * TICK_NANOS, powers=powers)  # each takes a nanosecond


def _find_program(number_format: str) -> Path:
    own = toolchain.digest([*_SOURCES.iterdir(), _MEMORY_MAP])
    key = hashlib.sha256(repr((own, library.SHA256, _FLAGS, _LIBRARY[number_format])).encode()).hexdigest()
    cached = toolchain.cache_folder().absolute() / f"cmsis-{number_format}-{key[:16]}.elf"
    if not cached.is_file():
        with progress.bar(f"Building CMSIS-DSP {number_format}, once", None):
            write_atomically(cached, _build(number_format))
    return cached


def _build(number_format: str) -> bytes:
    if not shutil.which("arm-none-eabi-gcc"):
        raise BrowlineError(f"Building the CMSIS-DSP peers needs a compiler: {_COMPILER_REMEDY}")
    c_files = _LIBRARY[number_format]
    command = ["arm-none-eabi-gcc", *_FLAGS, "-T", str(_MEMORY_MAP), "-o", "peer.elf"]
    command += [str(_SOURCES / name) for name in ("main.c", f"{number_format}.c")]
    command += [f"Source/{name}" for name in c_files]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        library.unpack(c_files, folder)
        toolchain.run_tool(command, folder, f"The CMSIS-DSP peers did not build. Try: {_COMPILER_REMEDY}")
        return (folder / "peer.elf").read_bytes()
