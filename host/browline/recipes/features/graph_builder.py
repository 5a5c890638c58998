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

LEAST_KEPT = ops.Project.LEAST_KEPT  # a smaller share counts as this
_KEPT_RIDGE = 1e-4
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
        """The mean over each part's samples of what `per_hop` sums. Muted samples count too."""
        return self.window(self.graph.add(per_hop, node), clean.mean_taps(self.part_hops))

    def kept_means(self, clean: CleanSignal, per_hop: ops.Op, node: int, width: int) -> int:
        """The same `width` means, over only the samples that were not muted."""
        means = self.means(clean, per_hop, node)
        return self.divided(means, self.kept(), width) if clean.is_muted else means

    def kept(self, log: bool = False) -> int:
        """One column: the share of each part's EEG that was not muted, or its logarithm."""
        eeg = self.signals["eeg"]
        assert eeg.marks is not None
        ring = self.graph.add(ops.HopSums(), eeg.marks)
        marks = self.window(ring, eeg.mark_taps(self.part_hops), floor=LEAST_KEPT if log else None)
        last_column = np.eye(2 * len(eeg.stream.channels) + 2)[-1:]
        return self.graph.add(ops.Affine(last_column, np.zeros(1)), marks)

    def log_of_kept(self, clean: CleanSignal, log_power: int, width: int) -> int:
        """From log powers over each whole part, to those over its samples that were not muted."""
        if not clean.is_muted:
            return log_power
        return self.graph.add(
            ops.Pairwise("difference", _each_with_next(width)), log_power, self.kept(log=True)
        )

    def divided(self, node: int, share: int, width: int) -> int:
        """Each column by that one, which is a share from 0 to 1."""
        square = self.pairwise("product", share, share, 1)
        return self.graph.add(ops.Pairwise("over root", _each_with_next(width), _KEPT_RIDGE), node, square)

    def mean_of_kept_parts(self, node: int, width: int) -> int:
        """The mean of the node's parts, each weighted by the share of its EEG that was not muted."""
        weighted = self.graph.add(ops.Pairwise("product", _each_with_next(width)), node, self.kept())
        total, share = (self.graph.add(ops.Mean(self.parts), own) for own in (weighted, self.kept()))
        return self.divided(total, share, width)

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
        means = self.kept_means(clean, ops.HopSums(), node, width)
        squared = self.pairwise("product", means, means, width)
        return self.pairwise(
            "difference", self.kept_means(clean, squares(width), node, width), squared, width
        )


def mean_of_kept_parts(values: Array, kept: Array) -> Array:
    """As the builder's, from (windows, parts, columns) and (windows, parts) to (windows, columns)."""
    total = (values * kept[..., None]).mean(axis=1)
    return total / np.sqrt(kept.mean(axis=1, keepdims=True) ** 2 + _KEPT_RIDGE)


def _each_with_next(width: int) -> Array:
    """As (width, 2): each of the first `width` columns, with the one that follows them all."""
    return np.column_stack([np.arange(width), np.full(width, width)])


def across_halves(width: int) -> Array:
    """As (width, 2): each of the first `width` columns, with its like among the next `width`."""
    return np.arange(2 * width).reshape(2, width).T
