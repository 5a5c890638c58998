"""Fitted forests and boosted trees as one operation, which gives a score for each class."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.ensemble import (
    AdaBoostClassifier,
    ExtraTreesClassifier,
    GradientBoostingClassifier,
    RandomForestClassifier,
)
from sklearn.tree import DecisionTreeClassifier

from browline_export.errors import BrowlineError
from browline_export.model import ops
from browline_export.model.ops import Array, Context

_CHECKED_ROWS = 200


class _Tree(NamedTuple):
    """By node, parents first. A leaf has negative children, and a row of `values`."""

    children: Array
    features: Array
    thresholds: Array
    values: Array


def of_ensemble(classifier: BaseEstimator, features: Array, classes: int) -> ops.Trees:
    """Checked against the library's own scores on some of the rows that it was fitted to."""
    features = features[:_CHECKED_ROWS]
    name = type(classifier).__name__
    trees, scores = _trees_and_scores(classifier, features, classes)
    scores = _centred(scores.reshape(len(features), -1).astype(float), classes)
    trees = [tree._replace(values=_centred(tree.values, classes)) for tree in trees]
    start = scores[:1] - _joined(trees).apply(features[:1], Context())  # where boosting began
    joined = _joined([trees[0]._replace(values=trees[0].values + start), *trees[1:]])
    if not np.allclose(joined.apply(features, Context()), scores, atol=1e-4):
        raise BrowlineError(
            f"This {name} is not a plain sum of trees, so the board cannot run it. Use its defaults."
        )
    return joined


def on_raw_features(trees: ops.Trees, before: ops.Affine) -> ops.Trees | None:
    """The trees with that map folded into their thresholds, if it only picks features and stretches them."""
    weights = before.weights[trees.features]
    if np.any(np.count_nonzero(weights, axis=1) != 1) or np.any(weights < 0):
        return None
    thresholds = (trees.thresholds - before.bias[trees.features]) / weights.max(axis=1)
    return replace(trees, features=weights.argmax(axis=1), thresholds=thresholds)


def _trees_and_scores(model: BaseEstimator, features: Array, classes: int) -> tuple[list[_Tree], Array]:
    library = type(model).__module__.partition(".")[0]
    if library == "xgboost":
        return list(_of_xgboost(model, classes)), model.predict(features, output_margin=True)
    if library == "lightgbm":
        return list(_of_lightgbm(model, classes)), model.booster_.predict(features, raw_score=True)
    if isinstance(model, DecisionTreeClassifier | RandomForestClassifier | ExtraTreesClassifier):
        forest = [_of_sklearn(tree) for tree in getattr(model, "estimators_", [model])]
        trees = [tree._replace(values=tree.values / len(forest)) for tree in forest]
        return trees, model.predict_proba(features)
    if isinstance(model, AdaBoostClassifier) and isinstance(model.estimator_, DecisionTreeClassifier):
        votes = model.estimator_weights_ / model.estimator_weights_.sum() * classes / (classes - 1)
        trees = [
            tree._replace(values=vote * np.eye(classes)[tree.values.argmax(axis=1)])
            for tree, vote in zip(map(_of_sklearn, model.estimators_), votes, strict=False)
        ]
        return trees, model.decision_function(features)
    if isinstance(model, GradientBoostingClassifier):
        trees = [
            tree._replace(values=model.learning_rate * tree.values * _share(at, classes))
            for round_ in model.estimators_
            for at, tree in enumerate(map(_of_sklearn, round_))
        ]
        return trees, model.decision_function(features)
    raise BrowlineError(
        f"The board cannot run {type(model).__name__}. Use a linear classifier, a forest, or boosted trees."
    )


def _of_sklearn(estimator: BaseEstimator) -> _Tree:
    tree = estimator.tree_
    highest = ops.floor_to_float32(tree.threshold)
    children = np.column_stack([tree.children_left, tree.children_right])
    return _Tree(children, tree.feature, _rounds_to_at_most(highest), tree.value[:, 0])


def _of_xgboost(model: BaseEstimator, classes: int) -> Iterator[_Tree]:
    booster = json.loads(model.get_booster().save_raw("json"))["learner"]["gradient_booster"].get("model", {})
    for tree, group in zip(booster.get("trees", ()), booster.get("tree_info", ()), strict=True):
        numbers = np.array(tree["split_conditions"], np.float32)  # a leaf's is its value
        yield _Tree(
            np.column_stack([tree["left_children"], tree["right_children"]]),
            np.array(tree["split_indices"]),
            _rounds_to_at_most(np.nextafter(numbers, np.float32(-np.inf))),
            numbers[:, None] * _share(group, classes),
        )


def _of_lightgbm(model: BaseEstimator, classes: int) -> Iterator[_Tree]:
    dump = model.booster_.dump_model()
    for index, tree in enumerate(dump["tree_info"]):
        nodes: list[dict[str, Any]] = [tree["tree_structure"]]
        children = []
        for node in nodes:  # which grows
            children.append([len(nodes), len(nodes) + 1] if "left_child" in node else [-1, -1])
            nodes += [node[side] for side in ("left_child", "right_child") if side in node]
        features, thresholds, values = (
            np.array([node.get(key, 0) for node in nodes])
            for key in ("split_feature", "threshold", "leaf_value")
        )
        share = _share(index % dump["num_tree_per_iteration"], classes)
        yield _Tree(np.array(children), features, thresholds, values[:, None] * share)


def _share(group: int, classes: int) -> Array:
    """A booster grows a tree for each class, or with two classes one for the second."""
    return np.eye(classes)[1 if classes == 2 else group]


def _rounds_to_at_most(singles: Array) -> Array:
    """The greatest doubles that do. scikit-learn and XGBoost round features to float32, then compare."""
    halfway = (singles.astype(float) + np.nextafter(singles, np.float32(np.inf))) / 2
    return np.where(halfway.astype(np.float32) > singles, np.nextafter(halfway, -np.inf), halfway)


def _centred(scores: Array, classes: int) -> Array:
    scores = scores * _share(0, classes) if scores.shape[1] == 1 else scores
    return scores - scores.mean(axis=1, keepdims=True)


def _joined(trees: list[_Tree]) -> ops.Trees:
    if not trees:
        raise BrowlineError("The classifier grew no tree. Give it more trees, or use another.")
    if all(len(tree.children) == 1 for tree in trees):  # the operation needs an input
        zeros = np.zeros((3, trees[0].values.shape[1]))
        trees = [*trees, _Tree(np.array([[1, 2], [-1, -1], [-1, -1]]), np.zeros(3, int), np.zeros(3), zeros)]
    sizes = [len(tree.children) for tree in trees]
    starts = np.cumsum([0, *sizes[:-1]])
    children, features, thresholds, values = (np.concatenate(field) for field in zip(*trees, strict=True))
    is_leaf = children[:, 0] < 0
    numbers = np.argsort(np.argsort(is_leaf, kind="stable"))
    children = numbers[(children + starts.repeat(sizes)[:, None])[~is_leaf]]
    return ops.Trees(
        numbers[starts], features[~is_leaf], thresholds[~is_leaf].astype(float), children, values[is_leaf]
    )
