"""The last minute of live streams, in rings of a fixed size."""

import threading
import time
from collections.abc import Sequence

import numpy as np

from browline.recordings.optodes import Optodes
from browline.recordings.types import Event, Pair
from browline_export.model.ops import Array
from browline_export.model.program import Stream

from .stretch import Stretch

KEPT_SECONDS = 60
_SILENCE_SECONDS = 3.0


class LiveSamples:
    """A `Source`, which one thread fills while others read it."""

    def __init__(self, streams: Sequence[Stream], optodes: Optodes | None, notes: Sequence[str]) -> None:
        self.streams: Sequence[Stream] = tuple(streams)
        self.notes: Sequence[str] = tuple(notes)
        self.pairs: Sequence[Pair] = optodes.as_pairs() if optodes else ()
        self.events: Sequence[Event] = ()
        self.duration: float | None = None
        self._rings = {stream.kind: _Ring(stream) for stream in streams}

    def append(self, counts: Sequence[Array]) -> None:
        for ring, fresh in zip(self._rings.values(), counts, strict=True):
            ring.append(fresh)

    def stretch(self, stream: Stream, seconds: float, end: float | None) -> Stretch:
        return Stretch(stream, *self._rings[stream.kind].newest(round(seconds * stream.rate)))

    def is_silent(self, stream: Stream) -> bool:
        empty_since = self._rings[stream.kind].empty_since
        return empty_since is not None and time.monotonic() - empty_since > _SILENCE_SECONDS

    def can_show_pulse(self) -> bool:
        return True


class _Ring:
    """The lock is only ever held for a copy."""

    def __init__(self, stream: Stream) -> None:
        self._lock = threading.Lock()
        self._rows = np.zeros((KEPT_SECONDS * stream.rate, len(stream.channels)), np.int32)
        self._total = 0  # samples so far
        self.empty_since: float | None = None  # while every read brings nothing

    def append(self, counts: Array) -> None:
        if not len(counts):
            self.empty_since = self.empty_since or time.monotonic()
            return
        self.empty_since = None
        kept = counts[-len(self._rows) :]
        with self._lock:
            self._total += len(counts)
            self._rows[self._places_of_newest(len(kept))] = kept

    def newest(self, most: int) -> tuple[int, Array]:
        """The number of the first sample, and the counts."""
        with self._lock:
            samples = min(most, self._total, len(self._rows))
            return self._total - samples, self._rows.take(self._places_of_newest(samples), axis=0)

    def _places_of_newest(self, samples: int) -> Array:
        return np.arange(self._total - samples, self._total) % len(self._rows)
