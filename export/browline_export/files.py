"""Reading and writing whole files, with errors that a user can act on."""

import os
import uuid
from pathlib import Path

from .errors import BrowlineError


def read_file(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise BrowlineError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error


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
        raise BrowlineError(f"{path}: cannot be written ({error.strerror}). Choose another path.") from error
