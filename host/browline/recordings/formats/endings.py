"""The formats, by their files' endings."""

import re
from pathlib import Path
from typing import NamedTuple


class Format(NamedTuple):
    name: str  # in messages
    reader: str  # the module of this folder whose `read(path, reading)` gives a list of `Contents`


# Where one run is stored in several formats, the first of them is read.
FORMATS = {
    ".edf": Format("EDF", "edf"),
    ".bdf": Format("BDF", "edf"),
    ".snirf": Format("SNIRF", "snirf"),
    ".vhdr": Format("BrainVision", "through_mne"),
    ".set": Format("EEGLAB", "through_mne"),
    ".fif": Format("FIF", "through_mne"),
    ".fif.gz": Format("FIF", "through_mne"),
    ".wl1": Format("NIRx", "through_mne"),
    ".nirs": Format("Homer", "homer"),
    ".xdf": Format("XDF", "xdf"),
    ".xdfz": Format("XDF", "xdf"),
    ".txt": Format("text", "text"),
    ".csv": Format("CSV", "text"),
    ".tsv": Format("TSV", "text"),
}


def extension(path: Path) -> str:
    """Text has the same one whether it is packed by gzip or not."""
    name = re.sub(r"(?<=\.(?:txt|csv|tsv))\.gz$", "", path.name.lower())
    return ".fif.gz" if name.endswith(".fif.gz") else Path(name).suffix
