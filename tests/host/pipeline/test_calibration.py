"""Tangent vectors against pyRiemann and SciPy, and the resting reference."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyriemann.geometry.tangentspace import tangent_space
from scipy import linalg

import browline
from browline import BrowlineError, Options
from browline.pipeline.calibration import resting_recording
from browline.recipes.features.spatial import triangle_weights
from browline.training.decoder import fit_decoder
from browline.training.measuring import make_examples
from browline_export.model import ops
from browline_export.model.reference import ReferenceEngine
from instructions import twins_logarithm
from support import edited, use_kernels
from virtual_headset import VirtualHeadset


def covariance(random, size):
    signal = random.normal(size=(size, 3 * size)) * random.lognormal(0, 0.5, (size, 1))
    return signal @ signal.T / size


@given(st.integers(1, 10), st.integers(0, 1000))
def test_tangent_vectors_equal_pyriemann_and_scipy_in_float_and_in_integers(size, seed):
    random, upper = np.random.default_rng(seed), np.triu_indices(size)
    now, rest = covariance(random, size), covariance(random, size)
    relative = tangent_space(now[None], rest, metric="riemann")[0] / triangle_weights(size)
    for inputs, expected, bias in (
        (now[upper], linalg.logm(now)[upper], -19),
        (np.r_[now[upper], rest[upper]], relative, 0),
    ):
        np.testing.assert_allclose(ops.Tangent(size, 0).apply(inputs[None], None)[0], expected, atol=1e-9)
        integers = twins_logarithm(np.round(inputs * 2**20).astype(int).tolist(), size, 0, 0, bias << 24)
        np.testing.assert_allclose(np.array(integers) * np.log(2) / 2**24, expected, atol=1e-3)


@pytest.fixture(scope="module")
def calibrated_model(hybrid):
    return browline.train(hybrid[:2], Options(window=2, calibrate=10))


@pytest.mark.parametrize("recipe", ["default", "shin2018"])
@pytest.mark.parametrize("seconds", [10, 40])  # the rest lasts 15 s
def test_the_program_takes_the_reference_that_was_validated(hybrid, recipe, seconds):
    examples = make_examples(hybrid[:2], Options(recipe=recipe, window=2, calibrate=seconds))
    decoder, rows = (
        fit_decoder(examples, np.flatnonzero(examples.runs == 0)),
        np.flatnonzero(examples.runs == 1),
    )
    examples = decoder.view(examples)
    program = decoder.program(examples)
    values = ReferenceEngine(program).feed(examples.digitised[1].counts).features(examples.hops[rows])
    np.testing.assert_allclose(
        [values[head.scores] for head in program.heads], decoder.scores(examples, rows), atol=1e-6
    )
    references = np.hsplit(examples.families[0].values[examples.sound(rows), 0], 2)[1]
    np.testing.assert_allclose(
        references, np.broadcast_to(references[0], references.shape), rtol=0, atol=1e-6
    )


def test_a_persons_own_gain_cancels(calibrated_model, hybrid):
    def amplify(samples, times, names):
        samples[:] = 1.5 * (samples - samples[0])

    plain, louder = (
        browline.predict(calibrated_model, each) for each in (hybrid[2], edited(hybrid[2], "eeg", amplify))
    )
    assert plain[0].time == 10
    assert [each.probabilities["rest"] for each in louder] == pytest.approx(
        [each.probabilities["rest"] for each in plain], abs=0.02
    )


def test_a_later_run_takes_its_sessions_rest_whatever_the_order(calibrated_model, hybrid):
    def rests(recordings):
        decisions = browline.predict(calibrated_model, recordings)
        return {
            each.time: each.probabilities["rest"] for each in decisions if each.recording == hybrid[2].name
        }

    alone, later_run = rests(hybrid[2]), replace(hybrid[2], session=hybrid[1].session)
    assert rests(hybrid) == rests(hybrid[::-1]) == alone
    together = rests([hybrid[1], later_run])
    assert together == rests([later_run, hybrid[1]])
    assert list(together)[:2] == [2, 3]
    assert max(abs(together[time] - alone[time]) for time in alone if time > 20) > 0.01


def test_a_session_without_rest_takes_the_persons_first(hybrid):
    hasty = replace(hybrid[2], events=(browline.Event(0, 5, "rest"), *hybrid[2].events))
    assert resting_recording(hasty, [hasty, hybrid[1], hybrid[0]]) is hybrid[0]


@pytest.mark.slow
def test_a_running_board_calibrates_itself(calibrated_model, hybrid, c_kernels, monkeypatch):
    use_kernels(c_kernels, monkeypatch.setattr)
    live = VirtualHeadset(calibrated_model, hybrid[2]).run_until(25).decisions
    start = tuple(replace(signal, samples=int(30 * signal.rate)) for signal in hybrid[2].signals)
    offline = browline.predict(calibrated_model, replace(hybrid[2], signals=start, events=()), engine="fixed")
    assert [(each.time, each.probabilities) for each in live] == [
        (each.time, each.probabilities) for each in offline[:16]
    ]
    assert [live[0].dropped, live[-1].dropped] == [{"eeg": ["unsettled"]}, {}]


def eeg_alone(recording):
    """Without events, so that the host takes the reference just as a board would."""
    return replace(recording, signals=(recording.signal("eeg"),), events=())


def switched_on_late(samples, times, names):
    samples[times < 30] = 0


def shaken(samples, times, names):
    samples[times < 30] += 2e-3 * np.sin(20 * times[times < 30, None])


def with_a_late_electrode(samples, times, names):
    samples[times < 6, 2] = np.nan


@pytest.mark.parametrize(
    ("spoil", "until"), [(switched_on_late, 30), (shaken, 30), (with_a_late_electrode, 6)]
)
def test_the_reference_waits_for_good_signal(calibrated_model, hybrid, spoil, until):
    plain = browline.predict(calibrated_model, eeg_alone(hybrid[2]))
    decisions = browline.predict(calibrated_model, eeg_alone(edited(hybrid[2], "eeg", spoil)))
    assert {each.label for each in decisions if each.time < until + 10} == {"unknown"}
    pairs = [(one, other) for one, other in zip(plain, decisions, strict=True) if one.time > until + 30]
    assert np.mean([one.label == other.label for one, other in pairs]) > 0.75
    assert not any(other.left_out for _, other in pairs)


def test_the_reference_does_without_an_electrode_that_stays_dead(calibrated_model, hybrid):
    def kill(samples, times, names):
        samples[times < 60, names.index("F7")] = 0

    decisions = browline.predict(calibrated_model, eeg_alone(edited(hybrid[2], "eeg", kill)))
    assert {each.label for each in decisions if each.time < 20} == {"unknown"}
    late = [each for each in decisions if each.time > 70]
    assert np.mean([each.source == "eeg" and each.left_out == {"F7": ["unsettled"]} for each in late]) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize(("target", "most"), [("fixed", 0.002), ("ulab", 0.002), ("onnx", 1e-5)])
def test_every_target_takes_the_reference(calibrated_model, tmp_path, target, most):
    assert (
        browline.export_model(calibrated_model, tmp_path / "out", to=target).largest_probability_error < most
    )


def test_without_rest_training_is_refused_and_prediction_warns(calibrated_model, hybrid, caplog):
    hasty = replace(hybrid[0], events=(browline.Event(0, 5, "rest"), *hybrid[0].events))
    with pytest.raises(BrowlineError, match="rest before its first event"):
        browline.train(hasty, Options(calibrate=10))
    assert browline.predict(calibrated_model, hasty)[0].time == 10
    assert "taken for rest" in caplog.text


def test_the_montage_search_the_report_and_a_study_take_it(hybrid, tmp_path):
    options = Options(window=2, calibrate=20, montage="Fp1,Fz,F4", modality="eeg")
    score = browline.evaluate(hybrid, options, report=tmp_path / "report.html").balanced_accuracy
    assert browline.search_montage(hybrid, options).curve[-1].balanced_accuracy == pytest.approx(score)
    assert f"{100 * score:.1f} %" in (tmp_path / "report.html").read_text()
    studied = browline.study(hybrid, options, analyses=["before-cue"], lengths=[2])
    assert studied.scores[0]["balanced_accuracy"] == pytest.approx(score)
    assert studied.analyses["window-length"][0]["balanced_accuracy"] == pytest.approx(score)
    assert studied.analyses["before-cue"][0]["trials"] > 30
