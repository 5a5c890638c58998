"""Another program's markers, as the starts and ends of events."""

import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from browline.recordings.labels import clean_label
from browline_export.errors import BrowlineError

from .lsl_receiver import Marker
from .lsl_streams import open_markers

_IDLE = ("", "0")


@dataclass(frozen=True)
class Edge:
    """The start of an event, or its end."""

    label: str
    number: int  # the same for both edges of an event
    time: float  # of time.monotonic()
    is_start: bool


class MarkedEvents:
    """A marker starts an event, which lasts `duration` seconds, or else until the next marker.

    An empty marker, or 0, starts none.
    """

    def __init__(self, markers: deque[Marker], duration: float | None) -> None:
        self._markers = markers
        self._duration = duration
        self._count = 0
        self._running: list[Edge] = []  # their starts

    def take_edges(self, now: float) -> list[Edge]:
        """Those up to `now`, a time.monotonic(), that were not taken yet."""
        edges = []
        while self._markers and self._markers[0].time <= now:
            marker = self._markers.popleft()
            edges += self._timed_out(marker.time) if self._duration else self.end_all(marker.time)
            if (label := " ".join(clean_label(marker.label).split())) not in _IDLE:
                self._count += 1
                self._running.append(Edge(label, self._count, marker.time, is_start=True))
                edges.append(self._running[-1])
        return edges + self._timed_out(now)

    def end_all(self, now: float) -> list[Edge]:
        ends = [Edge(start.label, start.number, now, is_start=False) for start in self._running]
        self._running = []
        return ends

    def one_has_ended(self) -> bool:
        """Since the last call."""
        return any(not edge.is_start for edge in self.take_edges(time.monotonic()))

    def _timed_out(self, now: float) -> list[Edge]:
        ends = []
        while self._duration and self._running and self._running[0].time + self._duration <= now:
            start = self._running.pop(0)
            ends.append(Edge(start.label, start.number, start.time + self._duration, is_start=False))
        return ends


def check_duration(markers: str | None, duration: float | None) -> None:
    if duration is not None and not (markers and 0 < duration < math.inf):
        raise BrowlineError(f"--duration is {duration:g}. Give a positive number of seconds, with --markers.")


@contextmanager
def marked_events(name: str, duration: float | None) -> Iterator[MarkedEvents]:
    """`name` is an LSL stream's name or type. BrainFlow carries no other program's markers."""
    with closing(open_markers(name)) as receiver:
        receiver.start()
        yield MarkedEvents(receiver.markers, duration)
