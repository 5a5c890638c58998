"""The runtime as part of a MicroPython firmware, where its code runs from flash and takes no heap."""

import hashlib
from functools import cache
from pathlib import Path

from browline_export.errors import BrowlineError
from browline_export.files import write_atomically

from . import native_kernels
from .modules import NATIVE_MODULE, device_modules

BUILT_IN = "built-in"
_BUILD_FILES = Path(__file__).with_name("user_module")
_MANIFEST = b"""# Browline's runtime. Include this file from your board's manifest.
package("browline_device", base_path="python")
module("browline_built_in.py", base_path="python")
"""


def _sources() -> dict[str, bytes]:
    kernels = [*native_kernels.SOURCES.glob("*.[chS]"), *_BUILD_FILES.iterdir()]
    files = {f"browline/{file.name}": file.read_bytes() for file in kernels}
    files |= {f"python/{name}": file.read_bytes() for name, file in device_modules("native").items()}
    # Only this package leads to the built-in kernels, so a runtime that is copied later never gets them.
    files[f"python/{NATIVE_MODULE}.py"] = b"from browline_native import *\n"
    files["manifest.py"] = _MANIFEST
    return files


@cache
def digest() -> str:
    """Of this release's runtime. A firmware that has another one is treated as if it had none."""
    summary = hashlib.sha256()
    for path, content in sorted(_sources().items()):
        summary.update(path.encode() + hashlib.sha256(content).digest())
    return summary.hexdigest()[:16]


def write_sources(folder: Path) -> None:
    """A manifest, and a user C module in `browline/`, for MicroPython's own build."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise BrowlineError(f"{folder}: is not empty. Name a new folder for the firmware's sources.")
    files = _sources() | {"python/browline_built_in.py": f"DIGEST = {digest()!r}\n".encode()}
    for path, content in files.items():
        write_atomically(folder / path, content)
