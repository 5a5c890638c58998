"""Fits one branch of a recipe, and puts it into a graph."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import has_fit_parameter

from browline.pipeline.headset import Source
from browline.recipes import linear, trees
from browline.recipes.features.base import Scene
from browline_export.errors import BrowlineError
from browline_export.model import ops
from browline_export.model.ops import Array, Context

from .examples import Examples


@dataclass(frozen=True)
class FittedBranch:
    """`members` numbers the families that it joins. `models` are its classifiers as a board runs them."""

    members: tuple[int, ...]
    transformers: tuple[BaseEstimator | None, ...]
    steps: ops.Affine | None
    models: tuple[ops.Affine | ops.Trees, ...]

    def scores(self, examples: Examples, rows: Array) -> list[Array]:
        """Each classifier's, as (windows, classes)."""
        x = _joined(examples, self.members, self.transformers, rows)
        x = linear.apply(self.steps, x) if self.steps else x
        by_part = [
            linear.apply(each, x) if isinstance(each, ops.Affine) else each.apply(x, Context())
            for each in self.models
        ]
        return [each.reshape(len(rows), -1, each.shape[1]).mean(axis=1) for each in by_part]

    def deploy(self, examples: Examples, sources: Mapping[str, Source]) -> list[int]:
        """The node of each classifier's scores."""
        scene, nodes, matrices = _scene(examples, self.members, sources), [], []
        for member, transformer in zip(self.members, self.transformers, strict=True):
            family = examples.families[member]
            if transformer is None:
                own = [node for node, _ in family.features.measure(scene)]
                matrix = family.combined(np.eye(len(family.columns))).T
            else:
                own, matrix = family.features.deploy(scene, transformer)
            nodes += own
            matrices.append(matrix)
        before = ops.Affine(weights := block_diag(*matrices), np.zeros(len(weights)))
        before, graph, scores = linear.chain(before, self.steps) if self.steps else before, scene.graph, []
        for model in self.models:
            if isinstance(model, ops.Affine):
                node = graph.add(linear.chain(before, model), *nodes)
            elif direct := trees.on_raw_features(model, before):
                node = graph.add(direct, *nodes)
            else:
                node = graph.add(model, graph.add(before, *nodes))
            scores.append(graph.add(ops.Mean(scene.parts), node) if scene.parts > 1 else node)
        return scores


def fit_branch(examples: Examples, members: tuple[int, ...], rows: Array) -> FittedBranch:
    families, classes = [examples.families[member] for member in members], len(examples.classes)
    scene = _scene(examples, members, examples.sources)
    transformers = tuple(
        None
        if (blank := family.features.transformer(scene)) is None
        else blank.fit(examples.inputs[member][rows], examples.labels[rows])
        for member, family in zip(members, families, strict=True)
    )
    x = _joined(examples, members, transformers, rows)
    labels, trials = (each[rows].repeat(families[0].parts) for each in (examples.labels, examples.trials))
    measures = np.array([column.measure for family in families for column in family.outputs])
    if any(each is not None for each in transformers):  # learnt features belong to no one measure
        measures = np.full(x.shape[1], "")
    steps = None
    for step in examples.recipe.branches[families[0].branch].steps:
        affine = linear.of_transformer(fitted(step, x, labels, groups=trials, measures=measures), x)
        steps, x = linear.chain(steps, affine) if steps else affine, linear.apply(affine, x)
        measures = np.array(["+".join(dict.fromkeys(measures[row != 0])) for row in affine.weights])
    classifiers = [fitted(each, x, labels) for each in classifiers_of(examples, families[0].branch)]
    models = [
        linear.of_classifier(each) if hasattr(each, "coef_") else trees.of_ensemble(each, x, classes)
        for each in classifiers
    ]
    return FittedBranch(members, transformers, steps, tuple(models))


def classifiers_of(examples: Examples, branch: int) -> Sequence[BaseEstimator]:
    own = examples.recipe.branches[branch]
    return (examples.headset.calibration_seconds and own.calibrated_classifiers) or own.classifiers


def fitted(estimator: BaseEstimator, x: Array, labels: Array, **offered: Any) -> BaseEstimator:
    """A copy of it, which gets those of the `offered` arguments that it takes."""
    taken = {name: value for name, value in offered.items() if has_fit_parameter(estimator, name)}
    try:
        return clone(estimator).fit(x, labels, **taken)
    except ValueError as error:
        cause = " ".join(str(error).split()).rstrip(".")
        raise BrowlineError(
            f"The recipe's {type(estimator).__name__} cannot be fitted: {cause}. Change its settings."
        ) from error


def _scene(examples: Examples, members: tuple[int, ...], sources: Mapping[str, Source]) -> Scene:
    return Scene(
        sources, examples.places, examples.recipe.branches[examples.families[members[0]].branch].part_seconds
    )


def _joined(
    examples: Examples, members: tuple[int, ...], transformers: Sequence[BaseEstimator | None], rows: Array
) -> Array:
    """The features, with a row for each part of each window."""
    blocks = []
    for member, transformer in zip(members, transformers, strict=True):
        family, measured = examples.families[member], examples.inputs[member][rows]
        by_part = measured.reshape(-1, len(family.columns))
        blocks.append(family.combined(by_part) if transformer is None else transformer.transform(by_part))
    return np.hstack(blocks)
