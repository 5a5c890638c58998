"""A few seconds of one stream."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from browline.front_ends.devices import front_end
from browline.pipeline.bad_samples import bridged
from browline_device.words import LOST_BELOW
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

    def last(self, seconds: float) -> Self:
        skipped = max(0, len(self.counts) - round(seconds * self.stream.rate))
        return replace(self, first=self.first + skipped, counts=self.counts[skipped:])

    def bridged(self) -> Array:
        """The counts as floats that a filter can take. A channel without a valid one is all ones."""
        is_valid = self.is_valid
        return self.counts.astype(float) if is_valid.all() else bridged(self.counts, is_valid, fallback=1.0)
