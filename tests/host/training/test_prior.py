"""Starting a new wearer from other people."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import browline
from browline import BrowlineError, Options
from browline.recipes import affine_maps
from browline.training.moments import blended_discriminant, moments_of
from support import FIXTURES, edited


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    simulation = browline.Simulation(
        seed=5, subjects=3, sessions=2, trials=10, paradigm="shin2018", effect=1.5
    )
    return browline.read_recordings(browline.simulate(tmp_path_factory.mktemp("people"), simulation))


def probabilities(model, recording):
    return [each.probabilities["rest"] for each in browline.predict(model, recording)]


@pytest.mark.parametrize("classes", [2, 3])
def test_a_prior_that_says_the_same_gives_scikit_learns_discriminant(classes):
    random, labels = np.random.default_rng(0), np.arange(3000) % classes
    x = random.normal(size=(3000, 4)) @ random.normal(size=(4, 4)) + labels[:, None] * [1, 0, -1, 2]
    moments = moments_of(x, labels, np.zeros(3000))
    elsewhere = replace(moments, means=moments.means + 100)  # people differ in their level
    ours = affine_maps.apply(blended_discriminant(moments, elsewhere, 10), x).argmax(axis=1)
    assert np.mean(ours == LinearDiscriminantAnalysis("lsqr", "auto").fit(x, labels).predict(x)) > 0.99


@pytest.mark.parametrize("options", [Options(), Options(recipe="banville2017", window=2)])
def test_a_stored_model_is_the_same_prior_as_its_recordings_and_lends_its_options(people, tmp_path, options):
    browline.train(people[2:], options).save(tmp_path / "others.model")
    from_model = browline.train(people[0], prior=tmp_path / "others.model")
    from_recordings = browline.train(people[0], options, prior=people[2:])
    assert probabilities(from_model, people[1]) == pytest.approx(
        probabilities(from_recordings, people[1]), abs=1e-3
    )
    assert probabilities(from_model, people[1]) != pytest.approx(
        probabilities(browline.train(people[0], options), people[1]), abs=0.05
    )


def test_a_wearer_is_no_part_of_their_own_prior(people):
    options = Options(modality="nirs")
    among_all = browline.evaluate(people, options, prior=people).by_subject
    assert among_all["01"] == browline.evaluate(people[:2], options, prior=people[2:]).balanced_accuracy
    assert probabilities(browline.train(people[0], options, prior=people), people[1]) == probabilities(
        browline.train(people[0], options, prior=people[2:]), people[1]
    )
    with pytest.raises(BrowlineError, match="too few windows of other people"):
        browline.train(people[0], options, prior=people[:2])


def test_a_wearer_may_lack_a_modality_or_an_electrode_of_the_priors(people, caplog):
    def kill(samples, times, names):
        samples[:, names.index("F7")] = 0

    prior = browline.train(people[1:])
    wearer = edited(people[0], "eeg", kill)
    model = browline.train(replace(wearer, signals=wearer.signals[:1]), prior=prior)
    assert [len(stream.channels) for stream in model.program.streams] == [8]
    browline.train(people[1], prior=prior)
    assert "may be too high" in caplog.text


def test_an_electrode_that_was_bad_while_the_wearer_trained_is_used_when_it_is_good(people):
    def loosen(samples, times, names):
        samples[:, names.index("F7")] += np.random.default_rng(0).normal(0, 3e-4, len(samples))

    model = browline.train(edited(people[0], "eeg", loosen), prior=people[2:])
    assert not any(each.left_out for each in browline.predict(model, people[1]))


def test_a_prior_that_does_not_fit_is_refused_with_the_remedy(people):
    prior = browline.train(people[2:], Options(modality="nirs"))
    renamed = replace(
        people[0], events=tuple(replace(e, label=e.label.upper() + "!") for e in people[0].events)
    )
    with pytest.raises(BrowlineError, match="knows arithmetic, rest"):
        browline.train(renamed, prior=prior)
    with pytest.raises(BrowlineError, match="other features"):
        browline.train(people[0], Options(recipe="shin2018"), prior=prior)
    with pytest.raises(BrowlineError, match="earlier release"):
        browline.train(people[0], prior=FIXTURES / "model-v1.json")
