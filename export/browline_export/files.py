"""Reading and writing whole files, with errors that a user can act on."""

import os
import sys
import uuid
from pathlib import Path

from .errors import BrowlineError

MEGABYTE = 2**20


def read_file(path: Path, most_megabytes: int = 256) -> bytes:
    most = most_megabytes * MEGABYTE
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe or a device states no size.
            data = b"" if size > most else file.read(size or most + 1)
    except OSError as error:
        raise BrowlineError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if max(size, len(data)) > most:
        raise BrowlineError(
            f"{path}: is over {most_megabytes} MB, the limit for such a file. Check the path, or split it."
        )
    return data


def write_atomically(path: Path, data: bytes) -> None:
    """Leave either the old file or the whole new one, whatever happens."""
    partial = path.parent / f".{uuid.uuid4().hex}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        remedy = "Choose another path."
        if sys.platform == "win32" and isinstance(error, PermissionError):  # it replaces no file that is open
            remedy = "Close any program that has it open, or choose another path."
        raise BrowlineError(f"{path}: cannot be written ({error.strerror}). {remedy}") from error
