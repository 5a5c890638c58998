"""What every family has in common."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from sklearn.base import TransformerMixin

from browline.pipeline.headset import Source
from browline.pipeline.places import Places
from browline.support.typed_files import suggestion
from browline_export.errors import BrowlineError
from browline_export.model import ops
from browline_export.model.ops import Array
from browline_export.model.ops.pointwise import Function
from browline_export.model.program import Graph, Kind

Band = tuple[float, float]
_MOST_PARTS = 16  # the board holds a row of features for each


class Column(NamedTuple):
    """One feature: what it measures, and at which electrodes or optode pairs."""

    measure: str
    sites: tuple[str, ...]


Blocks = list[tuple[int, list[Column]]]  # nodes, each with its columns
Sums = dict[Column, dict[Column, float]]  # features, each as weights of measured columns


@dataclass(frozen=True)
class Scene:
    """The clean signals, and how the window is cut. Without `part_seconds`, it is one part."""

    sources: Mapping[str, Source]
    places: Places
    part_seconds: float | None = None

    @property
    def graph(self) -> Graph:
        return next(iter(self.sources.values())).graph

    @property
    def part_hops(self) -> int:
        source = next(iter(self.sources.values()))
        asked = source.stream.hops_in(self.part_seconds) if self.part_seconds else source.window_hops
        return min(source.window_hops, max(asked, math.ceil(source.window_hops / _MOST_PARTS)))

    @property
    def parts(self) -> int:
        return next(iter(self.sources.values())).window_hops // self.part_hops

    def window(
        self, ring: int, taps: Array, lag: int = 0, floor: float | None = None, moves: bool = True
    ) -> int:
        """That window once for each part. Unless it `moves` with the parts, all of them get the same."""
        if self.parts == 1:
            return self.graph.add(ops.Window(taps, lag, floor), ring)
        return self.graph.add(ops.Parts(taps, lag, floor, self.parts, self.part_hops * moves), ring)

    def means(self, source: Source, per_hop: ops.Op, node: int, floor: float | None = None) -> int:
        """The mean over each part's samples of what `per_hop` sums; with a floor, its logarithm."""
        return self.window(self.graph.add(per_hop, node), mean_taps(self.part_hops, source), floor=floor)

    def pairwise(self, function: Function, left: int, right: int, width: int, ridge: float = 0.0) -> int:
        """Of each column of `left` and the same column of `right`."""
        if left == right:
            return self.graph.add(ops.Pairwise(function, squares(width).pairs, ridge), left)
        return self.graph.add(
            ops.Pairwise(function, np.arange(2 * width).reshape(2, -1).T, ridge), left, right
        )

    def unit_length(self, first: int, second: int, width: int, ridge: float) -> int:
        """Both nodes side by side, scaled so that each column and its partner in the other have length 1."""
        both_ways = np.column_stack([np.arange(2 * width), np.roll(np.arange(2 * width), width)])
        return self.graph.add(ops.Pairwise("cosine", both_ways, ridge), first, second)

    def variances(self, source: Source, node: int, width: int) -> int:
        means = self.means(source, ops.HopSums(), node)
        squared = self.pairwise("product", means, means, width)
        return self.pairwise("difference", self.means(source, squares(width), node), squared, width)


class Features:
    """A family of features. `measure` needs no labels, so a recording is filtered once for all folds."""

    kinds: ClassVar[tuple[Kind, ...]]
    by_parts: ClassVar[bool] = True  # whether it can be measured on each part of a window
    uses_reference: ClassVar[bool] = False  # whether `--calibrate` changes it
    locked_to_cue: ClassVar[bool] = False

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return dict(vars(self))

    def set_params(self, **settings: Any) -> Self:
        """As in scikit-learn, but the settings are checked at once."""
        if unknown := sorted(settings.keys() - vars(self).keys()):
            raise BrowlineError(
                f"{type(self).__name__} has no setting {unknown[0]!r}. {suggestion(unknown[0], vars(self))}"
            )
        vars(self).update(vars(type(self)(**vars(self) | settings)))
        return self

    def measure(self, scene: Scene) -> Blocks:
        raise NotImplementedError

    def combine(self, columns: Sequence[Column], scene: Scene) -> Sums | None:
        """The features, if they are not the measured columns themselves."""
        return None

    def transformer(self, scene: Scene) -> TransformerMixin | None:
        """What makes features of the measured columns, if that is learnt. `deploy` then replaces both."""
        return None

    def deploy(self, scene: Scene, fitted: TransformerMixin) -> tuple[list[int], Array]:
        """Nodes, and the matrix that turns their values into the transformer's output."""
        raise NotImplementedError

    def comparable(self, values: Array) -> Array:
        """The values of single sites' columns, on a scale that suits a linear classifier."""
        return values

    def require(self, condition: object, name: str, wanted: str) -> None:
        if not condition:
            raise BrowlineError(f"{type(self).__name__}: {name} is {getattr(self, name)!r}; give {wanted}.")

    def require_filters(
        self, name: str, bands: Sequence[Band], order: int, least: float, most: float
    ) -> None:
        in_range = bands and all(least <= low < high and low < most for low, high in bands)
        self.require(in_range, name, f"a lower edge from {least:g} to below {most:g} Hz, then a higher one")
        self.require(len(set(map(tuple, bands))) == len(bands), name, "each band once")
        self.require(order in range(1, 7), "order", "1 to 6")


def at_each(measure: str, sites: Sequence[str]) -> list[Column]:
    return [Column(measure, (site,)) for site in sites]


def in_hertz(band: Band) -> str:
    return f"{band[0]:g}-{band[1]:g} Hz"


def mean_taps(hops: int, source: Source) -> Array:
    return np.full(hops, 1 / (hops * source.stream.hop))


def squares(width: int) -> ops.HopProducts:
    return ops.HopProducts(np.arange(width).repeat(2).reshape(-1, 2))
