"""From files to `Recording`s: find them, read signals and events, and put both devices on one clock."""

from .opening import Data, read_for, read_recordings
from .reading import Reading
from .runs import join_recordings
from .types import Event, Recording, Signal

__all__ = [
    "Data",
    "Event",
    "Reading",
    "Recording",
    "Signal",
    "join_recordings",
    "read_for",
    "read_recordings",
]
