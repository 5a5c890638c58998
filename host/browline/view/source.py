"""What the plots need of a live headset or a recording."""

from collections.abc import Sequence
from typing import Protocol

from browline.recordings.types import Event, Pair
from browline_export.model.program import Stream

from .stretch import Stretch


class Source(Protocol):
    streams: Sequence[Stream]
    notes: Sequence[str]
    pairs: Sequence[Pair]  # with their places
    events: Sequence[Event]
    duration: float | None  # in seconds; None while it is live

    def stretch(self, stream: Stream, seconds: float, end: float | None) -> Stretch:
        """Up to so many seconds before the time `end`. A live source gives its newest, whatever `end` is."""

    def is_silent(self, stream: Stream) -> bool:
        """Whether samples that are due fail to come, not even as lost ones."""

    def can_show_pulse(self) -> bool:
        """Not if the light was sampled too slowly, or is not light any more."""
