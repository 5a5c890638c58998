from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from browline_export.errors import BrowlineError

from .. import progress
from . import bids
from .align import align
from .types import Recording

Data = str | PathLike[str] | Recording | Sequence[str | PathLike[str] | Recording]


def read_recordings(data: Data) -> list[Recording]:
    """Open BIDS folders (data set, subject or session) and EDF, BDF or SNIRF files."""
    items = [data] if isinstance(data, str | PathLike | Recording) else list(data)
    if not items:
        raise BrowlineError("No recordings were given. Name a BIDS folder or a recording file.")
    runs = bids.find_runs([Path(item) for item in items if not isinstance(item, Recording)])
    opened = progress.each(_open, runs, "Reading recordings") if runs else []
    return [item for item in items if isinstance(item, Recording)] + opened


def _open(files: list[Path]) -> Recording:
    from .readers import read_eeg, read_nirs  # MNE is slow to import

    signals = [read_eeg(file) if bids.kind_of(file) == "eeg" else read_nirs(file) for file in files]
    events, alignment = signals[0].events, None
    if len(signals) == 2:
        signals[1], events, alignment = align(*signals)
    subject, session = bids.entity(files[0], "sub"), bids.entity(files[0], "ses")
    return Recording(bids.run_name(files[0]), subject, session, tuple(signals), events, alignment)
