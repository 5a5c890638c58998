"""What every feature family has in common."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

from sklearn.base import TransformerMixin

from browline.support.typed_files import suggestion
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array
from browline_export.model.program import Kind

from .graph_builder import GraphBuilder

Band = tuple[float, float]  # in Hz


class FeatureName(NamedTuple):
    """What a feature measures, and at which electrodes or optode pairs."""

    measure: str
    sites: tuple[str, ...]


Blocks = list[tuple[int, list[FeatureName]]]  # nodes, each with the names of its columns
Sums = dict[FeatureName, dict[FeatureName, float]]  # features, each as weights of measured columns


class FeatureFamily:
    """A family of features. `measure` needs no labels, so a recording is filtered once for all folds."""

    kinds: ClassVar[tuple[Kind, ...]]
    by_parts: ClassVar[bool] = True  # whether it can be measured on each part of a window
    uses_reference: ClassVar[bool] = False  # whether `--calibrate` changes it
    locked_to_cue: ClassVar[bool] = False  # whether its window must start with the event
    response_seconds: ClassVar[float] = 0.0  # how long after a state begins it shows in this family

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

    def suits(self, kinds: Collection[str], continuous: bool) -> bool:
        """Whether it can be measured on streams of those kinds."""
        return set(self.kinds) <= set(kinds) and not (self.locked_to_cue and continuous)

    def measure(self, builder: GraphBuilder) -> Blocks:
        """Add to the graph the nodes that measure it."""
        raise NotImplementedError

    def combine(self, columns: Sequence[FeatureName], builder: GraphBuilder) -> Sums | None:
        """The features, if they are not the measured columns themselves."""
        return None

    def transformer(self, builder: GraphBuilder) -> TransformerMixin | None:
        """What makes features of the measured columns, if that is learnt. `deploy` then replaces both."""
        return None

    def deploy(self, builder: GraphBuilder, fitted: TransformerMixin) -> tuple[list[int], Array]:
        """Nodes, and the matrix that turns their values into the transformer's output: (outputs, values)."""
        raise NotImplementedError

    def learnt_filters(self, fitted: TransformerMixin) -> list[Array]:
        """All that its transformer has learnt."""
        raise NotImplementedError

    def with_filters(self, builder: GraphBuilder, filters: list[Array]) -> TransformerMixin:
        """Its transformer, as if it had learnt those."""
        raise NotImplementedError

    def normalised(self, values: Array, kept: Array, columns: Sequence[FeatureName]) -> Array:
        """Its measured values, if the graph leaves it to training to allow for muted moments.

        `values` is (windows, parts, columns), and `kept` is the share of each part that was not muted.
        """
        return values

    def spare_sites(self, sites: int) -> int:
        """How many of so many electrodes or pairs it can do without."""
        return 0

    def without_bad(self, values: Array, columns: Sequence[FeatureName], bad: Mapping[str, Array]) -> Array:
        """Its values (windows, parts, columns), where `bad` says for each site in which windows it is so."""
        return values

    def deploy_without_bad(self, builder: GraphBuilder, node: int) -> int:
        """The same for a board, from a node that `measure` gave."""
        return node

    def comparable(self, values: Array) -> Array:
        """Single sites' values (windows, features), on a scale that suits a linear classifier."""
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


def at_each(measure: str, sites: Sequence[str]) -> list[FeatureName]:
    return [FeatureName(measure, (site,)) for site in sites]


def in_hertz(band: Band) -> str:
    return f"{band[0]:g}-{band[1]:g} Hz"
