"""Medians, spectra, parts of a window, functions of pairs, and trees, in float."""

import math

from ..compat import TYPE_CHECKING, const
from .hops import HopSums, Window
from .kernel import Kernel
from .subset import ZERO, blank, matrix, np, overwrite, require

if TYPE_CHECKING:
    from typing import Any

    from .kernel import Fields

# The columns of a tree's splits.
_FEATURE = const(0)
_THRESHOLD = const(1)
_BELOW = const(2)
_ABOVE = const(3)


def _columns(sources: "list[Any]") -> "list[tuple[Any, int]]":
    """For each channel of the sources side by side, its source and its place there."""
    return [(source, column) for source in sources for column in range(source.width)]


class Median(Kernel):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        require("median")
        self._past = blank(fields["length"], self.width)

    def run(self, clock: int) -> None:
        for row in range(self.rows):
            at = (clock * self.rows + row) % len(self._past)
            self._past[at : at + 1] = self.source.value[row : row + 1]
            self.value[row : row + 1] = matrix(np.median(self._past, axis=0), 1)


class HopSpectra(HopSums):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        require("cos", "sin")
        self._size = fields["size"]
        self._segments = fields["segments"]
        self._bins = fields["bins"][0]
        self._turn = matrix([2 * math.pi * at / self._size for at in range(self._size)], 1)
        self._taper = np.cos(self._turn) * -0.5 + 0.5
        self._past = blank(fields["span"], self.source.width)

    def run(self, clock: int) -> None:
        past = self._past
        channels = self.source.width
        size = self._size
        fresh = min(self.source.rows, len(past))
        if fresh < len(past):
            past[: len(past) - fresh] = past[fresh:].copy()
        past[len(past) - fresh :] = self.source.value[self.source.rows - fresh :]
        if (clock + 1) % self._blocks_per_hop:
            return
        slot = clock // self._blocks_per_hop % self.rows
        for index, turns in enumerate(self._bins):
            power = self.value[slot : slot + 1, index * channels : (index + 1) * channels]
            power *= ZERO
            for wave in (np.cos, np.sin):
                basis = wave(self._turn * float(turns)) * self._taper
                for start in range(0, self._segments * (size // 2), size // 2):
                    amplitude = np.dot(basis, past[start : start + size])
                    power += amplitude * amplitude


class Parts(Window):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._step = fields["step"]

    def run(self, clock: int) -> None:
        for row in range(self.rows):
            self.value[row : row + 1] = self.weigh(clock, (self.rows - 1 - row) * self._step)


class Pairwise(Kernel):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        require("sqrt")
        self._function = fields["function"]
        self._ridge = fields["ridge"]
        self._pairs = fields["pairs"]
        self._columns = _columns(sources)

    def _operands(self, side: int) -> "Any":
        operands = blank(self.rows, self.width)
        for pair in range(self.width):
            source, column = self._columns[int(self._pairs[pair, side])]
            operands[:, pair : pair + 1] = source.value[:, column : column + 1]
        return operands

    def run(self, clock: int) -> None:
        a = self._operands(0)
        b = self._operands(1)
        if self._function == "sum":
            result = a + b
        elif self._function == "difference":
            result = a - b
        elif self._function == "product":
            result = a * b
        elif self._function == "magnitude":
            result = abs(a)
        else:
            square = a * a + b * b if self._function == "cosine" else np.maximum(b, 0.0)
            result = a / np.sqrt(square + self._ridge)
        overwrite(self.value, result)


class Mean(Kernel):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        group = fields["group"]
        self._shares = blank(self.rows, self.rows * group)
        for column in range(self.rows * group):
            self._shares[column // group, column] = 1 / group

    def run(self, clock: int) -> None:
        overwrite(self.value, np.dot(self._shares, self.source.value))


class Trees(Kernel):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._roots = fields["roots"][0]
        self._splits = fields["splits"]
        self._leaves = fields["leaves"]
        self._columns = _columns(sources)

    def run(self, clock: int) -> None:
        splits = self._splits
        split_count = len(self._splits)
        for row in range(self.rows):
            features = [source.value[row, column] for source, column in self._columns]
            total = blank(1, self.width)
            for root in self._roots:
                node = int(root)
                while node < split_count:
                    is_above = features[int(splits[node, _FEATURE])] > splits[node, _THRESHOLD]
                    node = int(splits[node, _ABOVE if is_above else _BELOW])
                total += self._leaves[node - split_count : node - split_count + 1]
            self.value[row : row + 1] = total


# An operation that is missing here is refused at export.
KERNELS = {kernel.__name__: kernel for kernel in (Median, HopSpectra, Parts, Pairwise, Mean, Trees)}
