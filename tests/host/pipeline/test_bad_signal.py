"""Bad signal costs only itself, in what users train."""

from dataclasses import replace

import numpy as np
import pytest

import browline
from browline import Event, Options, Simulation
from browline.recipes.features.spatial import TangentVectors
from browline.recipes.loading import NAMES
from browline.training.measuring import make_examples
from support import edited


def rests(decisions):
    return np.array([each.probabilities["rest"] for each in decisions])


def blink(times):
    return 3e-4 * np.exp(-((times / 0.07) ** 2))


def clench(times):
    return 1.5e-4 * np.random.default_rng(0).normal(size=len(times)) * (np.abs(times) < 0.3)


def jolt(times):
    return 5e-3 * np.exp(-((times / 0.15) ** 2))


@pytest.mark.parametrize("artefact", [blink, clench, jolt])
@pytest.mark.parametrize("recipe", ["default", "shin2018", "banville2017"])
def test_an_artefact_is_left_out_and_the_rest_of_the_window_decides(hybrid, recipe, artefact):
    def spoil(samples, times, names):
        for event in hybrid[2].events:
            samples += np.outer(artefact(times - event.onset - 2), np.linspace(1, 0.4, len(names)))

    def change(**options):
        model = browline.train(hybrid[:2], Options(recipe=recipe, modality="eeg", **options))
        plain, spoilt = (browline.predict(model, day) for day in (hybrid[2], edited(hybrid[2], "eeg", spoil)))
        assert options or {each.source for each in spoilt} == {"eeg"}
        return np.abs(rests(plain) - rests(spoilt)).mean()

    assert change() < 0.12
    assert change() < change(keep_artefacts=True)


@pytest.mark.slow
@pytest.mark.parametrize("recipe", NAMES)
def test_no_recipe_decodes_blinks(tmp_path, recipe):
    simulation = Simulation(
        seed=2, sessions=2, modality="eeg", effect=0, task_blinks=3, paradigm="blocks", trials=8
    )
    days = browline.simulate(tmp_path, simulation)
    assert browline.evaluate(days, Options(recipe=recipe, window=6)).balanced_accuracy < 0.65
    if recipe == "default":  # which otherwise would
        kept = Options(recipe=recipe, window=6, keep_artefacts=True)
        assert browline.evaluate(days, kept).balanced_accuracy > 0.65


def test_clenches_can_be_decoded_if_they_are_kept(hybrid, caplog):
    def tense(samples, times, names):
        noise = 3e-4 * np.random.default_rng(0).normal(size=samples.shape)
        for event in hybrid[0].events:
            samples += (
                noise * (event.label == "arithmetic") * (np.abs(times - event.onset - 2.5) < 2.5)[:, None]
            )

    day = edited(hybrid[0], "eeg", tense)
    assert browline.evaluate(day, Options(modality="eeg", keep_artefacts=True)).balanced_accuracy == 1
    assert not caplog.text
    assert browline.train(day, Options(modality="eeg")).training["keep_artefacts"]
    assert "Nearly all of class 'arithmetic' is blinks, clenches" in caplog.text


@pytest.mark.parametrize("gain", [0.02, 40])
def test_eeg_in_the_wrong_unit_still_decodes(hybrid, gain):
    def amplify(samples, times, names):
        samples[:] = gain * (samples - samples[0])

    options = Options(modality="eeg")
    result = browline.evaluate([edited(day, "eeg", amplify) for day in hybrid], options)
    assert result.unknown == 0
    assert result.balanced_accuracy >= browline.evaluate(hybrid, options).balanced_accuracy - 0.1


def floating(samples):
    return 0.05 * np.random.default_rng(0).normal(size=len(samples)).cumsum() / np.sqrt(len(samples))


def shorted(samples):
    return samples[0] + 2e-7 * np.random.default_rng(0).normal(size=len(samples))


@pytest.mark.parametrize(("fault", "reason"), [(floating, "motion"), (shorted, "flat")])
@pytest.mark.parametrize("engine", ["float", pytest.param("fixed", marks=pytest.mark.slow)])
def test_a_bad_electrode_is_named_and_comes_back(default_model, hybrid, fault, reason, engine):
    def spoil(samples, times, names):
        during = (times > 40) & (times < 100)
        samples[during, names.index("Fp2")] = fault(samples[during, names.index("Fp2")])

    day = replace(hybrid[2], signals=hybrid[2].signals[:1])
    plain = browline.predict(default_model, day)
    decisions = browline.predict(default_model, edited(day, "eeg", spoil), engine=engine)
    during = [at for at, each in enumerate(decisions) if 48 < each.time < 100]
    assert all(decisions[at].source == "eeg" and decisions[at].left_out == {"Fp2": [reason]} for at in during)
    assert np.abs(rests(plain) - rests(decisions))[during].mean() < 0.15
    assert not any(
        each.left_out or each.dropped["nirs"] != ["absent"] for each in decisions if each.time > 115
    )


@pytest.mark.parametrize(("kind", "most"), [("eeg", 4), ("nirs", 12)])
def test_the_modality_goes_only_when_too_little_is_left(default_model, hybrid, kind, most):
    def sources(channels):
        def kill(samples, times, names):
            samples[:, :channels] = 0

        return {each.source for each in browline.predict(default_model, edited(hybrid[2], kind, kill))}

    assert sources(most) == {"hybrid"}
    assert sources(most + 1) == {"nirs" if kind == "eeg" else "eeg"}


def test_a_step_in_the_light_is_corrected_at_once(default_model, hybrid):
    def step(samples, times, names):
        samples[times > 100] *= 0.6

    day = replace(hybrid[2], signals=hybrid[2].signals[1:])
    plain, stepped = (browline.predict(default_model, each) for each in (day, edited(day, "nirs", step)))
    assert {each.source for each in stepped} == {"nirs"}
    assert np.abs(rests(plain) - rests(stepped))[100:140].mean() < 0.15


def test_a_covariance_is_learnt_although_no_window_has_every_electrode():
    random = np.random.default_rng(0)
    signals = random.normal(size=(5, 5)) @ random.normal(size=(200, 5, 100))
    whole = (signals @ signals.swapaxes(1, 2) / 100)[:, None, None]
    holed = whole.copy()
    for window in range(200):
        holed[window, ..., window % 5, :] = holed[window, ..., window % 5] = np.nan
    (filters,) = TangentVectors().fit(holed, None).filters_
    np.testing.assert_allclose(filters @ whole.mean(axis=0)[0, 0] @ filters.T, np.eye(5), atol=0.2)


@pytest.mark.slow
def test_a_headset_with_another_poor_contact_each_day_trains_and_decides(tmp_path):
    simulation = Simulation(seed=3, sessions=6, trials=12, paradigm="shin2018", effect=1.5)
    good = browline.evaluate(browline.simulate(tmp_path / "good", simulation))
    poor = browline.evaluate(browline.simulate(tmp_path / "poor", replace(simulation, poor_contact="any")))
    assert poor.unknown == 0
    assert sum(poor.left_out.values()) >= 0.9
    assert poor.balanced_accuracy >= good.balanced_accuracy - 0.07


def test_the_simulated_scalp_can_follow_the_task(tmp_path):
    simulation = Simulation(sessions=2, modality="nirs", effect=0, task_scalp=1)
    assert browline.evaluate(browline.simulate(tmp_path, simulation)).balanced_accuracy > 0.8


def test_continuous_fnirs_sees_a_sustained_state(tmp_path):
    days = browline.simulate(tmp_path, Simulation(subjects=2, modality="nirs", paradigm="blocks"))
    assert browline.evaluate(days, Options(window=4)).balanced_accuracy > 0.78


def test_a_delayed_decision_takes_later_light_and_the_events_own_eeg(hybrid):
    plain, late = (make_examples(hybrid[:1], Options(delay=delay)) for delay in (None, 3))
    later = replace(
        hybrid[0], events=tuple(Event(e.onset + 3, e.duration, e.label) for e in hybrid[0].events)
    )
    np.testing.assert_array_equal(late.families[0].values, plain.families[0].values)
    np.testing.assert_array_equal(
        late.families[1].values, make_examples([later], Options()).families[1].values
    )
    decisions = browline.predict(browline.train(hybrid[0], Options(delay=3)), hybrid[1])
    assert all(
        0 <= e.onset + 8 - each.time < 0.2 for each, e in zip(decisions, hybrid[1].events, strict=True)
    )
