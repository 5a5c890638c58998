"""A recipe's features in the form that scikit-learn takes."""

from dataclasses import dataclass

import numpy as np
from sklearn.compose import ColumnTransformer

from browline.recipes.features.graph_builder import GraphBuilder
from browline.recordings import Data, read_recordings
from browline.training.families import MeasuredFamily
from browline.training.measuring import make_examples
from browline.training.options import Options
from browline_export.model.ops import Array


@dataclass(frozen=True)
class FeatureTable:
    """A row for each window that `train` would learn from, and in `names` one for each column of `values`.

    Features that are learnt from labels, such as CSP's, stand here as their band covariances. The unfitted
    `transformer` learns them, and passes all others on: put it first in a pipeline. `trials`, `sessions` and
    `subjects` are groups for cross-validation. Windows of one trial must stay in one fold.
    Where an electrode is bad its covariances are NaN, which the transformer does without.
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
    rows = examples.usable(examples.all_rows)
    builder = GraphBuilder(examples.clean_signals, examples.geometry)
    blocks, steps = [], []
    names: list[str] = []
    for index, measured in enumerate(examples.families):
        blocks.append(measured.combined(examples.values(index, rows)).reshape(len(rows), -1))
        first = len(names)
        names += _column_names(measured)
        step_name = f"{type(measured.family).__name__.lower()}-{index}"
        step = measured.family.transformer(builder) or "passthrough"
        steps.append((step_name, step, slice(first, len(names))))
    return FeatureTable(
        values=np.hstack(blocks),
        names=tuple(names),
        labels=np.array(examples.classes)[examples.labels[rows]],
        trials=examples.trials[rows],
        sessions=examples.sessions[rows],
        subjects=examples.subjects[rows],
        transformer=ColumnTransformer(steps),
    )


def _column_names(measured: MeasuredFamily) -> list[str]:
    names = [f"{name.measure} at {'+'.join(name.sites)}" for name in measured.outputs]
    if measured.parts == 1:
        return names
    return [f"{name}, part {part + 1}" for part in range(measured.parts) for name in names]
