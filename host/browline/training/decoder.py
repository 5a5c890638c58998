"""Fits a recipe to examples, and turns the result into a program."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline, make_pipeline

from browline_export import ops
from browline_export.ops import Array
from browline_export.program import Head, Program

from .examples import Examples
from .splits import Fold, can_learn_from, grouped_folds

log = logging.getLogger("browline")

_INNER_FOLDS = 5
_PEOPLE_FOR_INNER_SPLIT = 3


@dataclass(frozen=True)
class Fusion:
    """One head: a map from some branches' scores to class scores."""

    name: str
    streams: tuple[int, ...]
    branches: tuple[int, ...]
    affine: ops.Affine


@dataclass(frozen=True)
class Decoder:
    examples: Examples
    pipelines: tuple[Pipeline, ...]
    fusions: tuple[Fusion, ...]  # the best first

    def scores(self, rows: Array) -> Array:
        """Class scores as (heads, windows, classes)."""
        by_branch = _branch_scores(self.pipelines, self.examples, rows)
        return np.array([_apply(each.affine, _join(by_branch, each.branches)) for each in self.fusions])

    def program(self) -> Program:
        graph, sources = self.examples.headset.begin()
        scores = []
        for branch, pipeline in zip(self.examples.branches, self.pipelines, strict=True):
            nodes, to_features = branch.deploy(sources[branch.kind], pipeline[0])
            classifier = _as_affine(pipeline[-1])
            scores.append(graph.add(ops.Affine(classifier.weights @ to_features, classifier.bias), *nodes))
        heads = []
        for fusion in self.fusions:
            fused = graph.add(fusion.affine, *(scores[branch] for branch in fusion.branches))
            heads.append(Head(fusion.name, fusion.streams, fused, graph.add(ops.Softmax(), fused)))
        return self.examples.headset.finish(graph, sources, heads, guard_contact=True)


def fit_decoder(examples: Examples, rows: Array) -> Decoder:
    """Everything that is learnt is learnt here, from `rows` alone."""
    rows = rows[examples.healthy[rows].all(axis=1)]
    recipe, classes = examples.recipe, len(examples.classes)
    held_out: Array | None = None
    fusions = []
    for name, streams, branches in _heads(examples):
        affine = ops.Affine(np.tile(np.eye(classes), len(branches)), np.zeros(classes))
        if len(branches) > 1 or recipe.fuses_single_branch:
            held_out = _out_of_fold_scores(examples, rows) if held_out is None else held_out
            if held_out.size:
                affine = _as_affine(
                    recipe.fusion(classes).fit(_join(held_out, branches), examples.labels[rows])
                )
        fusions.append(Fusion(name, streams, branches, affine))
    return Decoder(examples, _fit_branches(examples, rows), tuple(fusions))


def _heads(examples: Examples) -> Iterator[tuple[str, tuple[int, ...], tuple[int, ...]]]:
    """Name, streams and branches of the hybrid, and of each modality to fall back on."""
    streams = examples.headset.streams
    if len(streams) > 1:
        yield "hybrid", tuple(range(len(streams))), tuple(range(len(examples.branches)))
    for index, stream in enumerate(streams):
        yield (
            stream.kind,
            (index,),
            tuple(at for at, each in enumerate(examples.branches) if each.kind == stream.kind),
        )


def _fit_branches(examples: Examples, rows: Array) -> tuple[Pipeline, ...]:
    _, sources = examples.headset.begin()
    return tuple(
        make_pipeline(
            branch.transformer(), examples.recipe.classifier(len(examples.classes), sources[branch.kind])
        ).fit(inputs[rows], examples.labels[rows])
        for branch, inputs in zip(examples.branches, examples.inputs, strict=True)
    )


def _branch_scores(pipelines: Sequence[Pipeline], examples: Examples, rows: Array) -> Array:
    """Class scores as (branches, windows, classes)."""
    pairs = zip(pipelines, examples.inputs, strict=True)
    return np.array([_apply(_as_affine(each[-1]), each[0].transform(inputs[rows])) for each, inputs in pairs])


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


def _out_of_fold_scores(examples: Examples, rows: Array) -> Array:
    """Each window's scores from branches that never saw its trial; empty if there are too few trials."""
    if not (folds := _inner_folds(examples, rows)):
        log.warning(
            "Too few trials to hold any out: modalities get equal weight, and probabilities are uncalibrated."
        )
        return np.zeros(0)
    scores = np.zeros((len(examples.branches), len(examples.labels), len(examples.classes)))
    for train, test in folds:
        scores[:, test] = _branch_scores(_fit_branches(examples, train), examples, test)
    return scores[:, rows]


def _as_affine(classifier: BaseEstimator) -> ops.Affine:
    """A score for each class, summing to zero, whose softmax is the classifier's probability."""
    weights, bias = classifier.coef_, classifier.intercept_
    if len(weights) == 1:
        weights, bias = np.vstack([np.zeros_like(weights), weights]), np.append(0, bias)
    return ops.Affine(weights - weights.mean(axis=0), bias - bias.mean())


def _apply(affine: ops.Affine, x: Array) -> Array:
    return x @ affine.weights.T + affine.bias


def _join(by_branch: Array, branches: tuple[int, ...]) -> Array:
    return np.hstack([by_branch[branch] for branch in branches])
