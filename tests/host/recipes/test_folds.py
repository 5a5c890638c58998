"""The dealer of folds."""

import numpy as np

from browline.recipes.folds import deal_folds


def test_a_group_stays_whole_and_every_fold_gets_its_share_of_each_class():
    random = np.random.default_rng(0)
    groups = random.permutation(np.arange(30).repeat(4))
    labels = random.permutation([0] * 20 + [1] * 10)[groups]
    folds = deal_folds(labels, groups, 5)
    assert all(len(set(folds[groups == group])) == 1 for group in range(30))
    assert [np.bincount(labels[folds == fold]).tolist() for fold in range(5)] == [[16, 8]] * 5
