"""What is trained is what runs, and it is fitted honestly."""

from dataclasses import replace

import numpy as np
import pytest
from mne.decoding import CSP
from scipy.special import softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LinearRegression

import browline
from browline import BrowlineError, Options
from browline.recipes import WeightedScores, affine_maps
from browline.recipes.features.spatial import CommonSpatialPatterns, TangentVectors
from browline.training import decoder
from browline.training.measuring import make_examples
from browline.training.splits import choose_folds
from support import edited

each_recipe = pytest.mark.parametrize("recipe", ["default", "shin2018"])


def mixed_epochs(classes=2):
    """Epochs in which one hidden source's power tells the class, their labels, and their covariances."""
    random, labels = np.random.default_rng(0), np.arange(120) % classes
    sources = random.normal(size=(120, 8, 300))
    sources[:, 0] *= 1 + labels[:, None]
    epochs = random.normal(size=(8, 8)) @ sources
    return epochs, labels, (epochs @ epochs.swapaxes(1, 2))[:, None, None] / 300


def test_csp_equals_mne():
    epochs, labels, covariances = mixed_epochs()
    ours = CommonSpatialPatterns(3).fit_transform(covariances, labels)
    theirs = CSP(6, log=True, component_order="alternate").fit_transform(epochs, labels)
    assert np.abs(np.corrcoef(ours.T, theirs.T)[:6, 6:]).max(axis=1).min() > 0.999


@pytest.mark.parametrize("filters", [CommonSpatialPatterns(), TangentVectors(), TangentVectors(3)])
@pytest.mark.parametrize("classes", [2, 3])
def test_spatial_filters_find_the_source_even_after_an_average_reference(filters, classes):
    _, labels, covariances = mixed_epochs(classes)
    reference = np.eye(8) - 1 / 8
    features = filters.fit_transform(reference @ covariances @ reference, labels)
    assert (
        np.corrcoef(LinearRegression().fit(features[:90], labels[:90]).predict(features[90:]), labels[90:])[
            0, 1
        ]
        > 0.9
    )


@pytest.mark.parametrize("classes", [2, 3])
def test_the_affine_form_gives_scikit_learns_probabilities(classes):
    random, labels = np.random.default_rng(0), np.arange(60) % classes
    features = random.normal(size=(60, 4)) + labels[:, None] / 2
    fitted = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(features, labels)
    scores = affine_maps.apply(affine_maps.of_classifier(fitted), features)
    np.testing.assert_allclose(softmax(scores, axis=1), fitted.predict_proba(features))


def test_fusion_calibrates_a_good_branch_and_fades_one_of_noise():
    random, labels = np.random.default_rng(0), np.arange(4000) % 2
    good, noise = 5 * (random.normal(size=4000) + 2 * labels - 1), 50 * random.normal(size=4000)
    weights = WeightedScores().fit(np.column_stack([-good, good, -noise, noise]), labels).coef_[0, ::2]
    assert weights[0] == pytest.approx(1 / 5, rel=0.1)  # the true log odds are 2 * good / 5
    assert 0 < 50 * weights[1] < 0.05


@each_recipe
def test_fusion_learns_from_scores_of_unseen_trials(hybrid, recipe):
    examples = make_examples(hybrid, Options(recipe=recipe, window=1))
    rows = examples.usable(examples.all_rows)
    seen, unseen = [], []
    for seed in range(4):
        coins = np.random.default_rng(seed).integers(2, size=examples.trials.max() + 1)
        noise = replace(examples, labels=coins[examples.trials])
        fitted = decoder.fit_decoder(noise, noise.all_rows)
        inner = fitted.out_of_fold
        seen += [
            np.mean(each.scores(noise, rows).argmax(axis=1) == noise.labels[rows]) for each in fitted.branches
        ]
        unseen += [np.mean(own.argmax(axis=1) == noise.labels[inner.rows]) for own in inner.scores.values()]
    assert np.mean(unseen) < 0.6 < np.mean(seen)
    assert np.mean(seen) - np.mean(unseen) > 0.1


def test_nothing_is_learnt_from_the_test_rows(hybrid):
    examples = make_examples(hybrid, Options())
    train = np.flatnonzero(examples.runs < 2)
    garbled = tuple(
        replace(family, values=np.where((examples.runs < 2)[:, None, None], family.values, np.nan))
        for family in examples.families
    )
    blind = replace(examples, families=garbled, labels=np.where(examples.runs < 2, examples.labels, 0))
    assert np.array_equal(
        *(decoder.fit_decoder(each, train).scores(each, train) for each in (examples, blind))
    )


@pytest.mark.parametrize("split", ["trial", "run", "session"])
def test_no_trial_is_on_both_sides_and_every_window_is_tested_once(hybrid, split):
    examples = make_examples(hybrid, Options(window=1))
    _, folds = choose_folds(examples, split)
    assert sorted(np.concatenate([test for _, test in folds])) == list(examples.all_rows)
    assert examples.is_scored.sum() == 180
    assert not any(set(examples.trials[train]) & set(examples.trials[test]) for train, test in folds)


def test_a_dead_channel_is_left_out_with_a_warning(hybrid, caplog):
    def flatten(samples, times, names):
        samples[:, names.index("F7")] = 0

    model = browline.train([edited(each, "eeg", flatten) for each in hybrid[:2]])
    assert len(model.program.streams[0].channels) == 7
    assert "Leaving out F7" in caplog.text


@pytest.mark.parametrize(
    ("edit", "options", "cause"),
    [
        (lambda events: (), {}, "has no events"),
        (lambda events: [replace(each, label="a") for each in events], {}, "every event is 'a'"),
        (lambda events: [replace(each, duration=0) for each in events], {}, "--duration"),
        (lambda events: events[:2], {}, "needs at least 2"),
        (lambda events: [replace(each, onset=1e9) for each in events], {}, "0 usable"),
        (lambda events: events, {"window": 60}, "shorter --window"),
        (lambda events: events, {"classes": ["rest", "sums"]}, "no event is labelled 'sums'"),
        (lambda events: events, {"montage": "shin10"}, "lacks the channels AFp1"),
        (lambda events: events, {"montage": "Fp1,Oz"}, "neither a montage"),
        (lambda events: events, {"recipe": "shin"}, "default, shin2018"),
    ],
)
def test_data_that_cannot_train_is_refused_with_the_cause(hybrid, edit, options, cause):
    with pytest.raises(BrowlineError, match=cause):
        browline.train(replace(hybrid[0], events=tuple(edit(hybrid[0].events))), Options(**options))
