"""Scores and fixed-point error on the public recordings."""

import numpy as np
import pytest

import browline
from browline import BrowlineError, Options

PROTOCOLS = {"eegmat": (4, "subject"), "shin2017": (None, "session")}


@pytest.fixture(scope="module")
def real(shared):
    return {name: browline.read_recordings(shared / "data" / name) for name in PROTOCOLS}


@pytest.mark.parametrize(("name", "least", "modality"), [("eegmat", 0.64, "eeg"), ("shin2017", 0.68, "nirs")])
def test_the_default_recipe_reaches_the_baseline(real, name, least, modality):
    window, split = PROTOCOLS[name]
    result = browline.evaluate(real[name], Options(window=window))
    assert result.by_modality == {modality: result.balanced_accuracy}
    assert (result.split, result.simulated, result.unknown) == (split, False, 0)
    assert result.balanced_accuracy >= least
    assert result.chance < result.interval[0] < result.balanced_accuracy < result.interval[1]


@pytest.mark.parametrize("name", PROTOCOLS)
@pytest.mark.parametrize("recipe", ["default", "shin2018"])
def test_shuffled_labels_score_chance(real, name, recipe):
    window, split = PROTOCOLS[name]
    options = Options(recipe=recipe, window=window)
    scores = [
        browline.evaluate(real[name], options, split=split, shuffle=seed).balanced_accuracy
        for seed in range(3)
    ]
    assert np.mean(scores) == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize("split", ["trial", "run", "session"])
def test_a_split_within_blocks_is_refused(real, split):
    with pytest.raises(BrowlineError, match=r"one block per class.*--split subject"):
        browline.evaluate(real["eegmat"][:6], Options(window=4), split=split)


@pytest.mark.parametrize("name", PROTOCOLS)
def test_fixed_point_gives_floats_label_on_unseen_people(real, name, tmp_path):
    model = browline.train(real[name][:-6], Options(window=PROTOCOLS[name][0]))
    report = browline.export_fixed(model, tmp_path / "tables", data=real[name][-6:])
    assert report.decisions >= 120
    assert report.same_label >= 0.995
    assert report.largest_probability_error < 0.005
    assert report.saturations == 0
