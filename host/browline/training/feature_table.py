"""A recipe's features in the form that scikit-learn takes."""

from dataclasses import dataclass

import numpy as np
from sklearn.compose import ColumnTransformer

from browline.recipes.features.base import Column, Scene
from browline.recordings import Data, read_recordings
from browline_export.model.ops import Array

from .examples import make_examples
from .options import Options


@dataclass(frozen=True)
class FeatureTable:
    """A row for each window that `train` would learn from, and in `names` one for each column of `values`.

    Features that are learnt from labels, such as CSP's, stand here as their band covariances. The unfitted
    `transformer` learns them, and passes all others on: put it first in a pipeline. `trials`, `sessions` and
    `subjects` are groups for cross-validation. Windows of one trial must stay in one fold.
    """

    values: Array
    names: tuple[str, ...]
    labels: Array
    trials: Array
    sessions: Array
    subjects: Array
    transformer: ColumnTransformer


def feature_table(data: Data, options: Options | None = None) -> FeatureTable:
    """The features of all the recipe's branches, through the board's own causal filters."""
    examples = make_examples(read_recordings(data), options or Options())
    rows, scene = examples.healthy.all(axis=1), Scene(examples.sources, examples.places)
    blocks, steps = [], []
    names: list[str] = []
    for index, (family, measured) in enumerate(zip(examples.families, examples.inputs, strict=True)):
        by_part = measured[rows].reshape(-1, family.parts, len(family.columns))
        blocks.append(family.combined(by_part).reshape(len(by_part), -1))
        first = len(names)
        names += [_name(each, part, family.parts) for part in range(family.parts) for each in family.outputs]
        step = family.features.transformer(scene) or "passthrough"
        steps.append((f"{type(family.features).__name__.lower()}-{index}", step, slice(first, len(names))))
    return FeatureTable(
        np.hstack(blocks),
        tuple(names),
        np.array(examples.classes)[examples.labels[rows]],
        examples.trials[rows],
        examples.sessions[rows],
        examples.subjects[rows],
        ColumnTransformer(steps),
    )


def _name(column: Column, part: int, parts: int) -> str:
    return f"{column.measure} at {'+'.join(column.sites)}" + f", part {part + 1}" * (parts > 1)
