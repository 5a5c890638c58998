"""Whole recipes: the built-in ones, and those that users write."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.svm import SVC

import browline
from browline import BrowlineError, Options, recipes
from browline.recipes import Branch, Recipe, load_recipe
from browline.recipes.loading import CLASSIFIERS, FEATURES, FUSIONS, NAMES, STEPS
from browline.training.decoder import fit_decoder
from browline.training.measuring import make_examples
from browline_export.model import ops
from browline_export.model.reference import ReferenceEngine
from browline_export.targets import engines
from support import FIXTURES, ROOT


def quick(name):
    """The recipe with smaller ensembles and searches, for tests that fit it many times."""
    recipe = load_recipe(name)
    for part in (each for branch in recipe.branches for each in (*branch.steps, *branch.classifiers)):
        part.set_params(**{key: 3 for key in ("n_estimators", "rounds") if key in part.get_params()})
    return recipe


@pytest.fixture(scope="module")
def three_classes(tmp_path_factory):
    simulation = browline.Simulation(
        sessions=2, trials=12, paradigm="three-class", montage="shin10", effect=3
    )
    return browline.read_recordings(browline.simulate(tmp_path_factory.mktemp("three"), simulation))


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    simulation = browline.Simulation(seed=3, subjects=2, sessions=2, trials=16, paradigm="shin2018", effect=3)
    return browline.read_recordings(browline.simulate(tmp_path_factory.mktemp("cohort"), simulation))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "window"), [*((name, None) for name in NAMES), ("default", 3), ("shin2018", 3), ("putze2014", 3)]
)
def test_the_deployed_program_gives_the_scores_that_were_validated(three_classes, name, window):
    examples = make_examples(three_classes, Options(recipe=quick(name), window=window))
    fitted, unseen = (
        fit_decoder(examples, np.flatnonzero(examples.runs == 0)),
        np.flatnonzero(examples.runs == 1),
    )
    examples, unseen = fitted.view(examples), unseen[examples.is_scored[unseen]]
    program, scores = fitted.program(examples), fitted.scores(examples, unseen)
    values = ReferenceEngine(program).feed(examples.digitised[1].counts).features(examples.hops[unseen])
    assert [head.name for head in program.heads] == ["hybrid", "eeg", "nirs"]
    np.testing.assert_allclose([values[head.scores] for head in program.heads], scores, atol=1e-6)
    # Chance is a third. A dozen trials are too few for every recipe's fusion.
    assert np.mean(scores[:2].argmax(axis=2) == examples.labels[unseen], axis=1).max() >= 0.5


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_shuffled_labels_score_chance_under_every_split(cohort, name, monkeypatch):
    """A leak shows best in windows of one trial, which are alike."""
    monkeypatch.setattr("browline.training.decoder._INNER_FOLDS", 2)
    options = Options(recipe=quick(name), window=1, montage="Fp1,F3,Fz,S1_D1,S2_D1")
    scores = [
        browline.evaluate(cohort, options, split=split, shuffle=seed).balanced_accuracy
        for seed, split in enumerate(("trial", "run", "session", "subject"))
    ]
    assert max(scores) < 0.65  # three standard errors
    assert np.mean(scores) == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize("modality", ["eeg", "nirs"])
@pytest.mark.parametrize("name", NAMES[2:])
def test_either_modality_trains_alone(hybrid, name, modality):
    model = browline.train(hybrid[0], Options(recipe=quick(name), modality=modality))
    assert {each.source for each in browline.predict(model, hybrid[2])} == {modality}


def test_the_board_computes_only_the_features_that_were_selected(hybrid):
    def filtered_channels(keep):
        recipe = Recipe([Branch([recipes.BandPowers()], steps=[recipes.RSquared(keep)])])
        program = browline.train(hybrid[:2], Options(recipe=recipe)).program
        filters = [at for at, node in enumerate(program.nodes) if isinstance(node.op, ops.Biquads)]
        return sum(program.shapes[at].width for at in filters)

    assert filtered_channels(24) - filtered_channels(2) == 22


def test_scikit_learns_own_parts_make_a_recipe(hybrid, tmp_path):
    recipe = Recipe(
        [
            Branch([recipes.BandPowers()], steps=[SelectKBest(k=6)], classifiers=[SVC(kernel="linear")]),
            Branch([recipes.Haemodynamics()], classifiers=[GradientBoostingClassifier(n_estimators=5)]),
        ],
        name="mine",
    )
    browline.train(hybrid[:2], Options(recipe=recipe)).save(tmp_path / "model")
    model = browline.load_model(tmp_path / "model")
    assert model.training["recipe"] == "mine"
    assert browline.export_model(model, tmp_path / "tables", data=hybrid[2]).same_label == 1


def test_only_trees_are_excused_a_jump_in_probability(hybrid, cued_model):
    trees = browline.load_model(FIXTURES / "parts-v1.json")
    jump = engines.Agreement(decisions=200, same_label=0.995, largest_probability_error=0.1, saturations=0)
    assert engines.is_close_enough(trees, "fixed", jump)
    assert not engines.is_close_enough(trees, "fixed", replace(jump, same_label=0.98))
    assert not engines.is_close_enough(cued_model, "fixed", jump)


def test_evoked_potentials_of_uneven_events_are_warned_of(hybrid, caplog):
    events = [replace(each, duration=5 + at % 3) for at, each in enumerate(hybrid[0].events)]
    uneven = replace(hybrid[0], events=tuple(events))
    make_examples([uneven], Options(recipe="putze2014", duration=5))
    assert "not locked" not in caplog.text
    make_examples([uneven], Options(recipe="putze2014"))
    assert "not locked to the cue. Give --duration" in caplog.text


def test_a_version_1_recipe_file_is_the_same_as_in_python():
    first, second = (recipe := load_recipe(FIXTURES / "recipe-v1.toml")).branches
    assert (recipe.name, recipe.electrodes, type(recipe.fusion)) == (
        "every operation",
        ("Fp1", "Fz"),
        recipes.AccuracyVote,
    )
    assert first.features == [
        recipes.PhaseLocking(frequencies=(10,)),
        recipes.EegStatistics(),
        recipes.HaemoglobinCorrelation(),
    ]
    assert (
        first.part_seconds,
        first.steps[1].keep,
        first.classifiers[0].max_depth,
        first.classifiers[1].C,
    ) == (1, 12, 2, 0.5)
    assert second.features == [
        recipes.WelchSpectrum(band=(9, 11)),
        recipes.HaemoglobinSteps(chromophores=("hbo",), median_seconds=1),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "branch.* is missing"),
        ("version = 2\n[[branch]]", "Upgrade Browline"),
        ("[[branch]]\nsteps = ['pca']", "features.* is missing"),
        ("[[branch]]\nfeaturs = ['welch']", "featurs.*features"),
        ("[[branch]]\nfeatures = ['band-power']", "unknown.*band-powers"),
        ("[[branch]]\nfeatures = [{ use = 'welch', bnd = [3, 9] }]", "bnd.*band"),
        ("[[branch]]\nfeatures = [{ use = 'welch', band = [9, 3] }]", "band is .*2 to 60 Hz"),
        ("[[branch]]\nfeatures = [{ use = 'band-powers', order = 'two' }]", "order.*whole number"),
        ("[[branch]]\nfeatures = [7]", "give a name in quotes"),
        ("[[branch]]\nfeatures = ['welch']\npart_seconds = 1", "needs the whole window"),
        ("fusion = 'xgboost'\n[[branch]]\nfeatures = ['welch']", "fusion.*unknown"),
    ],
)
def test_a_faulty_recipe_file_is_refused_with_its_name_and_the_cause(tmp_path, text, cause):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(BrowlineError, match=f"mine.toml.*{cause}"):
        load_recipe(tmp_path / "mine.toml")


def test_without_the_boosting_libraries_optional_ones_are_left_out(monkeypatch, caplog, tmp_path):
    for library in ("xgboost", "lightgbm"):
        monkeypatch.setitem(sys.modules, library, None)
    assert [len(branch.classifiers) for branch in load_recipe("qiu2022").branches] == [2, 2]
    assert "`boost` extra" in caplog.text
    (tmp_path / "mine.toml").write_text("[[branch]]\nfeatures = ['welch']\nclassifiers = ['xgboost']")
    with pytest.raises(BrowlineError, match="`boost` extra"):
        load_recipe(tmp_path / "mine.toml")


def test_the_manual_names_every_part_and_its_examples_train(hybrid, tmp_path):
    page = (ROOT / "docs" / "recipes.md").read_text()
    assert [
        name for name in (*NAMES, *FEATURES, *STEPS, *CLASSIFIERS, *FUSIONS) if f"`{name}`" not in page
    ] == []
    toml, python = (page.split(f"```{language}\n")[1].split("```")[0] for language in ("toml", "python"))
    (tmp_path / "mine.toml").write_text(toml)
    names = {"data": hybrid[0]}
    exec(python, names)
    assert names["model"].classes == browline.train(hybrid[0], Options(recipe=tmp_path / "mine.toml")).classes
