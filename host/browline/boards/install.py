"""Puts the runtime and a model on a MicroPython board, through mpremote."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import mpy_cross

import browline_device

from . import native
from .link import BoardError

TABLES_PATH = "model.tables"
_PACKAGE = Path(browline_device.__file__).parent
_TWINS = {"arithmetic.py", "program.py", "wire.py"}


@cache
def _compiled(source: Path) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        output, name = Path(folder) / "module.mpy", source.relative_to(_PACKAGE.parent).as_posix()
        process = mpy_cross.run("-o", str(output), "-s", name, str(source), stderr=subprocess.PIPE, text=True)
        if (errors := process.communicate()[1]) or process.returncode:
            raise BoardError(f"mpy-cross cannot compile {name}: {errors}")
        return output.read_bytes()


def runtime_files(kernels: str) -> dict[str, bytes]:
    """By path on the board. `kernels` is one of native.ARCHITECTURES, or "python" for the twins."""
    files = {
        source.relative_to(_PACKAGE.parent).with_suffix(".mpy").as_posix(): _compiled(source)
        for source in sorted(_PACKAGE.rglob("*.py"))
        if kernels == "python" or not (source.parent.name == "kernels" and source.name in _TWINS)
    }
    if kernels != "python":
        files["browline_native.mpy"] = (native.BUILT / f"{kernels}.mpy").read_bytes()
    return files


def install(transport: Any, table_file: bytes, kernels: str) -> None:
    files = runtime_files(kernels) | {TABLES_PATH: table_file}
    for folder in sorted({path.rpartition("/")[0] for path in files} - {""}):
        transport.fs_mkdir(folder)
    for path, content in files.items():
        transport.fs_writefile(path, content, chunk_size=2048)
