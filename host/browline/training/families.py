"""Builds the graph of a recipe's feature families, and runs it over windows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from browline.pipeline.checks import Check, window_checks
from browline.pipeline.digitise import Digitised
from browline.pipeline.geometry import SiteGeometry
from browline.pipeline.guards import begin_with_reference, finish_program
from browline.pipeline.plan import SignalPlan
from browline.recipes import Recipe
from browline.recipes.features.family import FeatureFamily, FeatureName, Sums
from browline.recipes.features.graph_builder import GraphBuilder
from browline.support import progress
from browline_export.model.ops import Array
from browline_export.model.program import Program
from browline_export.model.reference import ReferenceEngine

from .evidence import Evidence, gather_evidence
from .windows import Windows


@dataclass(frozen=True, kw_only=True)
class MeasuredFamily:
    """What one feature family measures under a plan. Until `measure_windows`, it has no windows."""

    family: FeatureFamily
    branch: int  # which of the recipe's it is in
    nodes: tuple[int, ...]  # that give the columns, side by side
    columns: tuple[FeatureName, ...]
    values: Array  # (windows, parts, columns)
    kept_node: int | None  # if it sees muted EEG
    kept: Array  # (windows, parts): the share of that which was not muted, or else 1
    outputs: tuple[FeatureName, ...]  # the features that it makes of the columns, unless those are learnt
    matrix: Array | None  # (outputs, columns); None if the outputs are the columns

    @property
    def parts(self) -> int:
        return self.values.shape[1]

    @cached_property
    def sites(self) -> list[str]:
        return list(dict.fromkeys(site for name in self.columns for site in name.sites))

    def with_rows(self, rows: Array) -> Self:
        return replace(self, values=self.values[rows], kept=self.kept[rows])

    def combined(self, values: Array) -> Array:
        """From (..., columns) to (..., outputs)."""
        return values if self.matrix is None else values @ self.matrix.T

    def picked_from(self, by_node: Mapping[int, Array]) -> tuple[Array, Array]:
        """Its `values` and its `kept`, from among an engine's features."""
        values = np.hstack([by_node[node] for node in self.nodes]).reshape(-1, self.parts, len(self.columns))
        if self.kept_node is None:
            return values, np.ones(values.shape[:2])
        kept = by_node[self.kept_node].reshape(values.shape[:2])
        return self.family.normalised(values, kept, self.columns), kept


class Measurer(NamedTuple):
    """A program that measures the families and the guards' checks."""

    plan: SignalPlan
    program: Program
    families: list[MeasuredFamily]
    checks: list[list[Check]]  # by stream


def build_features(recipe: Recipe, plan: SignalPlan, geometry: SiteGeometry) -> Measurer:
    """With all the recipe's families that the plan allows."""
    _, signals = begin_with_reference(plan)
    families = []
    for index, branch in enumerate(recipe.branches):
        builder = GraphBuilder(signals, geometry, branch.part_seconds)
        for family in branch.features:
            if family.suits(signals, plan.continuous) and (added := _add_family(family, index, builder)):
                families.append(added)
    checks = [window_checks(clean) for clean in signals.values()]
    return Measurer(plan, finish_program(signals), families, checks)


def measure_windows(
    measurer: Measurer, digitised: Sequence[Digitised], windows: Sequence[Windows]
) -> tuple[list[MeasuredFamily], list[Evidence]]:
    """The families, and each stream's evidence, with every recording's windows."""

    def measure(run: int) -> tuple[list[tuple[Array, Array]], list[dict[str, Array]]]:
        engine = ReferenceEngine(measurer.program, keeps_peaks=False)
        by_node = engine.feed(digitised[run].counts).features(windows[run].hops)
        return (
            [family.picked_from(by_node) for family in measurer.families],
            [gather_evidence(checks, by_node) for checks in measurer.checks],
        )

    by_run = progress.each(measure, range(len(digitised)), "Computing features")
    families = []
    for index, family in enumerate(measurer.families):
        values, kept = zip(*(picked[index] for picked, _ in by_run), strict=True)
        families.append(replace(family, values=np.concatenate(values), kept=np.concatenate(kept)))
    evidence = []
    for index, (stream, checks) in enumerate(zip(measurer.plan.streams, measurer.checks, strict=True)):
        by_check = {check.name: np.vstack([own[index][check.name] for _, own in by_run]) for check in checks}
        most_bad = measurer.plan.most_bad_sites(stream.kind)
        evidence.append(Evidence(checks=tuple(checks), values=by_check, most_bad=most_bad))
    return families, evidence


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
        kept_node=builder.kept() if "eeg" in family.kinds and builder.signals["eeg"].is_muted else None,
        kept=np.empty((0, builder.parts)),
        outputs=columns if sums is None else tuple(sums),
        matrix=None if sums is None else _as_matrix(sums, columns),
    )


def _as_matrix(sums: Sums, columns: Sequence[FeatureName]) -> Array:
    index_of = {name: index for index, name in enumerate(columns)}
    matrix = np.zeros((len(sums), len(columns)))
    for row, weights in zip(matrix, sums.values(), strict=True):
        row[[index_of[name] for name in weights]] = list(weights.values())
    return matrix
