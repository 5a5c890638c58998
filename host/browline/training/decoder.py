"""Fits a recipe to examples, and turns the result into a program."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from browline.pipeline.cleaning import begin_graph
from browline.pipeline.guards import finish_program, with_contact_guards
from browline.recipes import AccuracyVote, WeightedScores, affine_maps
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


@dataclass(frozen=True, kw_only=True)
class FusedHead:
    """The hybrid, or one modality alone: a rule that takes some branches' scores to class scores."""

    name: str
    streams: tuple[int, ...]
    branches: tuple[tuple[int, ...], ...]  # each as its families
    voters: int  # the classifiers of all those branches
    rule: ops.Affine | AccuracyVote

    def joined(self, by_branch: Mapping[tuple[int, ...], Array]) -> Array:
        """Its branches' scores, as (windows, voters x classes)."""
        return np.hstack([by_branch[branch] for branch in self.branches])

    def scores(self, by_branch: Mapping[tuple[int, ...], Array]) -> Array:
        """As (windows, classes)."""
        if isinstance(self.rule, ops.Affine):
            return affine_maps.apply(self.rule, self.joined(by_branch))
        return self.rule.predict_proba(self.joined(by_branch))

    def deploy(self, graph: Graph, by_branch: Mapping[tuple[int, ...], list[int]], classes: int) -> Head:
        nodes = [node for branch in self.branches for node in by_branch[branch]]
        if isinstance(self.rule, ops.Affine):
            scores = graph.add(self.rule, *nodes)
            return Head(self.name, self.streams, scores, graph.add(ops.Softmax(), scores))
        votes = []
        for node, temperature in zip(nodes, self.rule.temperatures_, strict=True):
            tempered = graph.add(ops.Affine(np.eye(classes) / temperature, np.zeros(classes)), node)
            votes.append(graph.add(ops.Softmax(), tempered))
        mean = graph.add(ops.Affine(np.kron(self.rule.weights_, np.eye(classes)), np.zeros(classes)), *votes)
        return Head(self.name, self.streams, mean, mean)


@dataclass(frozen=True)
class Decoder:
    """All that was learnt from labels. It suits any examples that have the same recipe and plan."""

    branches: tuple[FittedBranch, ...]
    heads: tuple[FusedHead, ...]  # the best first

    def scores(self, examples: Examples, rows: Array) -> Array:
        """Class scores as (heads, windows, classes)."""
        by_branch = {branch.families: branch.scores(examples, rows) for branch in self.branches}
        return np.array([head.scores(by_branch) for head in self.heads])

    def program(self, examples: Examples) -> Program:
        """What a board runs. Its contact guards have their usual limits still."""
        graph, signals = begin_graph(examples.plan)
        by_branch = {branch.families: branch.deploy(examples, signals) for branch in self.branches}
        heads = [head.deploy(graph, by_branch, len(examples.classes)) for head in self.heads]
        program = finish_program(examples.plan, graph, heads)
        return prune(with_contact_guards(program, graph, signals))


def fit_decoder(examples: Examples, rows: Array) -> Decoder:
    """Everything that is learnt from labels is learnt here, from `rows` alone."""
    rows = examples.usable(rows)
    heads = list(_summing_heads(examples))
    branches = list(dict.fromkeys(branch for head in heads for branch in head.branches))
    if any(_learns_rule(head, examples) for head in heads) and (
        held_out := out_of_fold_scores(examples, branches, rows)
    ):
        heads = [_with_learnt_rule(head, examples, rows, held_out) for head in heads]
    return Decoder(tuple(fit_branch(examples, branch, rows) for branch in branches), tuple(heads))


def _summing_heads(examples: Examples) -> Iterator[FusedHead]:
    """The hybrid, and each modality that can decide alone. Until it learns a rule, a head sums its scores."""
    kinds = [stream.kind for stream in examples.plan.streams]
    classes = len(examples.classes)
    choices = {"hybrid": kinds} if len(kinds) > 1 else {}
    for name, allowed in (choices | {kind: [kind] for kind in kinds}).items():
        branches: dict[int, tuple[int, ...]] = {}
        for index, measured in enumerate(examples.families):
            if set(measured.family.kinds) <= set(allowed):
                branches[measured.branch] = (*branches.get(measured.branch, ()), index)
        if branches:
            voters = sum(len(classifiers_of(examples, branch)) for branch in branches.values())
            yield FusedHead(
                name=name,
                streams=tuple(map(kinds.index, allowed)),
                branches=tuple(branches.values()),
                voters=voters,
                rule=ops.Affine(np.tile(np.eye(classes), voters), np.zeros(classes)),
            )


def _learns_rule(head: FusedHead, examples: Examples) -> bool:
    return head.voters > 1 or examples.recipe.temperature


def _with_learnt_rule(
    head: FusedHead, examples: Examples, rows: Array, held_out: Mapping[tuple[int, ...], Array]
) -> FusedHead:
    if not _learns_rule(head, examples):
        return head
    fusion = examples.recipe.fusion if head.voters > 1 else WeightedScores()  # one weight is a temperature
    fusion = fitted(fusion, head.joined(held_out), examples.labels[rows])
    if isinstance(fusion, AccuracyVote):
        return replace(head, rule=fusion)
    if not hasattr(fusion, "coef_"):
        raise BrowlineError(
            f"The board cannot fuse by {type(fusion).__name__}. Use a linear classifier, or AccuracyVote."
        )
    return replace(head, rule=affine_maps.of_classifier(fusion))


def out_of_fold_scores(
    examples: Examples, branches: Iterable[tuple[int, ...]], rows: Array
) -> dict[tuple[int, ...], Array]:
    """By branch, each row's scores from classifiers that never saw its trial; none if trials are too few."""
    if not (folds := _inner_folds(examples, rows)):
        log.warning(
            "Too few trials to hold any out: modalities get equal weight, and probabilities are uncalibrated."
        )
        return {}
    tested = np.concatenate([fold.test for fold in folds])
    as_in_rows = np.argsort(tested, kind="stable")[np.searchsorted(np.sort(tested), rows)]
    scores = {}
    for branch in branches:
        by_fold = [fit_branch(examples, branch, fold.train).scores(examples, fold.test) for fold in folds]
        scores[branch] = np.vstack(by_fold)[as_in_rows]
    return scores


def _inner_folds(examples: Examples, rows: Array) -> list[Fold]:
    """By person where there are enough, since such a model is for someone new; otherwise by trial."""
    groupings = [examples.trials]
    if len(set(examples.subjects[rows])) >= _PEOPLE_FOR_INNER_SPLIT:
        groupings.insert(0, examples.subjects)
    for groups in groupings:
        folds = grouped_folds(examples, rows, groups, _INNER_FOLDS)
        if can_learn_from(examples, folds):
            return folds
    return []
