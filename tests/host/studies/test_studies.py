"""`study`: its statistics against SciPy and scikit-learn, and its analyses on simulated, planted effects."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics
from typer.testing import CliRunner

import browline
from browline.cli import app
from browline.studies import eyes, inference, measures, schemes
from browline.studies.analyses import ANALYSES
from browline.studies.experiment import Settings, make_experiments
from support import edited

EEG = browline.Options(montage="Fp1,Fp2,F3,F4")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    paradigm = tmp_path_factory.mktemp("paradigm") / "quick.toml"
    paradigm.write_text('classes = ["arithmetic", "rest", "words"]\ntask = 4\npause = 4\ntrials = 18')
    simulation = browline.Simulation(subjects=2, sessions=2, paradigm=str(paradigm), modality="eeg", effect=0)
    return browline.simulate(tmp_path_factory.mktemp("no-effect"), simulation)


def with_rhythm(folder, electrode, hertz, start, stop, microvolts=40):
    """A rhythm from `start` to `stop` seconds after each cue for arithmetic, and no other effect."""

    def plant(recording):
        def add(samples, times, names):
            for event in recording.events:
                inside = (times >= event.onset + start) & (times < event.onset + stop)
                wave = 1e-6 * microvolts * np.sin(2 * np.pi * hertz * times[inside])
                samples[inside, names.index(electrode)] += wave * (event.label == "arithmetic")

        return edited(recording, "eeg", add)

    return [plant(each) for each in browline.read_recordings(folder)]


@pytest.fixture(scope="module")
def planted(folder):
    return with_rhythm(folder, "F3", 20, 2, 3.8)


def analysed(recordings, name, **settings):
    options = replace(EEG, classes=["arithmetic", "rest"])
    return browline.study(recordings, options, analyses=[name], **settings).analyses[name]


def accuracies(rows, key):
    return {row[key]: row["balanced_accuracy"] for row in rows}


def experiment_on(recordings, options, split=None):
    return make_experiments(recordings, [options], Settings({}, (), 2, 1, "holm", 0), split)[0]


@pytest.fixture(scope="module")
def windowed(planted):
    return experiment_on(planted, replace(EEG, window=1))


def test_comparison_agrees_with_scipy():
    table = np.random.default_rng(0).uniform(0.5, 0.8, (3, 9)) + np.array([[0], [0.05], [0.2]])
    scores = {name: dict(enumerate(row)) for name, row in zip("abc", table, strict=True)}
    friedman, *pairs = inference.compare(scores, "fdr")
    assert (friedman["statistic"], friedman["p"]) == pytest.approx(tuple(stats.friedmanchisquare(*table)))
    expected = [stats.wilcoxon(table[a], table[b]).pvalue for a, b in [(0, 1), (0, 2), (1, 2)]]
    assert [each["p"] for each in pairs] == pytest.approx(expected)
    assert [each["p_corrected"] for each in pairs] == pytest.approx(stats.false_discovery_control(expected))


def test_equal_methods_do_not_differ():
    rows = inference.compare({name: {"01": 1.0, "02": 0.5} for name in "abc"}, "holm")
    assert [each["p"] for each in rows] == [1] * 4


def test_holm_steps_down():
    assert inference.corrected([0.04, 0.01, 0.035, 0.6], "holm") == pytest.approx([0.105, 0.04, 0.105, 0.6])


@pytest.mark.parametrize(("accuracy", "classes"), [(0.9, 2), (0.6, 3), (1.0, 4)])
def test_bits_are_the_mutual_information_of_even_errors(accuracy, classes):
    confusion = np.where(np.eye(classes), round(100 * accuracy), round(100 * (1 - accuracy) / (classes - 1)))
    nats = metrics.mutual_info_score(None, None, contingency=confusion)
    assert inference.bits_per_decision(accuracy, classes) == pytest.approx(nats / np.log(2))
    assert inference.bits_per_decision(0.1, classes) == 0


def test_metrics_agree_with_scikit_learn(windowed):
    rows, result = {row["measure"]: row for row in measures.metrics(windowed)}, windowed.held_out
    truth, decided = (each[result.subjects == "02"] for each in (result.truth, result.decided))
    expected = {
        "accuracy": metrics.accuracy_score(truth, decided),
        "kappa": metrics.cohen_kappa_score(truth, decided),
        "sensitivity to rest": metrics.recall_score(truth == 1, decided == 1),
        "specificity to rest": metrics.recall_score(truth != 1, decided != 1),
    }
    assert {name: rows[name]["by_subject"]["02"] for name in expected} == pytest.approx(expected)
    kappas = list(rows["kappa"]["by_subject"].values())
    assert rows["kappa"]["interval"] == pytest.approx(
        tuple(stats.ttest_1samp(kappas, 0).confidence_interval())
    )


def test_the_binomial_test_counts_trials(windowed):
    pooled = measures.binomial(windowed)[-1]
    assert (pooled["trials"], len(windowed.held_out.truth)) == (72, 288)
    assert pooled["p"] == pytest.approx(stats.binom.sf(pooled["right"] - 1, 72, 1 / 3))
    votes = inference.trial_votes(np.zeros(5, int), np.array([0, 0, 1, 0, 1]), np.array([0, 0, 0, 1, 1]))
    assert votes[1].tolist() == [True, False]


@pytest.mark.parametrize("name", ["k-fold", "leave-trial-out", "pseudo-online", "training-size"])
def test_no_scheme_puts_a_trial_on_both_sides(windowed, name, monkeypatch):
    folds, trials = [], windowed.examples.trials
    monkeypatch.setattr(
        schemes, "cross_validate", lambda _, own, __: folds.extend(own) or windowed.validation
    )
    ANALYSES[name](windowed)
    assert not any(set(trials[train]) & set(trials[test]) for train, test in folds)
    assert len({(train.tobytes(), test.tobytes()) for train, test in folds}) == len(folds)
    assert len(folds) == {"k-fold": 40, "leave-trial-out": 72, "pseudo-online": 2, "training-size": 16}[name]


def test_pseudo_online_trains_on_earlier_sessions_only():
    folds = schemes.earlier_sessions(np.array(["10", "1", "2"]), np.arange(3))
    assert [(train.tolist(), test.tolist()) for train, test in folds] == [([1], [2]), ([1, 2], [0])]


def test_other_schemes_find_the_effect(planted):
    (online,), sizes = analysed(planted, "pseudo-online"), analysed(planted[:2], "training-size")
    (k_fold,) = analysed(planted, "k-fold", split="subject", repeats=1)
    assert min(each["balanced_accuracy"] for each in (online, k_fold, sizes[-1])) > 0.85
    assert [each["training_trials"] for each in sizes] == [4, 6, 8, 12]
    assert (online["split"], k_fold["split"]) == ("later session", "subject")


def test_recipes_score_as_in_evaluate(planted):
    result = browline.study(planted, EEG, recipes=["default", "shin2018"], analyses=["itr"])
    alone = browline.evaluate(planted, replace(EEG, recipe="shin2018"))
    assert (result.scores[1]["by_subject"], result.scores[1]["interval"]) == (
        alone.by_subject,
        alone.interval,
    )
    (test,) = result.comparison
    assert test["difference"] == pytest.approx(
        result.scores[0]["balanced_accuracy"] - alone.balanced_accuracy
    )
    bits, per_window, with_pauses = (row["value"] for row in result.analyses["itr"][:3])
    assert (per_window, with_pauses) == pytest.approx((bits * 60 / 4, bits * 60 / 8))


def test_modalities_are_compared_over_people(hybrid):
    people = [replace(each, subject=each.session) for each in hybrid[:2]]
    options = browline.Options(montage="Fz,S1_D1")
    rows = browline.study(people, options, split="subject", analyses=["modalities"]).analyses["modalities"]
    assert [each["test"] for each in rows] == ["friedman"] + ["wilcoxon"] * 3
    assert rows[0]["between"] == ["hybrid", "eeg", "nirs"]


def test_permutation_tells_an_effect_from_none(planted, folder):
    (real,) = analysed(planted[:2], "permutation", permutations=9)
    assert (real["p"], real["shuffled_mean"]) == (0.1, pytest.approx(0.5, abs=0.1))
    assert analysed(folder, "permutation", permutations=9)[0]["p"] > 0.1


def test_time_course_and_window_length_find_when_the_effect_is(planted):
    by_time = accuracies(analysed(planted, "time-course"), "time")
    assert by_time[4] > 0.9 > 0.7 > max(by_time[0], by_time[2], by_time[8])
    by_length = accuracies(analysed(planted, "window-length", lengths=[2, 4]), "window")
    assert by_length[4] > 0.9 > 0.7 > by_length[2]


def test_windows_before_the_recording_are_counted_out_quietly(planted, caplog):
    first, *others = planted[0].events
    early = replace(planted[0], events=(replace(first, onset=1, label="rest"), *others))
    (row,) = browline.study([early, planted[1]], EEG, analyses=["before-cue"]).analyses["before-cue"]
    assert (row["trials"], caplog.messages) == (35, [])


def test_pairs_are_ranked_and_classes_grouped(planted):
    groups = {"sums": ["arithmetic"], "other": ["rest", "words"]}
    tables = browline.study(planted, EEG, analyses=["task-pairs"], groups=groups).analyses
    *_, second, last = tables["task-pairs"]
    assert last["classes"] == ["rest", "words"]
    assert second["balanced_accuracy"] > 0.9 > 0.7 > last["balanced_accuracy"]
    assert (tables["groups"][0]["chance"], tables["groups"][0]["balanced_accuracy"] > 0.9) == (0.5, True)


def test_erd_gives_the_planted_change_of_power(folder):
    def halve(recording):
        def replace_signal(samples, times, names):
            amplitude = np.full(len(times), 20e-6)
            for event in recording.events:
                if event.label == "rest":
                    amplitude[(times >= event.onset) & (times < event.onset + event.duration)] /= 2
            samples[:, names.index("F4")] = amplitude * np.sin(2 * np.pi * 10 * times)

        return edited(recording, "eeg", replace_signal)

    rows = analysed([halve(each) for each in browline.read_recordings(folder / "sub-01")], "erd")
    alpha = {r["class"]: r["percent_change"] for r in rows if (r["band"], r["electrode"]) == ("alpha", "F4")}
    assert alpha == pytest.approx({"arithmetic": 0, "rest": -75}, abs=1)


@pytest.mark.parametrize(
    ("name", "artefact"), [("before-cue", ("F3", 20, -3, -1)), ("eyes", ("Fp1", 2, 0, 4, 60))]
)
def test_a_control_fires_on_its_artefact_only(planted, folder, name, artefact):
    assert analysed(with_rhythm(folder, *artefact), name)[0]["balanced_accuracy"] > 0.9
    assert analysed(planted, name)[0]["balanced_accuracy"] < 0.7


def test_the_electrodes_nearest_the_eyes():
    assert eyes.nearest_the_eyes(["Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8"]) == ["Fp1", "Fp2", "F7", "F8"]
    assert eyes.nearest_the_eyes(["Cz", "O1", "EXG1"]) == []


@pytest.mark.slow
def test_processes_and_a_cluster_give_the_same_result(planted):
    distributed = pytest.importorskip("distributed")
    expected = browline.study(planted, EEG)
    assert browline.study(planted, EEG, jobs=2) == expected
    with distributed.LocalCluster(
        n_workers=1, host="127.0.0.1", protocol="tcp", processes=False, dashboard_address=None
    ) as cluster:
        assert browline.study(planted, EEG, dask=cluster.scheduler_address) == expected
        assert cluster.workers[0].state.executed_count > 0


def test_without_the_extra_it_says_what_to_install(planted, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(browline.BrowlineError, match="pip install distributed"):
        browline.study(planted, dask="")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"analyses": ["metric"]}, "Did you mean 'metrics'"),
        ({"recipes": ["best"]}, "--recipe is 'best'"),
        ({"correction": "none"}, "holm or fdr"),
        ({"permutations": 0}, "--permutations is 0"),
        ({"lengths": [9]}, "at most an event's 4 s"),
        ({"groups": {"a": ["rest"], "b": ["sleep"]}}, "--group has 'sleep'"),
        ({"groups": {"a": ["rest"], "b": ["rest"]}}, "share no class"),
        ({"analyses": ["pseudo-online"]}, "enough trials or sessions"),
        ({"analyses": ["before-cue"], "options": replace(EEG, duration=8)}, "no pause"),
        ({"analyses": ["erd"], "options": replace(EEG, duration=8)}, "after a pause"),
    ],
)
def test_bad_input_is_refused(planted, settings, cause):
    with pytest.raises(browline.BrowlineError, match=cause):
        browline.study(planted[0], **({"options": EEG} | settings))


def test_the_command(folder):
    def run(*arguments):
        return CliRunner().invoke(app, ["study", *map(str, arguments)], catch_exceptions=False).stdout

    command = (
        folder / "sub-01",
        "--analysis",
        "binomial",
        "--group",
        "a=rest",
        "--group",
        "b=words,arithmetic",
    )
    result = json.loads(run(*command, "--json"))
    assert list(result["analyses"]) == ["binomial", "groups"]
    assert (result["split"], result["chance"], result["simulated"]) == ("session", 1 / 3, True)
    assert "groups (simulated data)" in run(*command)
    listed = "".join(run("--help").split())
    assert [name for name in ANALYSES if name not in listed] == []
