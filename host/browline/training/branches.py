"""Fits one branch of a recipe, and puts it into a graph.

A head uses only the families that its streams allow, so a branch is given here as `families`: their indices
into `Examples.families`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from browline.pipeline.cleaning import CleanSignal
from browline.recipes import Branch, affine_maps, ensembles
from browline.recipes.features.graph_builder import GraphBuilder, mean_of_kept_parts
from browline_export.errors import BrowlineError
from browline_export.model import ops
from browline_export.model.ops import Array, Context

from .examples import LEAST_WINDOWS, Examples
from .moments import Moments, blended_discriminant, moments_of
from .prior import BranchPrior, Prior, branch_key

_LEAST_KEPT_OF_A_PART = 0.5  # to learn from it


@dataclass(frozen=True, kw_only=True)
class FittedBranch:
    families: tuple[int, ...]
    transformers: tuple[BaseEstimator | None, ...]  # by family; None unless its features are learnt
    steps: ops.Affine | None  # all of them, as one map
    classifiers: tuple[ops.Affine | ops.Trees, ...]  # as a board runs them

    def classifier_input(self, examples: Examples, rows: Array) -> Array:
        """As (windows x parts, features)."""
        x = _features(examples, self.families, self.transformers, rows)
        return affine_maps.apply(self.steps, x) if self.steps else x

    def scores(self, examples: Examples, rows: Array) -> Array:
        """Each classifier's, side by side: (windows, classifiers x classes)."""
        x = self.classifier_input(examples, rows)
        kept = _kept_parts(examples, self.families)
        scores = []
        for classifier in self.classifiers:
            if isinstance(classifier, ops.Affine):
                by_part = affine_maps.apply(classifier, x)
            else:
                by_part = classifier.apply(x, Context())
            by_window = by_part.reshape(len(rows), -1, by_part.shape[1])
            scores.append(
                by_window.mean(axis=1) if kept is None else mean_of_kept_parts(by_window, kept[rows])
            )
        return np.hstack(scores)

    def deploy(self, examples: Examples, signals: Mapping[str, CleanSignal]) -> list[int]:
        """Add it to the graph of those signals. Returns the node of each classifier's scores."""
        builder = GraphBuilder(signals, examples.geometry, branch_of(examples, self.families).part_seconds)
        graph = builder.graph
        nodes, to_features = self._deploy_features(examples, builder)
        scores = []
        for classifier in self.classifiers:
            if isinstance(classifier, ops.Affine):
                node = graph.add(affine_maps.chain(to_features, classifier), *nodes)
            elif direct := ensembles.on_raw_features(classifier, to_features):
                node = graph.add(direct, *nodes)
            else:
                node = graph.add(classifier, graph.add(to_features, *nodes))
            if _kept_parts(examples, self.families) is not None:
                node = builder.mean_of_kept_parts(node, len(examples.classes))
            elif builder.parts > 1:
                node = graph.add(ops.Mean(builder.parts), node)
            scores.append(node)
        return scores

    def _deploy_features(self, examples: Examples, builder: GraphBuilder) -> tuple[list[int], ops.Affine]:
        """Nodes, and the map from their values to what the classifiers take."""
        nodes, matrices = [], []
        for index, transformer in zip(self.families, self.transformers, strict=True):
            measured = examples.families[index]
            if transformer is None:
                blocks = measured.family.measure(builder)
                own = [measured.family.deploy_without_bad(builder, node) for node, _ in blocks]
                matrix = measured.combined(np.eye(len(measured.columns))).T
            else:
                own, matrix = measured.family.deploy(builder, transformer)
            nodes += own
            matrices.append(matrix)
        weights = block_diag(*matrices)
        joined = ops.Affine(weights, np.zeros(len(weights)))
        return nodes, affine_maps.chain(joined, self.steps) if self.steps else joined


def fit_branch(examples: Examples, families: tuple[int, ...], rows: Array) -> FittedBranch:
    """Its learnt features, then its steps, then its classifiers. Each part of a window is a row to them."""
    rows = _rows_to_learn_from(examples, families, rows)
    branch = branch_of(examples, families)
    measured = [examples.families[index] for index in families]
    builder = GraphBuilder(examples.clean_signals, examples.geometry, branch.part_seconds)
    if examples.prior:
        return _from_prior(examples, families, builder, rows, examples.prior[branch_key(measured)])
    transformers = tuple(_fit_transformer(examples, index, builder, rows) for index in families)

    parts = _parts_to_learn_from(examples, families, rows)
    x = _features(examples, families, transformers, rows)[parts]
    labels = examples.labels[rows].repeat(builder.parts)[parts]
    trials = examples.trials[rows].repeat(builder.parts)[parts]
    if any(transformer is not None for transformer in transformers):
        measures = np.full(x.shape[1], "")  # learnt features belong to no one measure
    else:
        measures = np.array([name.measure for own in measured for name in own.outputs])
    steps, x = _fit_steps(branch.steps, x, labels=labels, trials=trials, measures=measures)

    classifiers = tuple(
        _as_operation(fitted(classifier, x, labels), x, len(examples.classes))
        for classifier in classifiers_of(examples, families)
    )
    return FittedBranch(families=families, transformers=transformers, steps=steps, classifiers=classifiers)


def prior_of(branches: Sequence[FittedBranch], examples: Examples, rows: Array) -> Prior:
    """What the branches, which were fitted to those rows, pass on to a new wearer."""
    prior = {}
    for branch in branches:
        measured = [examples.families[index] for index in branch.families]
        filters = (
            None if transformer is None else own.family.learnt_filters(transformer)
            for own, transformer in zip(measured, branch.transformers, strict=True)
        )
        moments = _moments(branch, examples, _rows_to_learn_from(examples, branch.families, rows))
        prior[branch_key(measured)] = BranchPrior(filters=tuple(filters), steps=branch.steps, moments=moments)
    return prior


def _from_prior(
    examples: Examples, families: tuple[int, ...], builder: GraphBuilder, rows: Array, prior: BranchPrior
) -> FittedBranch:
    transformers = tuple(
        None if filters is None else examples.families[index].family.with_filters(builder, filters)
        for index, filters in zip(families, prior.filters, strict=True)
    )
    branch = FittedBranch(families=families, transformers=transformers, steps=prior.steps, classifiers=())
    trials = len(np.unique(examples.trials[rows]))
    classifier = blended_discriminant(_moments(branch, examples, rows), prior.moments, trials)
    return replace(branch, classifiers=(classifier,))


def _moments(branch: FittedBranch, examples: Examples, rows: Array) -> Moments:
    """Of what the branch gives its classifiers."""
    parts = _parts_to_learn_from(examples, branch.families, rows)
    by_part = rows.repeat(examples.families[branch.families[0]].parts)[parts]
    x = branch.classifier_input(examples, rows)[parts]
    return moments_of(x, examples.labels[by_part], examples.subjects[by_part])


def branch_of(examples: Examples, families: tuple[int, ...]) -> Branch:
    return examples.recipe.branches[examples.families[families[0]].branch]


def classifiers_of(examples: Examples, families: tuple[int, ...]) -> Sequence[BaseEstimator]:
    branch = branch_of(examples, families)
    if examples.plan.calibration_seconds and branch.calibrated_classifiers:
        return branch.calibrated_classifiers
    return branch.classifiers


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


def _rows_to_learn_from(examples: Examples, families: tuple[int, ...], rows: Array) -> Array:
    """The usable ones. But a slow response differs in every window, and shows in none that is early."""
    response = min(examples.families[index].family.response_seconds for index in families)
    if response and examples.plan.continuous:
        late = examples.sound(rows[examples.since_onset[rows] >= response])
        if np.bincount(examples.labels[late], minlength=len(examples.classes)).min() >= LEAST_WINDOWS:
            return late
    return examples.usable(rows)


def _kept_parts(examples: Examples, families: tuple[int, ...]) -> Array | None:
    """As (windows, parts), if the window has several and the branch sees muted EEG."""
    measured = (examples.families[index] for index in families)
    return next((own.kept for own in measured if own.kept_node is not None and own.parts > 1), None)


def _parts_to_learn_from(examples: Examples, families: tuple[int, ...], rows: Array) -> Array | slice:
    """Among all the rows' parts: those that are mostly not muted, and at least each window's best."""
    if (kept := _kept_parts(examples, families)) is None:
        return slice(None)
    return (kept[rows] >= np.minimum(kept[rows].max(axis=1, keepdims=True), _LEAST_KEPT_OF_A_PART)).ravel()


def _fit_transformer(
    examples: Examples, family: int, builder: GraphBuilder, rows: Array
) -> BaseEstimator | None:
    """A family with learnt features takes the whole window, so it has one part."""
    transformer = examples.families[family].family.transformer(builder)
    if transformer is None:
        return None
    x, labels = examples.values(family, rows)[:, 0], examples.labels[rows]
    *earlier, last = _steps_of(transformer)
    for step in earlier:
        x = _transformed(step.fit(x, labels), x)
    last.fit(x, labels)
    return transformer


def _steps_of(transformer: BaseEstimator) -> list[BaseEstimator]:
    """To call them directly: a `Pipeline` takes longer to check its arguments than CSP takes to fit."""
    return [step for _, step in transformer.steps] if isinstance(transformer, Pipeline) else [transformer]


def _transformed(transformer: BaseEstimator, x: Array) -> Array:
    for step in _steps_of(transformer):
        x = step.transform(x)
    return x


def _features(
    examples: Examples, families: tuple[int, ...], transformers: Sequence[BaseEstimator | None], rows: Array
) -> Array:
    """The families' features side by side, as (windows x parts, features)."""
    blocks = []
    for index, transformer in zip(families, transformers, strict=True):
        measured = examples.families[index]
        values = examples.values(index, rows).reshape(-1, len(measured.columns))
        blocks.append(measured.combined(values) if transformer is None else _transformed(transformer, values))
    return np.hstack(blocks)


def _fit_steps(
    steps: Sequence[BaseEstimator], x: Array, *, labels: Array, trials: Array, measures: Array
) -> tuple[ops.Affine | None, Array]:
    """The steps as one map, and what it makes of `x` (rows, features). `measures` is (features,)."""
    whole = None
    for step in steps:
        affine = affine_maps.of_transformer(fitted(step, x, labels, groups=trials, measures=measures), x)
        whole = affine_maps.chain(whole, affine) if whole else affine
        x = affine_maps.apply(affine, x)
        measures = np.array(["+".join(dict.fromkeys(measures[row != 0])) for row in affine.weights])
    return whole, x


def _as_operation(classifier: BaseEstimator, x: Array, classes: int) -> ops.Affine | ops.Trees:
    if hasattr(classifier, "coef_"):
        return affine_maps.of_classifier(classifier)
    return ensembles.of_ensemble(classifier, x, classes)
