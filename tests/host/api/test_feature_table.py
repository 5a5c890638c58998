"""Features in scikit-learn's hands."""

import numpy as np
import pytest
from sklearn.base import clone

import browline
from browline import BrowlineError, Options
from browline.recipes import BandPowers, Branch, CommonSpatialPowers, Haemodynamics, Recipe
from browline.recipes.loading import FEATURES
from browline.training.branches import fit_branch
from browline.training.measuring import make_examples
from support import ROOT


@pytest.mark.parametrize("family", FEATURES.values())
def test_a_family_can_be_cloned(family):
    assert clone(family()) == family(**family().get_params())


def test_settings_are_checked_when_they_are_set():
    powers = BandPowers().set_params(order=4)
    assert powers == BandPowers(order=4)
    for settings, cause in (({"order": 9}, "1 to 6"), ({"ordr": 2}, "'order'")):
        with pytest.raises(BrowlineError, match=cause):
            powers.set_params(**settings)
    assert powers.order == 4


def test_the_transformer_gives_the_features_that_training_learns_from(hybrid):
    branch = Branch([CommonSpatialPowers(), Haemodynamics()])
    options = Options(recipe=Recipe([branch]))
    table, examples = browline.feature_table(hybrid[:2], options), make_examples(hybrid[:2], options)
    features = table.transformer.fit_transform(table.values, table.labels)
    scores = clone(branch.classifiers[0]).fit(features, table.labels).decision_function(features)
    rows = np.arange(len(examples.labels))
    trained = fit_branch(examples, (0, 1), rows).scores(examples, rows)
    assert trained.shape == (len(rows), 2)
    np.testing.assert_allclose(scores, trained[:, 1] - trained[:, 0], rtol=1e-6)


def test_each_column_has_its_name(hybrid):
    def table_of(part_seconds):
        recipe = Recipe([Branch([BandPowers(bands=((4, 8), (8, 13)))], part_seconds=part_seconds)])
        table = browline.feature_table(
            hybrid[0], Options(recipe=recipe, window=4, montage="Fp1,Fp2", keep_artefacts=True)
        )
        return dict(zip(table.names, np.exp(table.values.T), strict=True))

    whole, halves = table_of(None), table_of(2)
    assert len(whole) == 4 and "power 8-13 Hz at Fp2" in whole
    for name, power in whole.items():
        np.testing.assert_allclose((halves[f"{name}, part 1"] + halves[f"{name}, part 2"]) / 2, power)


def test_the_manuals_pipeline_decodes(hybrid):
    names = {"data": hybrid}
    exec((ROOT / "docs/recipes.md").read_text().split("```python")[2].split("```")[0], names)
    assert names["scores"].mean() > 0.7
