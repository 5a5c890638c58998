"""From files to `Recording`s: find them, read signals and events, and put both devices on one clock.

`opening` tells the story. `finding` groups files into runs, by `bids` names. A reader in `formats/` gives a
file's `contents`. `standardise` makes signals of those, by `naming` and `units`. `events` come from
`sidecars` or `triggers`, and `labels` makes classes of them. `runs` joins the two modalities, by `align`.
The result is in `types`, and the user's settings for all of it are in `reading`.

`cells`, `time_stamps` and `limits` serve the readers. `montage`, `optodes` and `optics` describe a headset.
`paradigms` and `write` are for making recordings.
"""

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
