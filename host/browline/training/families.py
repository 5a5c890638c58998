"""Builds the graph of a recipe's feature families, and runs it over windows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from browline.pipeline.cleaning import begin_graph
from browline.pipeline.digitise import Digitised
from browline.pipeline.geometry import SiteGeometry
from browline.pipeline.guards import finish_program
from browline.pipeline.plan import SignalPlan
from browline.recipes import Recipe
from browline.recipes.features.family import FeatureFamily, FeatureName, Sums
from browline.recipes.features.graph_builder import GraphBuilder
from browline.support import progress
from browline_export.model.ops import Array
from browline_export.model.program import Program
from browline_export.model.reference import ReferenceEngine

from .windows import Windows


@dataclass(frozen=True, kw_only=True)
class MeasuredFamily:
    """What one feature family measures under a plan. Until `measure_windows`, it has no windows."""

    family: FeatureFamily
    branch: int  # which of the recipe's it is in
    nodes: tuple[int, ...]  # that give the columns, side by side
    columns: tuple[FeatureName, ...]
    values: Array  # (windows, parts, columns)
    outputs: tuple[FeatureName, ...]  # the features that it makes of the columns, unless those are learnt
    matrix: Array | None  # (outputs, columns); None if the outputs are the columns

    @property
    def parts(self) -> int:
        return self.values.shape[1]

    def by_part(self, rows: Array) -> Array:
        """Those windows' values, as (windows x parts, columns)."""
        return self.values[rows].reshape(-1, len(self.columns))

    def combined(self, values: Array) -> Array:
        """From (..., columns) to (..., outputs)."""
        return values if self.matrix is None else values @ self.matrix.T

    def picked_from(self, by_node: Mapping[int, Array]) -> Array:
        """Its columns among an engine's features, as (windows, parts, columns)."""
        return np.hstack([by_node[node] for node in self.nodes]).reshape(-1, self.parts, len(self.columns))


def build_features(
    recipe: Recipe, plan: SignalPlan, geometry: SiteGeometry
) -> tuple[Program, list[MeasuredFamily]]:
    """A program that measures all the families that the plan allows, and those families."""
    graph, signals = begin_graph(plan)
    families = []
    for index, branch in enumerate(recipe.branches):
        builder = GraphBuilder(signals, geometry, branch.part_seconds)
        for family in branch.features:
            if family.suits(signals, plan.continuous) and (added := _add_family(family, index, builder)):
                families.append(added)
    return finish_program(plan, graph), families


def measure_windows(
    program: Program,
    families: Sequence[MeasuredFamily],
    digitised: Sequence[Digitised],
    windows: Sequence[Windows],
) -> tuple[list[MeasuredFamily], Array]:
    """The families with every recording's windows; and as (windows, streams), which streams are healthy."""

    def measure(run: int) -> list[Array]:
        engine = ReferenceEngine(program).feed(digitised[run].counts)
        by_node = engine.features(windows[run].hops)
        healthy = engine.reasons(windows[run].hops, by_node) == 0
        return [healthy, *(family.picked_from(by_node) for family in families)]

    by_run = progress.each(measure, range(len(digitised)), "Computing features")
    healthy, *by_family = (np.concatenate(arrays) for arrays in zip(*by_run, strict=True))
    measured = [replace(family, values=values) for family, values in zip(families, by_family, strict=True)]
    return measured, healthy


def _add_family(family: FeatureFamily, branch: int, builder: GraphBuilder) -> MeasuredFamily | None:
    """None if it finds nothing to measure, as when it needs two electrodes and has one."""
    if not (blocks := family.measure(builder)):
        return None
    columns = tuple(name for _, names in blocks for name in names)
    sums = family.combine(columns, builder)
    return MeasuredFamily(
        family=family,
        branch=branch,
        nodes=tuple(node for node, _ in blocks),
        columns=columns,
        values=np.empty((0, builder.parts, len(columns))),
        outputs=columns if sums is None else tuple(sums),
        matrix=None if sums is None else _as_matrix(sums, columns),
    )


def _as_matrix(sums: Sums, columns: Sequence[FeatureName]) -> Array:
    index_of = {name: index for index, name in enumerate(columns)}
    matrix = np.zeros((len(sums), len(columns)))
    for row, weights in zip(matrix, sums.values(), strict=True):
        row[[index_of[name] for name in weights]] = list(weights.values())
    return matrix
