"""Finding the samples that a device lost, as they come: by its packet counter, and by its time stamps."""

from collections import deque
from typing import NamedTuple

import numpy as np

from browline_export.model.ops import Array

from .offer import PacketCounter
from .receiver import Chunk

_HISTORY_SECONDS = 3.0  # over which the stamps' jitter is measured
_LEAST_HISTORY_SECONDS = 1.0
_HELD_SECONDS = 0.25  # well under the 0.6 s after which a `Source` gives up on a sample
_LEAST_GAP_SAMPLES = 0.75
_LONGEST_GAP_SECONDS = 3.0  # a `Source` restarts a stream before that, so a greater jump is the clock's
_SLOWEST_DELIVERY_SECONDS = 0.6


class _Lateness(NamedTuple):
    """How far some samples' stamps were behind their count, in seconds."""

    first: int  # their places
    last: int
    least: float
    most: float


class GapFinder:
    """Gives each sample its place: its number if none had been lost.

    Many stamps tell when a sample arrived, not when it was taken. So a late sample may follow a loss, or may
    only be delayed. It is held back until a later one is on time again, or until the lateness has lasted. A
    loss that is shorter than the stamps' jitter is found only by a counter.
    """

    def __init__(self, rate: float, counter: PacketCounter | None) -> None:
        self._rate = rate
        self._counter = counter
        self._last: tuple[float, float] | None = None  # the newest sample's count and stamp
        self._next_place = 0
        self._history: deque[_Lateness] = deque()
        self._held_values: list[Array] = []
        self._held_stamps = np.zeros(0)
        self._held_places = np.zeros(0, int)

    def place(self, chunk: Chunk) -> tuple[Array, Array]:
        """The samples that are now settled, as (samples, columns), and their places."""
        places = self._next_place + np.arange(len(chunk.stamps)) + np.cumsum(self._counted_losses(chunk))
        self._next_place = int(places[-1]) + 1
        values = np.vstack([*self._held_values, chunk.values])
        stamps = np.concatenate([self._held_stamps, np.nan_to_num(chunk.stamps)])
        places = np.concatenate([self._held_places, places])
        settled = 0
        while settled < len(places):
            lateness = stamps[settled:] - places[settled:] / self._rate
            if count := self._count_on_time(lateness):
                self._remember(places[settled : settled + count], lateness[:count])
                settled += count
            elif np.ptp(stamps[settled:]) < _HELD_SECONDS:
                break
            else:
                lost = self._loss(lateness)
                places[settled:] += lost
                self._next_place += lost
        self._held_values = [values[settled:]]
        self._held_stamps = stamps[settled:]
        self._held_places = places[settled:]
        return values[:settled], places[:settled]

    def _counted_losses(self, chunk: Chunk) -> Array:
        """Before each sample. A jump that the stamps leave no time for is a restart of the counter."""
        if not self._counter:
            return np.zeros(len(chunk.stamps), int)
        counts = np.nan_to_num(chunk.values[:, self._counter.column])
        last_count, last_stamp = self._last or (counts[0], chunk.stamps[0])
        self._last = (counts[-1], chunk.stamps[-1])
        steps = np.diff(counts, prepend=last_count) % self._counter.period
        lost = np.maximum(steps * self._counter.samples - max(1, self._counter.samples), 0)
        room = np.diff(chunk.stamps, prepend=last_stamp) + _SLOWEST_DELIVERY_SECONDS
        return np.where(lost / self._rate <= np.minimum(room, _LONGEST_GAP_SECONDS), lost, 0).astype(int)

    def _count_on_time(self, lateness: Array) -> int:
        """Up to the last sample that is within the recent jitter. Those before it were only delayed."""
        history = self._history
        if not history or history[-1].last - history[0].first < _LEAST_HISTORY_SECONDS * self._rate:
            return len(lateness)
        limit = max(each.most for each in history) + _LEAST_GAP_SAMPLES / self._rate
        return int(np.flatnonzero(lateness <= limit).max(initial=-1)) + 1

    def _loss(self, lateness: Array) -> int:
        """The samples that make the least late one as early as the earliest were."""
        seconds = lateness.min() - min(each.least for each in self._history)
        if seconds > _LONGEST_GAP_SECONDS:
            self._history.clear()
            return 0
        return round(seconds * self._rate)

    def _remember(self, places: Array, lateness: Array) -> None:
        history = self._history
        history.append(_Lateness(places[0], places[-1], lateness.min(), lateness.max()))
        while len(history) > 1 and places[-1] - history[1].first > _HISTORY_SECONDS * self._rate:
            history.popleft()
