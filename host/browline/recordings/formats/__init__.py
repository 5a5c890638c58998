"""A reader for each format. Each is imported on first use, since MNE and its like are slow to load."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from browline.recordings.contents import Contents
from browline.recordings.reading import Reading
from browline_export.errors import BrowlineError

log = logging.getLogger("browline")

# Where one run is stored in several formats, the first of them is read.
FORMATS = {
    ".edf": ("EDF", "edf"),
    ".bdf": ("BDF", "edf"),
    ".snirf": ("SNIRF", "snirf"),
    ".vhdr": ("BrainVision", "through_mne"),
    ".set": ("EEGLAB", "through_mne"),
    ".fif": ("FIF", "through_mne"),
    ".fif.gz": ("FIF", "through_mne"),
    ".wl1": ("NIRx", "through_mne"),
    ".nirs": ("Homer", "homer"),
    ".xdf": ("XDF", "xdf"),
    ".xdfz": ("XDF", "xdf"),
    ".txt": ("text", "text"),
    ".csv": ("CSV", "text"),
    ".tsv": ("TSV", "text"),
}


def extension(path: Path) -> str:
    """Text has the same one whether it is packed by gzip or not."""
    name = re.sub(r"(?<=\.(?:txt|csv|tsv))\.gz$", "", path.name.lower())
    return ".fif.gz" if name.endswith(".fif.gz") else Path(name).suffix


def read_contents(path: Path, reading: Reading) -> list[Contents]:
    """One for each of the file's streams."""
    reader = import_module(f"{__name__}.{FORMATS[extension(path)][1]}")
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


@contextmanager
def guarded(path: Path) -> Iterator[None]:
    """Quietens the libraries, and turns their many ways of failing on a damaged file into one message."""
    loggers = {each: (each.disabled, each.level) for each in map(logging.getLogger, ("mne", "pyxdf.pyxdf"))}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for logger in loggers:
            logger.disabled = True  # MNE's writes to standard output
            logger.setLevel(logging.WARNING)  # at a quieter level, MNE does not warn of a cut-off file
        try:
            yield
        except BrowlineError:
            raise
        except Exception as error:
            cause = str(error).strip().splitlines()[0][:200] if str(error).strip() else type(error).__name__
            name = FORMATS.get(extension(path), ("a recording",))[0]
            raise BrowlineError(
                f"{path}: cannot be read as {name} ({cause}). "
                "It may be empty, cut off, damaged or of another format: export it again."
            ) from error
        finally:
            for logger, (was_disabled, level) in loggers.items():
                logger.disabled = was_disabled
                logger.setLevel(level)
    messages = [str(each.message) for each in caught]
    if any("Number of records" in each or "Invalid tag" in each for each in messages):
        log.warning("%s: its length is not what its header says; using the part that is there.", path)
    if any(each.startswith("Omitted") for each in messages) and extension(path) not in (".edf", ".bdf"):
        log.warning("%s: some of its markers lie past its end and are left out. It may be cut off.", path)
