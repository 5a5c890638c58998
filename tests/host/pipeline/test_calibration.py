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
from browline.recipes.features.spatial import triangle_weights
from browline.training.decoder import fit_decoder
from browline.training.measuring import make_examples
from browline_device.kernels.tangent import logarithm
from browline_export.model import ops
from browline_export.model.reference import ReferenceEngine
from support import edited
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
        integers = logarithm(np.round(inputs * 2**20).astype(int).tolist(), size, 0, 0, bias << 24)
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
    program = decoder.program(examples)
    values = ReferenceEngine(program).feed(examples.digitised[1].counts).features(examples.hops[rows])
    np.testing.assert_allclose(
        [values[head.scores] for head in program.heads], decoder.scores(examples, rows), atol=1e-6
    )
    references = np.hsplit(examples.families[0].values[:, 0], 2)[1]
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


def test_a_later_recording_takes_the_first_ones_rest(calibrated_model, hybrid):
    together = [
        each for each in browline.predict(calibrated_model, hybrid[1:]) if each.recording == hybrid[2].name
    ]
    alone = {each.time: each.probabilities["rest"] for each in browline.predict(calibrated_model, hybrid[2])}
    assert [each.time for each in together[:2]] == [2, 3]
    assert [each.truth for each in together[8:]] == [
        each.truth for each in browline.predict(calibrated_model, hybrid[2])
    ]
    assert max(abs(each.probabilities["rest"] - alone[each.time]) for each in together[8:]) > 0.01


@pytest.mark.slow
def test_a_running_board_calibrates_itself(calibrated_model, hybrid):
    live, offline = (
        VirtualHeadset(calibrated_model, hybrid[2]).run_until(12).decisions,
        browline.predict(calibrated_model, hybrid[2], engine="fixed"),
    )
    assert [(each.time, each.probabilities) for each in live] == [
        (each.time, each.probabilities) for each in offline[:3]
    ]


def test_movement_during_calibration_drops_the_eeg(calibrated_model, hybrid):
    def shake(samples, times, names):
        samples[times < 5] += 2e-3 * np.sin(20 * times[times < 5, None])

    assert browline.predict(calibrated_model, edited(hybrid[2], "eeg", shake))[-1].dropped == {
        "eeg": ["unsettled"]
    }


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


def test_the_montage_search_and_the_report_take_it_and_a_study_refuses_it(hybrid, tmp_path):
    options = Options(window=2, calibrate=20, montage="Fp1,Fz,F4", modality="eeg")
    score = browline.evaluate(hybrid, options, report=tmp_path / "report.html").balanced_accuracy
    assert browline.search_montage(hybrid, options).curve[-1].balanced_accuracy == pytest.approx(score)
    assert f"{100 * score:.1f} %" in (tmp_path / "report.html").read_text()
    with pytest.raises(BrowlineError, match="cannot calibrate"):
        browline.study(hybrid, options)
