"""The montage search, and montage files. All data are simulated."""

import json
from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from typer.testing import CliRunner

import browline
from browline import recipes
from browline.cli import app
from browline.pipeline.channels import choose_streams
from browline.studies import ranking
from browline.studies.montage_search import search_fold
from browline.training.measuring import make_examples
from browline.training.site_subsets import with_sites
from browline.training.splits import choose_folds
from browline_export.targets.engines import build_tables
from support import edited

CANDIDATES = browline.Options(montage="Fp1,F3,Fz,F8,S1_D1,S2_D1")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    simulation = browline.Simulation(seed=3, sessions=2, trials=24, paradigm="shin2018", effect=0)
    return browline.simulate(tmp_path_factory.mktemp("no-effect"), simulation)


def during_arithmetic(recording, times):
    tasks = [each for each in recording.events if each.label == "arithmetic"]
    return [(times >= each.onset) & (times < each.onset + each.duration) for each in tasks]


@pytest.fixture(scope="module")
def planted(folder):
    """Only F8 and Fp1 know the task, and each only on every other trial."""

    def plant(recording):
        def add_rhythm(samples, times, names):
            for trial, inside in enumerate(during_arithmetic(recording, times)):
                channel = names.index("F8" if trial % 2 else "Fp1")
                samples[inside, channel] += 40e-6 * np.sin(2 * np.pi * 20 * times[inside])

        return edited(recording, "eeg", add_rhythm)

    return [plant(each) for each in browline.read_recordings(folder)]


@pytest.fixture(scope="module")
def examples(planted):
    return make_examples(planted, CANDIDATES)


@pytest.fixture(scope="module")
def search(planted):
    return browline.search_montage(planted, CANDIDATES, tolerance=0.1)


def test_it_finds_the_planted_electrodes(search):
    assert (search.chosen.electrodes, search.chosen.pairs) == (("Fp1", "F8"), ())
    assert search.chosen.balanced_accuracy > 0.9 > search.curve[0].balanced_accuracy
    assert search.kept_by_folds["F8"] == search.kept_by_folds["Fp1"] == 1
    assert (search.split, search.chance, search.simulated) == ("session", 0.5, True)


def test_it_finds_a_planted_pair(folder):
    def plant(recording):
        signal = recording.signal("nirs")
        pair = next(each for each in signal.pairs if each.name == "S2_D1")

        def absorb(samples, times, names):
            for inside in during_arithmetic(recording, times - signal.clock.offsets[0]):
                samples[inside, pair.channels[max(pair.channels)]] *= 0.97

        return edited(recording, "nirs", absorb)

    recordings = [plant(each) for each in browline.read_recordings(folder)]
    chosen = browline.search_montage(
        recordings, replace(CANDIDATES, montage="Fz,S1_D1,S2_D1"), sites=1
    ).chosen
    assert (chosen.electrodes, chosen.pairs, chosen.channels) == ((), ("S2_D1",), 2)
    assert chosen.balanced_accuracy > 0.9


def test_shuffled_labels_give_chance(planted):
    options = replace(CANDIDATES, modality="eeg")
    curves = [browline.search_montage(planted, options, shuffle=seed).curve for seed in range(3)]
    by_size = np.mean([[each.balanced_accuracy for each in curve] for curve in curves], axis=0)
    assert by_size == pytest.approx(0.5, abs=0.13)


def test_test_rows_do_not_influence_the_selection(examples):
    fold = train, test = choose_folds(examples, "session")[1][0]
    labels, eeg = examples.labels.copy(), examples.families[0].values.copy()
    labels[test] = np.random.default_rng(0).permutation(labels[test])
    third = [
        column.sites == examples.plan.streams[0].channels[2:3] for column in examples.families[0].columns
    ]
    eeg[np.ix_(test[labels[test] == 0], [0], third)] *= 1e4
    first, *others = examples.families
    tampered = replace(examples, labels=labels, families=(replace(first, values=eeg), *others))
    honest = search_fold(examples, fold, [1], False)[0]
    assert search_fold(tampered, fold, [1], False)[0] == honest
    assert honest[0] != "Fz" == ranking.rank_sites(tampered, np.r_[train, test], False)[0]


def test_dropping_sites_in_closed_form_is_refitting_scikit_learn(examples):
    fold = choose_folds(examples, "session")[1][0]
    model = ranking._Ridge(examples, fold)
    model.drop("F3")
    (train, owners), (test, _) = (ranking.site_features(examples, rows) for rows in fold)
    kept = ~np.isin(owners, ["F3", "S1_D1"]).any(axis=1)
    scaled = [((each - train.mean(axis=0)) / train.std(axis=0))[:, kept] for each in (train, test)]
    targets = np.eye(2)[examples.labels] - 0.5
    refitted = Ridge(alpha=ranking._RIDGE * len(train)).fit(scaled[0], targets[fold[0]])
    error = ((refitted.predict(scaled[1]) - targets[fold[1]]) ** 2).sum(axis=1).mean()
    assert model.error_without("S1_D1") == pytest.approx(error)


@pytest.mark.parametrize("recipe", ["default", "shin2018", "banville2017", "putze2014", "qiu2022"])
def test_slicing_is_measuring_fewer_sites(planted, recipe):
    options = replace(CANDIDATES, recipe=recipe, keep_artefacts=True)  # what is muted depends on the sites
    sliced = with_sites(make_examples(planted[:1], options), ["F3", "F8", "S2_D1"])
    measured = make_examples(planted[:1], replace(options, montage="F3,F8,S2_D1"))
    for ours, theirs in zip(sliced.families, measured.families, strict=True):
        np.testing.assert_allclose(ours.values, theirs.values, atol=1e-9)


def test_the_whole_montage_scores_as_in_evaluate(search, planted):
    result, whole = browline.evaluate(planted, CANDIDATES), search.curve[-1]
    assert (whole.balanced_accuracy, whole.interval) == (result.balanced_accuracy, result.interval)


@pytest.mark.parametrize(("size", "kinds"), [(2, ["eeg"]), (6, ["eeg", "nirs"])])
def test_a_saved_montage_trains_a_model_of_the_stated_cost(search, planted, tmp_path, size, kinds):
    point = search.curve[size - 1]
    replace(search, chosen=point).save(tmp_path / "few.toml")
    model = browline.train(planted, browline.Options(montage=str(tmp_path / "few.toml")))
    assert [each.kind for each in model.program.streams] == kinds
    assert model.program.streams[0].channels == point.electrodes
    packed = build_tables(model)
    assert (point.table_bytes, point.ram_bytes) == pytest.approx(
        (len(packed.to_bytes()), packed.ram_bytes), rel=0.02
    )


def test_a_file_of_pairs_drops_the_eeg(planted, tmp_path):
    (tmp_path / "pairs").write_text('Pairs = ["s2_d1"]', encoding="utf-16")
    (stream,) = choose_streams(planted, str(tmp_path / "pairs"))
    assert stream.optics.pairs == ("S2_D1",)


@pytest.mark.parametrize(
    ("text", "modality", "cause"),
    [
        (None, None, "cannot be read"),
        ("electrodes = []", None, "names no site"),
        ('electrodes = ["Fz"]', "nirs", "no site for --modality nirs"),
        ('electrodes = ["Fp3"]', None, "has 'Fp3', which .* lacks"),
        ('electrodes = ["S1_D1"]', None, "has 'S1_D1'"),
        ('electrode = ["Fz"]', None, "Did you mean 'electrodes'"),
        ("pairs = [1]", None, "text in quotes"),
        ("version = 2", None, "Upgrade"),
    ],
)
def test_a_bad_file_is_refused(planted, tmp_path, text, modality, cause):
    if text:
        (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(browline.BrowlineError, match=f"bad.toml.*{cause}"):
        choose_streams(planted, str(tmp_path / "bad.toml"), modality)


@pytest.mark.parametrize("bad", [{"sites": 0}, {"sites": 7}, {"tolerance": 2}, {"jobs": 0}, {"shuffle": -1}])
def test_bad_settings_are_refused(planted, bad):
    with pytest.raises(browline.BrowlineError, match=f"--{next(iter(bad))} is"):
        browline.search_montage(planted[:1], CANDIDATES, **bad)


def test_the_command_writes_a_file_that_evaluate_takes(folder, tmp_path):
    def run(*arguments):
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout

    command = ("montage", folder, "--montage", "S1_D1,S2_D1", "--modality", "nirs")
    result = json.loads(run(*command, "-o", tmp_path / "few.toml", "--json"))
    assert [each["channels"] for each in result["curve"]] == [2, 4]
    assert "on simulated data" in run(*command)
    scored = json.loads(run("evaluate", folder, "--montage", tmp_path / "few.toml", "--json"))
    assert list(scored["by_modality"]) == ["nirs"]


def test_a_recipe_with_only_features_of_two_sites_starts_from_two(planted):
    recipe = recipes.Recipe([recipes.Branch([recipes.PhaseLocking(frequencies=(10,))])])
    options = replace(CANDIDATES, recipe=recipe)
    assert [point.sites for point in browline.search_montage(planted, options).curve] == [2, 3, 4]
    with pytest.raises(browline.BrowlineError, match="--sites 2 or more"):
        browline.search_montage(planted, options, sites=1)
