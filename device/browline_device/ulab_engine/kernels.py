"""The operations in float. A signal is a matrix of (rows, channels), and each kernel keeps its `value`.

A kernel is made from its node's fields in the tables, where each matrix is already an array.
"""

import math

from ..compat import TYPE_CHECKING
from ..opcodes import LOST_BELOW, RESAMPLE_TAPS
from .subset import ZERO, blank, eigen_solver, matrix, np, overwrite

if TYPE_CHECKING:
    from typing import Any

    Fields = dict[str, Any]


class Kernel:
    value: "Any"

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        self.source = sources[0] if sources else self
        self.rows, self.width = fields["rows"], fields["width"]
        self.value = blank(self.rows, self.width)

    def run(self, clock: int) -> None:
        """`clock` is the block's index in a block section, and the hop in a window section."""
        raise NotImplementedError


class Samples(Kernel):
    """24-bit counts are exact in float32, and so are their differences: an offset leaves no rounding."""

    counts: "Any"  # channel after channel, where the driver writes them
    lowest = highest = 0.0

    def run(self, clock: int) -> None:
        self.value = matrix(self.counts, self.width).T
        self.lowest, self.highest = np.min(self.value), np.max(self.value)


class _OnCounts(Kernel):
    source: Samples

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self.low, self.high = fields["low"], fields["high"]

    def all_valid(self) -> bool:
        return self.source.lowest >= self.low and self.source.highest <= self.high


class Change(_OnCounts):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._log, self._gain = fields["log"], fields["gain"]
        self._origin = blank(1, self.width)
        self._unstarted = set(range(self.width))

    def run(self, clock: int) -> None:
        if self._unstarted or not self.all_valid():
            self._run_around_gaps()
            return
        overwrite(self.value, self.source.value)
        if self._log:
            self.value /= self._origin
            self.value = np.log(self.value)
        else:
            self.value -= self._origin
        self.value *= self._gain

    def _run_around_gaps(self) -> None:
        for channel in range(self.width):
            latest = self.value[self.rows - 1, channel]
            for row in range(self.rows):
                count = self.source.counts[channel * self.rows + row]
                if self.low <= count <= self.high:
                    if channel in self._unstarted:
                        self._unstarted.remove(channel)
                        self._origin[0, channel] = count
                    origin = self._origin[0, channel]
                    latest = self._gain * (math.log(count / origin) if self._log else count - origin)
                self.value[row, channel] = latest


class Faults(_OnCounts):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._flat = fields["flat"]
        self._previous, self._repeats = [0] * self.source.width, [0] * self.source.width

    def run(self, clock: int) -> None:
        self.value *= ZERO
        counts, rows, valid = self.source.counts, self.rows, self.all_valid()
        for channel in range(self.source.width):
            last = channel * rows + rows - 1
            # Usually no line can go flat within the block, and its last count is a new one.
            if valid and rows > 1 and self._repeats[channel] + rows < self._flat:  # noqa: SIM102
                if counts[last] != counts[last - 1]:
                    self._previous[channel], self._repeats[channel] = counts[last], 0
                    continue
            self._examine(channel)

    def _examine(self, channel: int) -> None:
        previous, repeats = self._previous[channel], self._repeats[channel]
        for row in range(self.rows):
            count = self.source.counts[channel * self.rows + row]
            repeats = min(repeats + 1, self._flat) if count == previous else 0
            previous = count
            if not self.low <= count <= self.high:
                self.value[row, 0 if count < LOST_BELOW else 1] = 1.0
            elif repeats >= self._flat:
                self.value[row, 2] = 1.0
        self._previous[channel], self._repeats[channel] = previous, repeats


class Affine(Kernel):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._bias, self._terms, start = fields["bias"], [], 0
        for source in sources:
            self._terms.append((source, fields["weights"][start : start + source.width]))
            start += source.width

    def run(self, clock: int) -> None:
        overwrite(self.value, self._bias)
        for source, weights in self._terms:
            self.value += np.dot(source.value, weights)


class Biquads(Kernel):
    """One matrix takes the block and the state to the filtered block and the next state."""

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._matrix = fields["matrix"]
        self._block_and_state = blank(len(self._matrix), self.width)
        self.value = self._block_and_state[: self.rows]

    def run(self, clock: int) -> None:
        overwrite(self.value, self.source.value)
        overwrite(self._block_and_state, np.dot(self._matrix, self._block_and_state))


class Resample(Kernel):
    """One matrix takes the last block's newest samples and this block to the outputs."""

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._matrix = fields["matrix"]
        self._line = blank(RESAMPLE_TAPS - 1 + self.source.rows, self.width)
        self._past, self._block = self._line[: RESAMPLE_TAPS - 1], self._line[RESAMPLE_TAPS - 1 :]

    def run(self, clock: int) -> None:
        overwrite(self._past, self._line[self.source.rows :].copy())
        overwrite(self._block, self.source.value)
        self.value = np.dot(self._matrix, self._line)


class HopSums(Kernel):
    """`value` is a ring of hops."""

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._blocks_per_hop = fields["blocks_per_hop"]
        self._once, self.stride = fields.get("once"), fields.get("stride", 1)
        self._ones = blank(1, self.source.rows) + 1.0

    def _block_sums(self) -> "Any":
        return np.dot(self._ones, self.source.value)

    def run(self, clock: int) -> None:
        if self._once and clock >= self._blocks_per_hop:
            return
        slot = clock // self._blocks_per_hop % self.rows
        hop = self.value[slot : slot + 1]
        if not clock % self._blocks_per_hop:
            hop *= ZERO
        hop += self._block_sums()


class HopProducts(HopSums):
    """`left` and `right` pick each pair's channels. Without them, each channel is squared."""

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._left, self._right = fields.get("left"), fields.get("right")
        # With many pairs, picking from the product of all channels makes the least garbage.
        self._by_matrix = self.width > self.source.width
        self._products = blank(self.source.width if self._by_matrix else self.source.rows, self.width)
        self._ones = blank(1, len(self._products)) + 1.0

    def _block_sums(self) -> "Any":
        signal = self.source.value
        if self._left is None:
            left = right = signal
        elif self._by_matrix:
            left, right = np.dot(np.dot(signal.T, signal), self._left), self._right
        else:
            left, right = np.dot(signal, self._left), np.dot(signal, self._right)
        overwrite(self._products, left)
        self._products *= right
        return np.dot(self._ones, self._products)


class Window(Kernel):
    source: HopSums

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._taps, self._lag, self._floor = fields["taps"], fields["lag"], fields["log_floor"]

    def run(self, clock: int) -> None:
        self.value = self.weigh(clock, 0)

    def weigh(self, clock: int, earlier: int) -> "Any":
        ring, slots, taps = self.source.value, self.source.rows, self._taps
        count = len(taps)
        oldest = (clock // self.source.stride - self._lag - earlier - count) % slots
        before_wrap = min(count, slots - oldest)
        total = np.dot(taps[:before_wrap].T, ring[oldest : oldest + before_wrap])
        if before_wrap < count:
            total += np.dot(taps[before_wrap:].T, ring[: count - before_wrap])
        return total if self._floor is None else np.log(np.maximum(total, self._floor))


class Tangent(Kernel):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._size, self._ridge, self._solve = fields["size"], fields["ridge"], eigen_solver()
        self._reference = sources[1] if len(sources) > 1 else None

    def _unpack(self, upper: "Any") -> "Any":
        full, at = blank(self._size, self._size), 0
        for row in range(self._size):
            part = upper[:, at : at + self._size - row]
            full[row : row + 1, row:], full[row:, row : row + 1] = part, part.T
            full[row, row] += self._ridge
            at += self._size - row
        return full

    def _apply(self, function: "Any", square: "Any") -> "Any":
        scale = 2 * np.max(square)  # ulab's tolerances are absolute, and it insists on symmetry
        values, vectors = self._solve((square + square.T) / scale)
        values = np.maximum(values, 1e-9).reshape((1, self._size)) * (scale / 2)
        return np.dot(vectors * function(values), vectors.T)

    def run(self, clock: int) -> None:
        covariance, at = self._unpack(self.source.value), 0
        if self._reference:
            whitener = self._apply(
                lambda values: np.exp(np.log(values) * -0.5), self._unpack(self._reference.value)
            )
            covariance = np.dot(np.dot(whitener, covariance), whitener)
        logarithm = self._apply(np.log, covariance)
        for row in range(self._size):
            self.value[:, at : at + self._size - row] = logarithm[row : row + 1, row:]
            at += self._size - row


class Softmax(Kernel):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._ones = blank(self.width, 1) + 1.0

    def run(self, clock: int) -> None:
        weights = np.exp(self.source.value - np.max(self.source.value))
        self.value = weights / np.dot(weights, self._ones)[0, 0]


KERNELS = {
    kernel.__name__: kernel
    for kernel in (
        Samples,
        Change,
        Faults,
        Affine,
        Biquads,
        Resample,
        HopSums,
        HopProducts,
        Window,
        Tangent,
        Softmax,
    )
}
