"""Fits a recipe to examples, and turns the result into a program."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from browline.recipes import linear
from browline.recipes.fusion import AccuracyVote, WeightedScores
from browline_export.errors import BrowlineError
from browline_export.model import ops
from browline_export.model.ops import Array
from browline_export.model.program import Graph, Head, Program
from browline_export.model.prune import prune

from .branches import FittedBranch, classifiers_of, fit_branch, fitted
from .examples import Examples
from .splits import Fold, can_learn_from, grouped_folds

log = logging.getLogger("browline")

_INNER_FOLDS = 5
_PEOPLE_FOR_INNER_SPLIT = 3

Members = tuple[int, ...]  # a branch, as those of its families that one head may use


@dataclass(frozen=True)
class Fusion:
    """One head: a rule that takes some branches' scores to class scores."""

    name: str
    streams: tuple[int, ...]
    branches: tuple[Members, ...]
    rule: ops.Affine | AccuracyVote

    def scores(self, by_branch: Mapping[Members, Array]) -> Array:
        joined = np.hstack([by_branch[branch] for branch in self.branches])
        return (
            linear.apply(self.rule, joined)
            if isinstance(self.rule, ops.Affine)
            else self.rule.predict_proba(joined)
        )

    def deploy(self, graph: Graph, by_branch: Mapping[Members, list[int]], classes: int) -> Head:
        nodes = [node for branch in self.branches for node in by_branch[branch]]
        if isinstance(self.rule, ops.Affine):
            scores = graph.add(self.rule, *nodes)
            return Head(self.name, self.streams, scores, graph.add(ops.Softmax(), scores))
        votes = [
            graph.add(
                ops.Softmax(), graph.add(ops.Affine(np.eye(classes) / temperature, np.zeros(classes)), node)
            )
            for node, temperature in zip(nodes, self.rule.temperatures_, strict=True)
        ]
        mean = graph.add(ops.Affine(np.kron(self.rule.weights_, np.eye(classes)), np.zeros(classes)), *votes)
        return Head(self.name, self.streams, mean, mean)


@dataclass(frozen=True)
class Decoder:
    examples: Examples
    branches: tuple[FittedBranch, ...]
    fusions: tuple[Fusion, ...]  # the best first

    def scores(self, rows: Array) -> Array:
        """Class scores as (heads, windows, classes)."""
        by_branch = {each.members: np.hstack(each.scores(self.examples, rows)) for each in self.branches}
        return np.array([fusion.scores(by_branch) for fusion in self.fusions])

    def program(self) -> Program:
        graph, sources = self.examples.headset.begin()
        by_branch = {each.members: each.deploy(self.examples, sources) for each in self.branches}
        heads = [fusion.deploy(graph, by_branch, len(self.examples.classes)) for fusion in self.fusions]
        return prune(self.examples.headset.finish(graph, sources, heads, guard_contact=True))


def fit_decoder(examples: Examples, rows: Array) -> Decoder:
    """Everything that is learnt is learnt here, from `rows` alone."""
    rows = rows[examples.healthy[rows].all(axis=1)]
    recipe, classes, heads = examples.recipe, len(examples.classes), list(_heads(examples))
    branches = list(dict.fromkeys(branch for _, _, own in heads for branch in own))
    held_out: dict[Members, Array] | None = None
    fusions = []
    for name, streams, own in heads:
        voters = sum(len(classifiers_of(examples, examples.families[branch[0]].branch)) for branch in own)
        rule: ops.Affine | AccuracyVote = ops.Affine(np.tile(np.eye(classes), voters), np.zeros(classes))
        if voters > 1 or recipe.temperature:
            held_out = out_of_fold_scores(examples, branches, rows) if held_out is None else held_out
            if held_out:
                scores = np.hstack([held_out[branch] for branch in own])
                rule = _as_rule(
                    fitted(recipe.fusion if voters > 1 else WeightedScores(), scores, examples.labels[rows])
                )
        fusions.append(Fusion(name, streams, own, rule))
    return Decoder(examples, tuple(fit_branch(examples, branch, rows) for branch in branches), tuple(fusions))


def _as_rule(fusion: object) -> ops.Affine | AccuracyVote:
    if isinstance(fusion, AccuracyVote):
        return fusion
    if not hasattr(fusion, "coef_"):
        raise BrowlineError(
            f"The board cannot fuse by {type(fusion).__name__}. Use a linear classifier, or AccuracyVote."
        )
    return linear.of_classifier(fusion)


def _heads(examples: Examples) -> Iterator[tuple[str, tuple[int, ...], tuple[Members, ...]]]:
    """Name, streams and branches of the hybrid, and of each modality that can decide alone."""
    kinds = [stream.kind for stream in examples.headset.streams]
    choices = {"hybrid": kinds} if len(kinds) > 1 else {}
    for name, allowed in (choices | {kind: [kind] for kind in kinds}).items():
        branches: dict[int, Members] = {}
        for member, family in enumerate(examples.families):
            if set(family.features.kinds) <= set(allowed):
                branches[family.branch] = (*branches.get(family.branch, ()), member)
        if branches:
            yield name, tuple(map(kinds.index, allowed)), tuple(branches.values())


def _inner_folds(examples: Examples, rows: Array) -> list[Fold]:
    """By person where there are enough, since such a model is for someone new; otherwise by trial."""
    groupings = [examples.trials]
    if len(set(examples.subjects[rows])) >= _PEOPLE_FOR_INNER_SPLIT:
        groupings.insert(0, examples.subjects)
    for groups in groupings:
        folds = grouped_folds(examples, rows, groups, _INNER_FOLDS)
        if all(can_learn_from(examples, train) for train, _ in folds):
            return folds
    return []


def out_of_fold_scores(examples: Examples, branches: Iterable[Members], rows: Array) -> dict[Members, Array]:
    """Each window's scores from classifiers that never saw its trial; none if there are too few trials."""
    if not (folds := _inner_folds(examples, rows)):
        log.warning(
            "Too few trials to hold any out: modalities get equal weight, and probabilities are uncalibrated."
        )
        return {}
    tested = np.concatenate([test for _, test in folds])
    order = np.argsort(tested, kind="stable")[np.searchsorted(np.sort(tested), rows)]
    return {
        branch: np.vstack(
            [np.hstack(fit_branch(examples, branch, train).scores(examples, test)) for train, test in folds]
        )[order]
        for branch in branches
    }
