"""The dealer of folds: for evaluation, for fusion, and for the selectors that validate within training."""

import numpy as np

from browline_export.model.ops import Array


def deal_folds(labels: Array, groups: Array, count: int) -> Array:
    """Each row's fold, from 0 to below `count`. All arrays are (rows,).

    A group's rows stay together, and its class is that of its first row. Groups are dealt out like cards,
    class after class, so that each fold gets its share of every class.
    """
    _, first_row, group_of_row = np.unique(groups, return_index=True, return_inverse=True)
    turn_of_group = np.argsort(np.argsort(labels[first_row], kind="stable"))
    return (turn_of_group % count)[group_of_row]
