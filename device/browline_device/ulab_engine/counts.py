"""The operations on a front-end's counts. Usually all are valid, and ulab does the work."""

import math

from ..compat import TYPE_CHECKING, const
from ..words import LOST_BELOW
from .kernel import Kernel
from .subset import ZERO, blank, matrix, np, overwrite, view

if TYPE_CHECKING:
    from typing import Any

    from .kernel import Fields

# The channels that `Faults` marks.
LOST = const(0)
RAILED = const(1)
_FLAT = const(2)


class Samples(Kernel):
    """24-bit counts are exact in float32, and so are their differences: an offset leaves no rounding."""

    lowest = highest = 0.0

    def read_from(self, counts: "Any") -> None:
        """`counts` are 32-bit words, channel after channel. ulab lacks that type, so it sees halves."""
        self.counts = counts
        self._low_halves = view(counts, np.uint16, self.width)[:, 0::2].T
        self._high_halves = view(counts, np.int16, self.width)[:, 1::2].T

    def run(self, clock: int) -> None:
        overwrite(self.value, self._high_halves)
        self.value *= 65536.0
        self.value += self._low_halves
        self.lowest = np.min(self.value)
        self.highest = np.max(self.value)


class _OnCounts(Kernel):
    source: Samples

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self.low = fields["low"]
        self.high = fields["high"]

    def all_valid(self) -> bool:
        return self.source.lowest >= self.low and self.source.highest <= self.high


class Change(_OnCounts):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._log = fields["log"]
        self._gain = fields["gain"]
        self._origin = blank(1, self.width)
        self._latest = blank(1, self.width)  # which bridges a gap
        self._last_row = self.value[self.rows - 1 :]
        self._unstarted = set(range(self.width))

    def run(self, clock: int) -> None:
        if not self.all_valid():
            self._run_around_gaps()
        else:
            while self._unstarted:
                channel = self._unstarted.pop()
                self._origin[0, channel] = self.source.value[0, channel]
            self._run_at_once()
        overwrite(self._latest, self._last_row)

    def _run_at_once(self) -> None:
        overwrite(self.value, self.source.value)
        if self._log:
            self.value /= self._origin
            overwrite(self.value, np.log(self.value))
        else:
            self.value -= self._origin
        self.value *= self._gain

    def _run_around_gaps(self) -> None:
        for channel in range(self.width):
            counts = self.source.counts[channel * self.rows : (channel + 1) * self.rows]
            overwrite(self.value[:, channel : channel + 1], matrix(self._bridged(channel, counts), self.rows))

    def _bridged(self, channel: int, counts: "Any") -> "list[float]":
        values = []
        latest = self._latest[0, channel]
        origin = self._origin[0, channel]
        for count in counts:
            if self.low <= count <= self.high:
                if channel in self._unstarted:
                    self._unstarted.remove(channel)
                    origin = self._origin[0, channel] = count
                latest = self._gain * (math.log(count / origin) if self._log else count - origin)
            values.append(latest)
        return values


class Faults(_OnCounts):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._flat = fields["flat"]
        self._previous = [0] * self.source.width
        self._repeats = [0] * self.source.width

    def run(self, clock: int) -> None:
        self.value *= ZERO
        valid = self.all_valid()
        stretch = max(1, self._flat // 2)
        for start in range(0, self.source.rows, stretch):
            stop = min(start + stretch, self.source.rows)
            for channel in range(self.source.width):
                if not (valid and self._ends_afresh(channel, start, stop)):
                    self._examine(channel, start, stop)

    def _ends_afresh(self, channel: int, start: int, stop: int) -> bool:
        """Usually no line can go flat within those rows, and their last count is a new one."""
        counts = self.source.counts
        last = channel * self.source.rows + stop - 1
        before = counts[last - 1] if stop - start > 1 else self._previous[channel]
        if counts[last] == before or self._repeats[channel] + stop - start >= self._flat:
            return False
        self._previous[channel] = counts[last]
        self._repeats[channel] = 0
        return True

    def _examine(self, channel: int, start: int, stop: int) -> None:
        previous = self._previous[channel]
        repeats = self._repeats[channel]
        for row in range(start, stop):
            count = self.source.counts[channel * self.source.rows + row]
            repeats = min(repeats + 1, self._flat) if count == previous else 0
            previous = count
            if not self.low <= count <= self.high:
                self._mark(row, channel, LOST if count < LOST_BELOW else RAILED)
            elif repeats >= self._flat:
                self._mark(row, channel, _FLAT)
        self._previous[channel] = previous
        self._repeats[channel] = repeats

    def _mark(self, row: int, channel: int, fault: int) -> None:
        self.value[row, fault] = 1.0
