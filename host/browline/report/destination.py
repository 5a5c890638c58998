"""Refuses a report's path before any time is spent on the report."""

import uuid
from collections.abc import Sequence
from pathlib import Path

from browline.recordings import Recording
from browline_export.errors import BrowlineError


def check_destination(path: Path, recordings: Sequence[Recording]) -> None:
    # No recording, sidecar or model is named like this, so a slip of the hand cannot replace one.
    if path.suffix.lower() not in (".html", ".htm"):
        raise BrowlineError(f"{path}: a report is a web page. Give --report a name that ends in .html.")
    try:
        inputs = {signal.path.resolve() for recording in recordings for signal in recording.signals}
        if path.is_dir() or (path.exists() and path.resolve() in inputs):
            raise BrowlineError(f"{path}: is a folder or an input. Give --report another file name.")
        nearest_folder = next(folder for folder in path.absolute().parents if folder.exists())
        # Not by `tempfile`, which on Windows tries name after name in a folder that it may not write to.
        trial = nearest_folder / f".{uuid.uuid4().hex}.partial"
        trial.touch(exist_ok=False)
        trial.unlink()
    except OSError as error:
        raise BrowlineError(f"{path}: cannot be written ({error.strerror}). Choose another path.") from error
