"""Fits a recipe to examples, and turns the result into a program."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from browline.pipeline.checks import Limits
from browline.pipeline.guards import begin_with_reference, finish_program, guarded
from browline.recipes import AccuracyVote, WeightedScores, affine_maps
from browline_export.errors import BrowlineError
from browline_export.model import ops
from browline_export.model.ops import Array
from browline_export.model.program import Graph, Head, Program
from browline_export.model.prune import prune

from .branches import FittedBranch, classifiers_of, fit_branch, fitted
from .examples import LEAST_WINDOWS, Examples
from .site_subsets import all_sites, unusable_sites, with_sites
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

    def probabilities(self, scores: Array) -> Array:
        return softmax(scores, axis=1) if isinstance(self.rule, ops.Affine) else scores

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


class OutOfFold(NamedTuple):
    """By branch, each of the `rows`' scores from classifiers that saw neither its trial nor, if `split` is
    "subject", its person.
    """

    rows: Array
    folds: Array  # the number of each row's
    split: str
    scores: dict[tuple[int, ...], Array]


@dataclass(frozen=True, kw_only=True)
class Decoder:
    """All that was learnt from some rows. It suits any examples that have the same recipe and plan."""

    sites: tuple[str, ...]  # that it reads
    limits: tuple[Limits, ...]  # its guards', by stream
    branches: tuple[FittedBranch, ...]
    heads: tuple[FusedHead, ...]  # the best first
    out_of_fold: OutOfFold | None  # what those learnt their rules from

    def view(self, examples: Examples) -> Examples:
        """Them as it sees them, which is how its other methods take them: with its sites and its limits."""
        return _with_only(examples, self.sites).with_limits(self.limits)

    def scores(self, seen: Examples, rows: Array) -> Array:
        """Class scores as (heads, windows, classes)."""
        by_branch = {branch.families: branch.scores(seen, rows) for branch in self.branches}
        return np.array([head.scores(by_branch) for head in self.heads])

    def program(self, seen: Examples) -> Program:
        """What a board runs."""
        graph, signals = begin_with_reference(seen.plan)
        signals = {
            kind: guarded(clean, limits)
            for (kind, clean), limits in zip(signals.items(), self.limits, strict=True)
        }
        by_branch = {branch.families: branch.deploy(seen, signals) for branch in self.branches}
        heads = [head.deploy(graph, by_branch, len(seen.classes)) for head in self.heads]
        return prune(finish_program(signals, heads))


def fit_decoder(examples: Examples, rows: Array) -> Decoder:
    """Everything that is learnt is learnt here, from `rows` alone: the sites, the guards and the classes."""
    if not examples.prior:  # whose features need all its sites
        unusable = unusable_sites(examples, rows)
        examples = _with_only(examples, [site for site in all_sites(examples) if site not in unusable])
    limits, examples = fit_limits(examples, rows)
    heads = list(_summing_heads(examples))
    branches = branches_of(examples)
    held_out = None
    if any(_learns_rule(head, examples) for head in heads):
        if held_out := out_of_fold_scores(examples, branches, rows):
            labels = examples.labels[held_out.rows]
            heads = [with_learnt_rule(head, examples, held_out.scores, labels) for head in heads]
        else:
            log.warning(
                "Too few trials to hold any out: modalities get equal weight, and probabilities are "
                "uncalibrated."
            )
    return Decoder(
        sites=tuple(all_sites(examples)),
        limits=limits,
        branches=tuple(fit_branch(examples, branch, rows) for branch in branches),
        heads=tuple(heads),
        out_of_fold=held_out,
    )


def fit_limits(examples: Examples, rows: Array) -> tuple[tuple[Limits, ...], Examples]:
    """The guards' limits by stream; and the examples as those judge them, if that leaves enough to learn."""
    limits = tuple(evidence.fit_limits(examples.usable(rows)) for evidence in examples.evidence)
    judged = examples.with_limits(limits)
    return limits, judged if judged.usable_by_class(rows).min() >= LEAST_WINDOWS else examples


def branches_of(examples: Examples) -> list[tuple[int, ...]]:
    """Those of all heads, each as its families."""
    return list(dict.fromkeys(branch for head in _summing_heads(examples) for branch in head.branches))


def head_names(examples: Examples) -> list[str]:
    return [head.name for head in _summing_heads(examples)]


def _with_only(examples: Examples, sites: Sequence[str]) -> Examples:
    """Unless they leave the recipe nothing to measure."""
    if not sites or len(sites) == len(all_sites(examples)):
        return examples
    few = with_sites(examples, sites)
    return few if few.families else examples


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
            voters = sum(
                1 if examples.prior else len(classifiers_of(examples, own)) for own in branches.values()
            )
            yield FusedHead(
                name=name,
                streams=tuple(map(kinds.index, allowed)),
                branches=tuple(branches.values()),
                voters=voters,
                rule=ops.Affine(np.tile(np.eye(classes), voters), np.zeros(classes)),
            )


def _learns_rule(head: FusedHead, examples: Examples) -> bool:
    return head.voters > 1 or examples.recipe.temperature


def with_learnt_rule(
    head: FusedHead, examples: Examples, held_out: Mapping[tuple[int, ...], Array], labels: Array
) -> FusedHead:
    if not _learns_rule(head, examples):
        return head
    fusion = examples.recipe.fusion if head.voters > 1 else WeightedScores()  # one weight is a temperature
    fusion = fitted(fusion, head.joined(held_out), labels)
    if isinstance(fusion, AccuracyVote):
        return replace(head, rule=fusion)
    if not hasattr(fusion, "coef_"):
        raise BrowlineError(
            f"The board cannot fuse by {type(fusion).__name__}. Use a linear classifier, or AccuracyVote."
        )
    return replace(head, rule=affine_maps.of_classifier(fusion))


def out_of_fold_scores(
    examples: Examples, branches: Iterable[tuple[int, ...]], rows: Array
) -> OutOfFold | None:
    """For the usable rows. None if trials are too few."""
    if not (inner := _inner_folds(examples, examples.sound(rows))):
        return None
    split, folds = inner
    tested = [(fold.train, test) for fold in folds if (test := examples.usable(fold.test)).size]
    scores = {
        branch: np.vstack(
            [fit_branch(examples, branch, train).scores(examples, test) for train, test in tested]
        )
        for branch in branches
    }
    return OutOfFold(
        rows=np.concatenate([test for _, test in tested]),
        folds=np.repeat(np.arange(len(tested)), [len(test) for _, test in tested]),
        split=split,
        scores=scores,
    )


def _inner_folds(examples: Examples, rows: Array) -> tuple[str, list[Fold]] | None:
    """By person where there are enough, since such a model is for someone new; otherwise by trial."""
    groupings = {"trial": examples.trials}
    if len(set(examples.subjects[rows])) >= _PEOPLE_FOR_INNER_SPLIT:
        groupings = {"subject": examples.subjects} | groupings
    for split, groups in groupings.items():
        folds = grouped_folds(examples, rows, groups, _INNER_FOLDS)
        if can_learn_from(examples, folds):
            return split, folds
    return None
