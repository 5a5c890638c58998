"""A run while it is being recorded: its samples and events go to their files."""

import time
from collections.abc import Sequence

from browline.recordings import Event

from .capture import Capture
from .growing_files import GrowingFile

TAIL_SECONDS = 2.0  # recorded after the last trial
_SYNC_SECONDS = 0.4


class Moment:
    """A moment as each file's own clock has it. Each front-end has its own crystal."""

    def __init__(self, seconds: Sequence[float]) -> None:
        self._seconds = seconds
        self.time = time.monotonic()

    def onsets_at(self, when: float) -> list[float]:
        """By file, for a time.monotonic() that is close to this moment."""
        return [round(max(0.0, seconds + when - self.time), 3) for seconds in self._seconds]


class Take:
    """It starts when it is made. `files` has one for each of the capture's streams."""

    def __init__(self, capture: Capture, files: Sequence[GrowingFile]) -> None:
        self._capture = capture
        self._files = files
        self._first_samples = [source.reader.blocks() for source in capture.sources]
        self._start = self._synced_at = capture.now()

    @property
    def seconds(self) -> float:
        return self._capture.now() - self._start

    def record_a_moment(self) -> None:
        for file, counts in zip(self._files, self._capture.read(), strict=True):
            file.append(counts)
        if self._capture.now() - self._synced_at > _SYNC_SECONDS:
            self._synced_at = self._capture.now()
            for file in self._files:
                file.sync()

    def record_until(self, seconds: float) -> None:
        while self.seconds < seconds:
            self.record_a_moment()

    def moment(self) -> Moment:
        return Moment(
            [
                (self._capture.sample_now(index) - first) / file.stream.rate
                for index, (file, first) in enumerate(zip(self._files, self._first_samples, strict=True))
            ]
        )

    def add_event(self, onsets: Sequence[float], duration: float, label: str) -> None:
        """`onsets` are a `Moment`'s."""
        for file, onset in zip(self._files, onsets, strict=True):
            file.add_event(Event(onset, duration, label))
