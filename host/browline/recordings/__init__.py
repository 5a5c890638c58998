"""From files to `Recording`s: find them, read signals and events, and put both devices on one clock."""

from .load import Data, read_recordings
from .types import Event, Recording, Signal

__all__ = ["Data", "Event", "Recording", "Signal", "read_recordings"]
