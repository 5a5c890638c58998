"""A few seconds of one stream."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from browline.front_ends.devices import front_end
from browline_device.words import LOST_BELOW

if TYPE_CHECKING:
    from browline_export.model.ops import Array
    from browline_export.model.program import Stream


@dataclass(frozen=True)
class Stretch:
    """`counts` are (samples, channels), and `first` is the number of their first sample in the stream."""

    stream: Stream
    first: int
    counts: Array

    @property
    def seconds(self) -> float:
        return len(self.counts) / self.stream.rate

    @property
    def times(self) -> Array:
        return (self.first + np.arange(len(self.counts))) / self.stream.rate

    @property
    def is_lost(self) -> Array:
        return self.counts < LOST_BELOW

    @property
    def is_valid(self) -> Array:
        """Which counts are neither lost, nor railed, nor dark."""
        low, high = front_end(self.stream.front_end).valid
        return (self.counts >= low) & (self.counts <= high)

    def last(self, seconds: float) -> Stretch:
        skipped = max(0, len(self.counts) - round(seconds * self.stream.rate))
        return replace(self, first=self.first + skipped, counts=self.counts[skipped:])

    def bridged(self) -> Array:
        """The counts as floats that a filter can take: an invalid one repeats the last valid one.

        Before a channel's first valid count, that one stands in. A channel without any is all ones.
        """
        is_valid = self.is_valid
        if is_valid.all():
            return self.counts.astype(float)
        rows = np.where(is_valid, np.arange(len(is_valid))[:, None], is_valid.argmax(axis=0))
        held = np.take_along_axis(self.counts, np.maximum.accumulate(rows, axis=0), axis=0)
        return np.where(is_valid.any(axis=0), held, 1.0)
