"""The float engine against SciPy and MNE."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from mne.preprocessing.nirs import beer_lambert_law, optical_density
from scipy import signal, stats

import browline
from browline.pipeline.channels import choose_streams
from browline.pipeline.digitise import digitise
from browline.pipeline.geometry import SiteGeometry
from browline.pipeline.plan import plan_signals
from browline.recipes import Branch, Haemodynamics, Recipe, TangentSpace
from browline.recordings.optics import to_haemoglobin
from browline.training.families import build_features
from browline_export.model import ops
from browline_export.model.program import Optics, Stream
from browline_export.model.reference import ReferenceEngine
from browline_export.targets.engines import probe_replay
from browline_export.targets.fixed.quantise import quantise

MICROVOLTS_PER_COUNT = 0.02235174
EEG = Stream("eeg", "cyton", ("a", "b"), (0, 1), 250, "uV", MICROVOLTS_PER_COUNT, 25, 25)


def measure(features, stream, counts, window, end_seconds, mains=(50,)):
    plan = plan_signals([stream], window, True, mains)
    # The references mute nothing, and only a cued model has a baseline.
    plan = replace(plan, keeps_artefacts=True, continuous=False)
    measurer = build_features(Recipe([Branch([features])]), plan, SiteGeometry())
    (family,) = measurer.families
    engine = ReferenceEngine(measurer.program)
    engine.push(0, counts)
    values = engine.features(np.array([[plan.streams[0].hops_in(end_seconds)]]))
    return family.combined(np.hstack([values[node] for node in family.nodes]))[0]


def band_covariance(microvolts, band, mains=(50,)):
    counts = np.round(microvolts / MICROVOLTS_PER_COUNT).astype(int)
    return measure(TangentSpace(bands=[band]), EEG, counts, 4, 10, mains)[[[0, 1], [1, 2]]]


def sine(hertz, microvolts):
    return microvolts * np.sin(2 * np.pi * hertz * np.arange(2500)[:, None] / 250 + [0, 1])


def test_band_covariance_equals_scipy_on_real_eeg(shared):
    raw = mne.io.read_raw_edf(shared / "data/eegmat/sub-00/eeg/sub-00_task-arithmetic_run-2_eeg.edf")
    microvolts = raw.get_data([0, 3], stop=2500, units="uV").T
    expected = signal.lfilter(*signal.butter(2, 1, "highpass", fs=250), microvolts - microvolts[0], axis=0)
    expected = signal.lfilter(*signal.iirnotch(50, 15, 250), expected, axis=0)
    expected = signal.lfilter(*signal.butter(3, (8, 13), "bandpass", fs=250), expected, axis=0)[1500:]
    # Ours runs at 50 Hz, where the same order has other flanks.
    np.testing.assert_allclose(band_covariance(microvolts, (8, 13)), expected.T @ expected / 1000, rtol=0.05)


def test_a_sine_has_half_its_amplitude_squared_as_power():
    assert band_covariance(sine(10, 10), (8, 13))[0, 0] == pytest.approx(50, rel=0.01)


def test_an_electrode_offset_changes_nothing():
    offset = round(75_000 / MICROVOLTS_PER_COUNT) * MICROVOLTS_PER_COUNT
    assert np.array_equal(
        band_covariance(sine(10, 10) + offset, (8, 13)), band_covariance(sine(10, 10), (8, 13))
    )


@pytest.mark.parametrize("hertz", [50, 60])
def test_the_notch_removes_mains(hertz):
    assert band_covariance(sine(hertz, 1000), (30, 45), mains=())[0, 0] > 50
    assert band_covariance(sine(hertz, 1000), (30, 45), mains=(hertz,))[0, 0] < 0.01


def test_beer_lambert_gives_the_known_values():
    matrix = to_haemoglobin(Optics(("S1_D1",), (760, 850), (0.03,), 6))
    np.testing.assert_allclose(matrix @ [-0.01, -0.02], [0.47058475, -0.02229963], atol=1e-8)


@pytest.mark.filterwarnings("ignore:The data only contains 2D")
def test_haemoglobin_features_equal_mne_and_scipy_on_real_light(shared):
    path = shared / "formats/snirf/Simple_Probe.snirf"
    recordings = browline.read_recordings(path)
    (stream,) = choose_streams(recordings, "all")
    features = Haemodynamics(band=(0.01, 0.2), order=3, baseline=(-5, -2), cuts=(0.4,))
    ours = measure(features, stream, digitise(recordings[0], [stream]).counts[0], 5, 60).reshape(4, -1)

    raw = beer_lambert_law(optical_density(mne.io.read_raw_snirf(path)), ppf=6)
    micromolar = (
        1e6 * raw.get_data([f"{pair} {hb}" for pair in stream.optics.pairs for hb in ("hbo", "hbr")]).T
    )
    sections = signal.butter(3, (0.01, 0.2), "bandpass", fs=10, output="sos")
    filtered = signal.sosfilt(sections, micromolar - micromolar[0], axis=0)
    parts = filtered[550:570], filtered[570:600]
    means = [part.mean(0) - filtered[500:530].mean(0) for part in parts]
    by_hop = [part.reshape(-1, 5, part.shape[1]).mean(axis=1) for part in parts]
    slopes = [[stats.linregress(np.arange(len(each)) / 2, each).slope for each in part.T] for part in by_hop]
    assert np.abs(ours).max() > 0.01
    np.testing.assert_allclose(ours, means + slopes, atol=5e-5)


def test_haemoglobin_survives_the_trip_through_light(shared):
    (recording,) = browline.read_recordings(shared / "data/shin2017/sub-01/ses-1")
    (stream,) = choose_streams([recording], None)
    change = ops.Change(256, 2**23, log=True).apply(digitise(recording, [stream]).counts[0], ops.Context())
    raw = mne.io.read_raw_snirf(recording.signals[0].path)
    micromolar = (
        1e6 * raw.get_data([f"{pair} {hb}" for pair in stream.optics.pairs for hb in ("hbo", "hbr")]).T
    )
    np.testing.assert_allclose(
        change @ to_haemoglobin(stream.optics).T, micromolar - micromolar[0], atol=1e-4
    )


@pytest.mark.parametrize("chunk", [1, 7, 32])
@pytest.mark.parametrize("fixed", [False, True])
def test_chunk_size_changes_no_bit(continuous_model, chunk, fixed):
    counts, hops = probe_replay(continuous_model)

    def scores(size):
        program = continuous_model.program
        engine = quantise(program, continuous_model.peaks).engine() if fixed else ReferenceEngine(program)
        for stream, samples in enumerate(counts):
            for start in range(0, len(samples), size):
                engine.push(stream, samples[start : start + size])
        return engine.decide(hops).scores

    assert np.array_equal(scores(chunk), scores(10**6))


def test_invalid_samples_repeat_the_last_and_the_first_valid_one_is_the_origin():
    counts = np.array([[99], [99], [5], [7], [-99], [4]])
    assert ops.Change(-10, 10).apply(counts, ops.Context()).ravel().tolist() == [0, 0, 0, 2, 2, -1]
    assert ops.Faults(-10, 10, 9).apply(counts, ops.Context())[:, 1].tolist() == [1, 1, 0, 0, 1, 0]
