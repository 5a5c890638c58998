"""Reads a file of any format. Its reader is imported on first use, since MNE and its like load slowly."""

from importlib import import_module
from pathlib import Path

from browline.recordings.contents import Contents
from browline.recordings.reading import Reading
from browline_export.errors import BrowlineError

from .endings import FORMATS, extension
from .guard import guarded


def read_contents(path: Path, reading: Reading) -> list[Contents]:
    """One for each of the file's streams."""
    reader = import_module(f".{FORMATS[extension(path)].reader}", __package__)
    with guarded(path):
        if _is_placeholder(path):
            raise BrowlineError(
                f"{path}: only points to a file that is not here. Fetch that, as with `datalad get` or "
                "`git lfs pull`."
            )
        return reader.read(path, reading)


def _is_placeholder(path: Path) -> bool:
    """Public data sets are often cloned without their large files."""
    if not path.exists():
        return path.is_symlink()
    with path.open("rb") as file:
        return file.read(32).startswith((b"version https://git-lfs", b"/annex/objects/"))
