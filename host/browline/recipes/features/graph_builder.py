"""The pieces of graph that feature families are built from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from browline.pipeline.cleaning import CleanSignal
from browline.pipeline.filters import squares
from browline.pipeline.geometry import SiteGeometry
from browline_export.model import ops
from browline_export.model.ops import Array
from browline_export.model.ops.pointwise import Function
from browline_export.model.program import Graph

_MOST_PARTS = 16  # the board holds a row of features for each


@dataclass(frozen=True)
class GraphBuilder:
    """Adds nodes to the graph of the clean `signals`. Nodes go in and come out as their numbers.

    The window is cut into parts of `part_seconds`. Without that, it is one part.
    """

    signals: Mapping[str, CleanSignal]  # by kind
    geometry: SiteGeometry
    part_seconds: float | None = None

    @property
    def _first(self) -> CleanSignal:
        """All signals have the same graph, and hops that last as long."""
        return next(iter(self.signals.values()))

    @property
    def graph(self) -> Graph:
        return self._first.graph

    @property
    def part_hops(self) -> int:
        window_hops = self._first.window_hops
        asked = self._first.stream.hops_in(self.part_seconds) if self.part_seconds else window_hops
        return min(window_hops, max(asked, math.ceil(window_hops / _MOST_PARTS)))

    @property
    def parts(self) -> int:
        return self._first.window_hops // self.part_hops

    def window(
        self, ring: int, taps: Array, lag: int = 0, floor: float | None = None, moves: bool = True
    ) -> int:
        """That window once for each part. Unless it `moves` with the parts, all of them get the same."""
        if self.parts == 1:
            return self.graph.add(ops.Window(taps, lag, floor), ring)
        step = self.part_hops if moves else 0
        return self.graph.add(ops.Parts(taps, lag, floor, self.parts, step), ring)

    def means(self, clean: CleanSignal, per_hop: ops.Op, node: int) -> int:
        """The mean over each part's samples of what `per_hop` sums."""
        return self.window(self.graph.add(per_hop, node), clean.mean_taps(self.part_hops))

    def pairwise(self, function: Function, left: int, right: int, width: int, ridge: float = 0.0) -> int:
        """Of each column of `left` and the same column of `right`."""
        if left == right:
            return self.graph.add(ops.Pairwise(function, squares(width).pairs, ridge), left)
        return self.graph.add(ops.Pairwise(function, across_halves(width), ridge), left, right)

    def unit_length(self, first: int, second: int, width: int, ridge: float) -> int:
        """Both nodes side by side, scaled so that each column and its partner in the other have length 1."""
        both_ways = np.column_stack([np.arange(2 * width), np.roll(np.arange(2 * width), width)])
        return self.graph.add(ops.Pairwise("cosine", both_ways, ridge), first, second)

    def variances(self, clean: CleanSignal, node: int, width: int) -> int:
        means = self.means(clean, ops.HopSums(), node)
        squared = self.pairwise("product", means, means, width)
        return self.pairwise("difference", self.means(clean, squares(width), node), squared, width)


def across_halves(width: int) -> Array:
    """As (width, 2): each of the first `width` columns, with its like among the next `width`."""
    return np.arange(2 * width).reshape(2, width).T
