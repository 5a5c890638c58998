"""The narrow operations against SciPy, and when export chooses them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, signal

import browline
from browline.pipeline.filters import band_pass, coarsened
from browline_device.opcodes import BAND_BITS, NAMES
from browline_device.words import LIMIT, LOG_BITS
from browline_export.model import ops
from browline_export.model.coarse import MOST_WEIGHT_STEPS, are_coarse, coarse_weights, weight_step
from browline_export.model.ops import Context
from browline_export.targets.engines import build_fixed_tables, measure_agreement, probe_replay
from browline_export.targets.fixed.ops import Inputs, PackedRing
from browline_export.targets.fixed.ops.hops import HopSums
from browline_export.targets.fixed.ops.narrow import NarrowBands, NarrowCovariance
from browline_export.targets.fixed.ops.narrow_tangent import narrow_matrix_logarithms
from browline_export.targets.fixed.ranges import Range
from browline_export.targets.lean import is_lean
from instructions import twins_logarithm

NARROW = {"narrow_bands", "narrow_mix", "narrow_covariance", "narrow_tangent", "packed_window"}


def inputs_of(peak=0.0, channels=1, block=5):
    """A signal whose steps are 1."""
    source = Range(scale=1.0, bound=LIMIT)
    return Inputs(
        sources=[source],
        channels=[source] * channels,
        control=None,
        peak=0.0,
        source_peak=peak,
        is_whitened=True,
        can_be_packed=True,
        block=block,
        hop=2 * block,
        history=8,
        is_probability=False,
    )


def kernels_of(model):
    tables = build_fixed_tables(model)
    return {NAMES[tables.code[address]][0] for address in tables.work}


@pytest.mark.parametrize("peak", [3e3, 1e5, 1e8])
@pytest.mark.parametrize(
    ("order", "band_hz", "rate"), [(3, (4, 8), 50), (3, (13, 30), 100), (1, (8, 13), 64)]
)
def test_bands_stay_within_their_bound_and_their_error_on_the_worst_inputs(order, band_hz, rate, peak):
    op = coarsened(band_pass(order, band_hz, rate))
    bands, result = NarrowBands.quantise(op, inputs_of(peak))
    limit = (bands.limit << bands.shift) - 1
    # Signs that follow a response backwards take it to its worst.
    impulse, worst = np.eye(1, 400)[0], []  # each section's state's response, and its output's
    for section in op.sections:
        worst.append(signal.lfilter([1], section[3:], impulse))
        impulse = signal.lfilter(section[:3], section[3:], impulse)
        worst.append(impulse)
    noise = np.random.default_rng(0).integers(-limit, limit, (400, 8))
    signs = np.sign(worst)[:, ::-1].T.astype(np.int64)
    x = np.hstack([limit * signs, -limit * signs, noise])
    context = Context()
    y = bands.apply(x, context)
    assert context.saturations == 0
    assert np.abs(y).max() <= result.bound
    assert np.abs(context.state["delays"]).max() << BAND_BITS < 2**31
    assert np.abs(y - signal.sosfilt(op.sections, x, axis=0) / result.scale).max() <= bands.error
    assert np.abs(y).max() > result.bound / 2 > 1000 * bands.error, "it wastes its bits"


def test_a_coarse_band_is_close_to_the_butterworth_or_else_is_that():
    exact = band_pass(3, (4, 8), 50)
    coarse = coarsened(exact)
    assert not np.array_equal(coarse.sections, exact.sections)
    butterworth = signal.butter(3, (4, 8), "bandpass", fs=50, output="sos")
    gains = [np.abs(signal.sosfreqz(sections)[1]) for sections in (coarse.sections, butterworth)]
    np.testing.assert_allclose(*gains, atol=0.05)
    too_narrow = band_pass(3, (2, 2.2), 250)
    assert coarsened(too_narrow) is too_narrow


@pytest.mark.parametrize("seed", range(20))
def test_coarse_weights_are_whole_steps_whose_sums_fit(seed):
    random = np.random.default_rng(seed)
    weights = random.normal(size=random.integers(1, 20, 2))
    just_below_a_power = 2.0 ** random.integers(-20, 20) * (1 - 1e-6)
    weights *= just_below_a_power / np.abs(weights).sum(axis=1).max()
    coarse = coarse_weights(weights)
    assert are_coarse(coarse)
    assert np.abs(coarse).sum(axis=1).max() <= MOST_WEIGHT_STEPS * weight_step(coarse)
    assert np.abs(coarse - weights).max() <= weight_step(weights)


@pytest.mark.parametrize("size", [1e6, 1e8, LIMIT])
def test_a_covariance_is_as_precise_for_a_quiet_signal_as_for_a_loud_one(size):
    op = ops.HopProducts(np.column_stack(np.triu_indices(4)))
    covariance, result = NarrowCovariance.quantise(op, inputs_of(channels=4, block=7))
    x = np.random.default_rng(0).integers(-size, size, (14 * 20, 4))
    sums, exact = covariance.apply(x, Context(hop=14)), op.apply(x.astype(float), Context(hop=14))
    assert np.abs(sums).max() <= result.bound
    assert np.abs(sums * result.scale - exact).max() <= 5e-4 * exact.max()


def test_a_packed_entry_keeps_25_bits():
    random = np.random.default_rng(0)
    entries = random.integers(-(2**62), 2**62, (500, 2)) >> random.integers(63, size=(500, 2))
    packed = PackedRing(HopSums(ops.HopSums())).apply(entries, Context(hop=1))
    assert np.all(np.abs(packed - entries) <= np.abs(entries) >> 24)
    assert not np.array_equal(packed, entries)


@pytest.mark.parametrize("has_reference", [False, True])
@pytest.mark.parametrize(
    ("size", "spread", "tolerance"), [(1, 1, 1e-4), (8, 30, 4e-3), (8, 1e4, 0.02), (16, 30, 6e-3)]
)
def test_the_logarithm_is_scipys_and_the_twins(size, spread, tolerance, has_reference):
    """`spread` is the ratio of the greatest eigenvalue to the least."""
    random, upper = np.random.default_rng(size), np.triu_indices(size)

    def covariance(spread):
        vectors = np.linalg.qr(random.normal(size=(size, size)))[0]
        return np.round(2**29 * (vectors * np.geomspace(1, 1 / spread, size)) @ vectors.T)

    rows, expected = [], []
    for _ in range(10):
        now, reference = covariance(spread), covariance(10) if has_reference else np.eye(size)
        whitener = linalg.inv(linalg.sqrtm(reference))
        rows.append(np.r_[now[upper], reference[upper]] if has_reference else now[upper])
        expected.append(linalg.logm(whitener @ now @ whitener / (1 if has_reference else 2**27))[upper])
    x, bias = np.array(rows, np.int64), 0 if has_reference else -26 << LOG_BITS
    logs = narrow_matrix_logarithms(x, size, 0, 0, bias)
    np.testing.assert_allclose(logs * np.log(2) / 2**LOG_BITS, expected, atol=tolerance)
    assert logs[0].tolist() == twins_logarithm(x[0].tolist(), size, 0, 0, bias, "narrow_tangent")


def test_the_default_is_narrow_and_needs_only_the_lean_kernels(default_model):
    assert kernels_of(default_model) >= NARROW
    assert is_lean(build_fixed_tables(default_model))
    agreement = measure_agreement(default_model, "fixed", [probe_replay(default_model)])
    assert (agreement.same_label, agreement.saturations) == (1, 0)
    assert agreement.largest_probability_error < 2e-3


def test_a_model_of_an_earlier_release_is_not_and_keeps_its_headroom(default_model, tmp_path):
    earlier = replace(default_model, program=replace(default_model.program, is_narrow=False))
    reports = [browline.export_model(model, tmp_path / "tables") for model in (default_model, earlier)]
    assert [report.headroom for report in reports] == [8, 32]
    assert not kernels_of(earlier) & NARROW
    assert not is_lean(build_fixed_tables(earlier))


def test_bands_stay_wide_where_a_large_peak_would_make_them_too_coarse(default_model):
    after_artefacts = replace(default_model, peaks=tuple(100 * peak for peak in default_model.peaks))
    assert not kernels_of(after_artefacts) & {"narrow_bands", "narrow_mix"}


def test_electrodes_that_are_nearly_alike_keep_their_precision(hybrid):
    eeg = hybrid[0].signal("eeg")
    samples = eeg.read(range(len(eeg.channels)))
    samples[:, 1] = samples[:, 0] + samples[:, 1] / 25
    bridged = replace(eeg, read=lambda indices: samples[:, list(indices)])
    model = browline.train(replace(hybrid[0], signals=(bridged,)), browline.Options(window=2))
    assert {node.op.size for node in model.program.nodes if node.name == "Tangent"} == {8}
    assert not kernels_of(model) & {"narrow_bands", "narrow_mix"}
    assert measure_agreement(model, "fixed", [probe_replay(model)]).largest_probability_error < 0.01
