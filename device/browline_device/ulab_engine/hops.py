"""Sums per hop, in rings, and windows on those."""

from array import array

from ..compat import TYPE_CHECKING
from .kernel import Kernel
from .subset import ZERO, blank, gather, matrix, np, overwrite

if TYPE_CHECKING:
    from typing import Any

    from .kernel import Fields


class HopSums(Kernel):
    """`value` is a ring of hops."""

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._blocks_per_hop = fields["blocks_per_hop"]
        self._once = fields.get("once")
        self.stride = fields.get("stride", 1)

    def sums_of(self, signal: "Any") -> "Any":
        return np.sum(signal, axis=0)

    def run(self, clock: int) -> None:
        if self._once and clock >= self._blocks_per_hop:
            return
        slot = clock // self._blocks_per_hop % self.rows
        hop = self.value[slot : slot + 1]
        if not clock % self._blocks_per_hop:
            hop *= ZERO
        hop += self.sums_of(self.source.value)


class HopProducts(HopSums):
    """The columns of `left` and `right` mark each pair's channels. Without them, each channel is squared."""

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._places = None  # of the pairs, in the product of all channels
        if "left" in fields:
            numbers = matrix(list(range(self.source.width)), 1)
            left, right = (np.dot(numbers, fields[side])[0] for side in ("left", "right"))
            self._places = array("H", [int(place) for place in left * self.source.width + right])
            self._sums = blank(1, self.width)
        self._squares = fields.get("scratch")

    def sums_of(self, signal: "Any") -> "Any":
        if self._places is not None:
            gather(self._sums, np.dot(signal.T, signal), self._places)
            return self._sums
        if self._squares is None:
            return np.sum(signal * signal, axis=0)
        overwrite(self._squares, signal)
        self._squares *= signal
        return np.sum(self._squares, axis=0)


class Window(Kernel):
    source: HopSums

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._taps = fields["taps"].T
        self._lag = fields["lag"]
        self._floor = fields["log_floor"]

    def run(self, clock: int) -> None:
        overwrite(self.value, self.weigh(clock, 0))

    def weigh(self, clock: int, earlier: int) -> "Any":
        ring = self.source.value
        slots = self.source.rows
        taps = self._taps
        count = taps.size
        oldest = (clock // self.source.stride - self._lag - earlier - count) % slots
        before_wrap = min(count, slots - oldest)
        total = np.dot(
            taps if before_wrap == count else taps[:, :before_wrap], ring[oldest : oldest + before_wrap]
        )
        if before_wrap < count:
            total += np.dot(taps[:, before_wrap:], ring[: count - before_wrap])
        return total if self._floor is None else np.log(np.maximum(total, self._floor))
