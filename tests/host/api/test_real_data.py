"""Scores and fixed-point error on the public recordings."""

from dataclasses import replace

import numpy as np
import pytest

import browline
import c_export
from browline import BrowlineError, Options
from browline.pipeline.schedule import schedule
from browline_export.targets.fixed.quantise import quantise
from real_faults import BLINK_FILE, real_blinks, with_blinks, with_dead

PROTOCOLS = {"eegmat": (4, "subject"), "shin2017": (None, "session")}


@pytest.fixture(scope="module")
def real(shared):
    return {name: browline.read_recordings(shared / "data" / name) for name in PROTOCOLS}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least", "modality"), [("eegmat", 0.73, "eeg"), ("shin2017", 0.68, "nirs")])
def test_the_default_recipe_reaches_the_baseline(real, name, least, modality):
    window, split = PROTOCOLS[name]
    result = browline.evaluate(real[name], Options(window=window))
    assert result.by_modality == {modality: result.balanced_accuracy}
    assert (result.split, result.simulated, result.unknown) == (split, False, 0)
    assert result.balanced_accuracy >= least
    assert result.chance < result.interval[0] < result.balanced_accuracy < result.interval[1]


@pytest.mark.slow
def test_a_resting_reference_helps_with_an_unseen_person(real):
    assert browline.evaluate(real["eegmat"], Options(window=4, calibrate=60)).balanced_accuracy >= 0.79


def test_slow_waves_in_a_filtered_recording_do_not_pass_for_a_pulse(real, caplog):
    for person in ("02", "05"):  # whose waves are the largest
        own = [each for each in real["shin2017"] if each.subject == person]
        assert len(browline.train(own, Options(recipe="banville2017")).program.streams[0].channels) == 18
    assert "no pulse" not in caplog.text


def accuracy(model, recordings):
    decisions = [each for each in browline.predict(model, recordings) if each.truth]
    assert np.mean([each.label == "unknown" for each in decisions]) < 0.02
    return np.mean([each.label == each.truth for each in decisions])


@pytest.mark.slow
def test_real_blinks_and_a_dead_electrode_cost_little(real, shared):
    blinks = real_blinks(shared / BLINK_FILE)
    clean, blinking, dead = [], [], []
    for electrode, first in (("Fp1", 0), ("F3", 16), ("F8", 32)):
        tested = real["eegmat"][first : first + 16]
        model = browline.train([each for each in real["eegmat"] if each not in tested], Options(window=4))
        rates = {"rest": 15, "arithmetic": 15}
        clean.append(accuracy(model, tested))
        blinking.append(accuracy(model, [with_blinks(each, blinks, rates, seed=0) for each in tested]))
        dead.append(accuracy(model, [with_dead(each, electrode) for each in tested]))
    assert np.mean(blinking) > np.mean(clean) - 0.03
    assert np.mean(dead) > np.mean(clean) - 0.05


@pytest.mark.slow
def test_a_sustained_workload_is_decoded_for_an_unseen_person(shared):
    result = browline.evaluate(shared / "data/tufts", Options(window=30), split="subject")
    assert result.balanced_accuracy >= 0.55


@pytest.mark.slow
def test_other_people_help_a_wearer_with_ten_trials(real):
    gains = []
    for person in {each.subject for each in real["shin2017"]}:
        own = [each for each in real["shin2017"] if each.subject == person]
        prior = browline.train([each for each in real["shin2017"] if each.subject != person])
        for session in own:
            few, tested = (
                replace(session, events=session.events[:10]),
                [each for each in own if each is not session],
            )
            gains.append(
                accuracy(browline.train(few, prior=prior), tested) - accuracy(browline.train(few), tested)
            )
    assert np.mean(gains) >= 0.04


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("name", PROTOCOLS)
def test_every_target_agrees_with_float_on_unseen_people(real, name, tmp_path):
    model = browline.train(real[name][:-6], Options(window=PROTOCOLS[name][0]))
    for target, most in (("fixed", 0.005), ("ulab", 0.01), ("onnx", 0.001)):
        report = browline.export_model(model, tmp_path / target, to=target, data=real[name][-6:])
        assert report.decisions >= 120
        assert report.same_label >= 0.995
        assert report.largest_probability_error < most
        assert report.saturations == 0
    plan = schedule(model, real[name][-1])
    in_c = c_export.drive(
        c_export.build(model, tmp_path), c_export.on_cues(model, plan.signal.counts, plan.hops)
    )
    assert (
        in_c[0]
        == quantise(model.program, model.peaks).engine().feed(plan.signal.counts).decide(plan.hops).as_words()
    )
