"""Each feature family against SciPy, MNE or pyRiemann, from the same front-end counts."""

import itertools

import numpy as np
import pytest
from pyriemann.geometry.tangentspace import tangent_space
from scipy import signal, stats

from browline import Options, recipes
from browline.pipeline.filters import resample
from browline.recipes import Branch, Recipe
from browline.recipes.features.filtering import coarse_band_filter
from browline.recipes.features.graph_builder import GraphBuilder
from browline.recordings.montage import scalp_positions
from browline.recordings.optics import to_haemoglobin
from browline.training.measuring import make_examples
from browline_export.model.ops import Context
from support import edited

ROW = 4  # a trial well after the filters have settled
EEG_RATE, NIRS_RATE = 250, 10


class Measured:
    """One trial's features by measure and site, and the clean signals that they should come from."""

    def __init__(self, recording, features, part_seconds=None, **options):
        recipe = Recipe([Branch([features], part_seconds=part_seconds)])
        options = Options(**{"recipe": recipe, "duration": 4, "keep_artefacts": True} | options)
        self.examples = examples = make_examples([recording], options)
        (family,) = examples.families
        self.outputs, self.parts = family.outputs, family.parts
        self.values = family.combined(family.values[ROW])
        self.streams = {each.kind: each for each in examples.plan.streams}
        self.counts = dict(zip(self.streams, examples.digitised[0].counts, strict=True))
        first = examples.plan.streams[0]
        self.end = examples.hops[ROW, 0] * first.hop / first.rate

    def of(self, measure):
        """As (parts, sites)."""
        chosen = [column.measure == measure for column in self.outputs]
        assert any(chosen)
        return self.values[:, chosen]

    def cut(self, samples, rate, start=0, stop=4):
        """Those seconds from the window's start."""
        return samples[round((self.end - 4 + start) * rate) : round((self.end - 4 + stop) * rate)]

    def round_end_down_to(self, seconds):
        self.end = seconds * np.floor(self.end / seconds + 1e-6)

    def in_parts(self, samples, rate):
        return self.cut(samples, rate).reshape(self.parts, -1, samples.shape[1])

    def eeg(self, band=None, order=2):
        counts = self.counts["eeg"]
        microvolts = (counts - counts[0]) * self.streams["eeg"].unit_per_count
        clean = signal.lfilter(*signal.iirnotch(50, 15, EEG_RATE), filtered(microvolts, 1, 2, EEG_RATE), 0)
        return filtered(clean, band, order, EEG_RATE) if band else clean

    def resampled_eeg(self, rate):
        """Resampling has its own test against SciPy."""
        samples = self.eeg()
        for up, down in {250: [], 100: [(2, 5)], 50: [(2, 5), (1, 2)]}[rate]:
            samples = resample(up, down).apply(samples[: len(samples) // down * down], Context())
        return samples

    def slower_eeg(self, band, rate):
        return filtered(self.resampled_eeg(rate), band, 2, rate)

    def density(self):
        return np.log(self.counts["nirs"] / self.counts["nirs"][0])

    def haemoglobin(self, density):
        """HbO and HbR in uM, each as (samples, pairs). Beer-Lambert has its own test against MNE."""
        both = density @ to_haemoglobin(self.streams["nirs"].optics).T
        return {"hbo": both[:, 0::2], "hbr": both[:, 1::2]}

    def blood(self, band=(0.01, 0.5), order=1):
        return self.haemoglobin(filtered(self.density(), band, order, NIRS_RATE))


def filtered(samples, edges, order, rate):
    kind = "highpass" if np.isscalar(edges) else "bandpass" if edges[0] else "lowpass"
    edges = edges[1] if kind == "lowpass" else edges
    return signal.sosfilt(signal.butter(order, edges, kind, fs=rate, output="sos"), samples, axis=0)


def assert_close(ours, theirs, share=1e-6):
    """Within that share of the largest value."""
    np.testing.assert_allclose(ours, np.reshape(theirs, ours.shape), atol=share * np.abs(theirs).max())


@pytest.fixture(scope="module")
def day(hybrid):
    return hybrid[0]


def test_band_powers_and_their_ratios(day):
    features = recipes.BandPowers(bands=((0, 4), (8, 12)), ratios=(((8, 12), (12, 30)),))
    measured = Measured(day, features, part_seconds=1)

    def power(band):
        rate = {4: 50, 12: 50, 30: 100}[band[1]]
        return (measured.in_parts(measured.slower_eeg(band, rate), rate) ** 2).mean(axis=1)

    assert_close(measured.of("power 0-4 Hz"), np.log(power((0, 4))))
    assert_close(measured.of("power 8-12 Hz"), np.log(power((8, 12))))
    assert_close(measured.of("power 8-12 Hz over 12-30 Hz"), np.log(power((8, 12)) / power((12, 30))))


@pytest.mark.parametrize("band", [(0, 4), (8, 12), (12, 30)])
def test_resampling_keeps_a_bands_power(day, band):
    measured = Measured(day, recipes.BandPowers(bands=(band,)))
    at_full_rate = (measured.cut(measured.eeg(band), EEG_RATE) ** 2).mean(axis=0)
    np.testing.assert_allclose(np.exp(measured.values[0]), at_full_rate, rtol=0.12)


def test_band_powers_above_a_resting_reference(day):
    measured = Measured(day, recipes.BandPowers(bands=((8, 12),)), part_seconds=2, calibrate=10)
    squared = measured.slower_eeg((8, 12), 50) ** 2
    ratio = measured.in_parts(squared, 50).mean(axis=1) / squared[: 10 * 50].mean(axis=0)
    assert_close(measured.of("power 8-12 Hz"), np.log(ratio))


@pytest.mark.parametrize("family", [recipes.BandPowers, recipes.TangentSpace])
def test_a_power_is_the_mean_over_the_moments_that_are_not_muted(day, family):
    def blink(samples, times, names):
        samples += 2e-4 * np.exp(-(((times - day.events[ROW].onset - 2) / 0.08) ** 2))[:, None]

    measured = Measured(edited(day, "eeg", blink), family(bands=((30, 45),), order=2), keep_artefacts=False)
    clean = measured.examples.clean_signals["eeg"]
    gains = clean.graph.nodes[clean.marks].op.apply(measured.eeg(), Context())[:, -2].repeat(25)[:, None]
    muted = gains * np.vstack([np.zeros((25, 8)), measured.eeg()[:-25]])
    kept = (measured.cut(gains, EEG_RATE) ** 2).mean()
    powers = (measured.cut(filtered(muted, (30, 45), 2, EEG_RATE), EEG_RATE) ** 2).mean(axis=0) / kept
    assert kept < 0.85
    ours = measured.values[0, [len(name.sites) == 1 for name in measured.outputs]]
    if family is recipes.BandPowers:
        assert_close(ours, np.log(powers))
    else:
        assert_close(ours, powers, share=0.02)  # its filter is coarse


def test_differential_entropy(day):
    measured = Measured(day, recipes.DifferentialEntropy(), part_seconds=1)
    rms = np.sqrt((measured.in_parts(measured.slower_eeg((13, 30), 100), 100) ** 2).mean(axis=1))
    assert_close(measured.of("entropy 13-30 Hz"), stats.norm(scale=rms).entropy())


def test_band_covariances_and_their_tangent_vectors(day):
    features = recipes.TangentSpace(bands=((8, 13),))
    measured = Measured(day, features, calibrate=10)
    slower = measured.examples.clean_signals["eeg"].below(13)
    alpha = signal.sosfilt(
        coarse_band_filter(slower, (8, 13), 3).sections, measured.resampled_eeg(50), axis=0
    )
    window, rest = (each.T @ each / len(each) for each in (measured.cut(alpha, 50), alpha[:500]))
    assert_close(measured.of("covariance 8-13 Hz"), window[np.triu_indices(8)])
    assert_close(measured.of("resting covariance 8-13 Hz"), rest[np.triu_indices(8)])
    examples = measured.examples
    ours = features.transformer(GraphBuilder(examples.clean_signals, examples.geometry)).fit_transform(
        examples.families[0].values[:, 0], examples.labels
    )[ROW]
    # The two differ by a rotation, which keeps lengths.
    assert np.linalg.norm(ours) == pytest.approx(np.linalg.norm(tangent_space(window, rest)), rel=0.01)


@pytest.mark.parametrize(("hertz", "rate"), [(4, 50), (10, 50), (40, 250)])
def test_phase_locking_is_that_of_the_hilbert_transform(day, hertz, rate):
    measured = Measured(day, recipes.PhaseLocking(frequencies=(hertz,)), part_seconds=2)
    phases = np.angle(signal.hilbert(measured.slower_eeg((hertz - 1, hertz + 1), rate), axis=0))
    parts = measured.in_parts(phases, rate)
    theirs = np.transpose(
        [
            np.abs(np.exp(1j * (parts[..., a] - parts[..., b])).mean(axis=1))
            for a, b in itertools.combinations(range(8), 2)
        ]
    )
    errors = np.abs(measured.of(f"phase locking {hertz} Hz") - theirs)
    assert np.ptp(theirs) > 0.5
    assert errors.mean() < 0.02 and errors.max() < 0.08


def test_welch_spectrum(day):
    measured = Measured(day, recipes.WelchSpectrum())
    measured.round_end_down_to(1)
    # The first segment begins half a second before the window.
    _, density = signal.welch(
        measured.cut(measured.eeg(), EEG_RATE, -0.5), EEG_RATE, nperseg=EEG_RATE, detrend=False, axis=0
    )
    for hertz in range(3, 41):
        assert_close(measured.of(f"density {hertz} Hz"), np.log(density[hertz]))


def test_evoked_potential(day):
    measured = Measured(day, recipes.EvokedPotential())
    smooth = np.roll(signal.medfilt(measured.eeg(), (5, 1)), 2, axis=0)
    before, *after = measured.cut(smooth, EEG_RATE, -0.1, 1).reshape(11, -1, 8).mean(axis=1)
    for index, level in enumerate(after, 1):
        assert_close(measured.of(f"potential {index}"), level - before)


def six_statistics(measured, samples, rate):
    parts = measured.in_parts(samples, rate)
    found = {"mean": parts.mean(axis=1), "variance": parts.var(axis=1)}
    for name, lag in (("first", 1), ("second", 2)):
        size = measured.in_parts(np.abs(samples - np.roll(samples, lag, axis=0)), rate).mean(axis=1)
        found[f"{name} difference"] = size
    return found


def test_eeg_statistics(day):
    measured = Measured(day, recipes.EegStatistics(), part_seconds=1)
    theirs = six_statistics(measured, measured.eeg((0, 50), 4), EEG_RATE)
    for name in ("first difference", "second difference"):
        theirs[f"normalised {name}"] = theirs[name] / np.sqrt(theirs["variance"])
    assert {column.measure for column in measured.outputs} == set(theirs)
    for name, values in theirs.items():
        assert_close(measured.of(name), values, 2e-4)  # variances count as 0.01 uV squared more


def test_haemoglobin_statistics(day):
    measured = Measured(day, recipes.HaemoglobinStatistics(), part_seconds=1)
    for chromophore, samples in measured.blood().items():
        samples = samples - measured.cut(samples, NIRS_RATE, -2, 0).mean(axis=0)
        theirs = six_statistics(measured, samples, NIRS_RATE)
        for name in ("first difference", "second difference"):
            theirs[f"normalised {name}"] = theirs[name] / np.sqrt(theirs["variance"] + 1e-4)
        _, spectrum = signal.periodogram(
            measured.in_parts(samples, NIRS_RATE), detrend=False, scaling="spectrum", axis=1
        )
        for name, values in (theirs | {"power": spectrum.sum(axis=1)}).items():
            assert_close(measured.of(f"{chromophore} {name}"), values)


def test_haemodynamics(day):
    measured = Measured(day, recipes.Haemodynamics(band=(0.01, 0.2), order=3, baseline=(-5, -2)))
    for chromophore, samples in measured.blood((0.01, 0.2), 3).items():
        baseline = measured.cut(samples, NIRS_RATE, -5, -2).mean(axis=0)
        for name, half in zip(("0-20", "20-40"), np.split(measured.cut(samples, NIRS_RATE), 2), strict=True):
            assert_close(measured.of(f"{chromophore} mean {name}"), half.mean(axis=0) - baseline)
            slopes = np.polyfit(np.arange(len(half)) / NIRS_RATE, half, 1)[0]
            assert_close(measured.of(f"{chromophore} slope {name}"), slopes)


def test_haemoglobin_means_with_totals_and_regions(day):
    measured = Measured(day, recipes.HaemoglobinMeans(total=True, regions=True), part_seconds=1)
    means = {name: measured.in_parts(each, NIRS_RATE).mean(axis=1) for name, each in measured.blood().items()}
    rightwards = np.array([pair.midpoint_m[0] for pair in day.signal("nirs").pairs])
    regions = [rightwards < -0.02, np.abs(rightwards) < 0.02, rightwards > 0.02]
    for name, by_pair in (means | {"hbt": means["hbo"] + means["hbr"]}).items():
        by_region = [by_pair[:, region].mean(axis=1) for region in regions]
        assert_close(measured.of(f"{name} mean"), np.column_stack([by_pair, *by_region]))


def test_haemoglobin_correlation(day):
    measured = Measured(day, recipes.HaemoglobinCorrelation())
    hbo, hbr = (measured.cut(each, NIRS_RATE) for each in measured.blood().values())
    # Variances count as a little more than they are, so that noise alone does not correlate.
    shrinking = np.prod([np.sqrt(each.var(axis=0) / (each.var(axis=0) + 1e-4)) for each in (hbo, hbr)], 0)
    assert shrinking.min() > 0.8
    assert_close(measured.of("correlation"), stats.pearsonr(hbo, hbr).statistic * shrinking)


def test_haemoglobin_steps(day):
    measured = Measured(day, recipes.HaemoglobinSteps(chromophores=("hbr",), median_seconds=2))
    measured.round_end_down_to(0.4)
    smooth = np.roll(signal.medfilt(measured.density(), (21, 1)), 10, axis=0)
    smooth[:10] = 0  # the median starts from zeros
    hbr = measured.haemoglobin(filtered(smooth, 0.01, 1, NIRS_RATE))["hbr"]
    for point, half in ((1, 1), (5, 5), (7, 2)):  # in tenths of the window
        before, after = (
            measured.cut(hbr, NIRS_RATE, 0.4 * start, 0.4 * (start + half)).mean(axis=0)
            for start in (point - half, point)
        )
        assert_close(measured.of(f"hbr step at {point} of {half}"), after - before)


def test_neurovascular_features(day):
    measured = Measured(day, recipes.Neurovascular(bands=((8, 12),)), part_seconds=2)
    midpoints = np.array([pair.midpoint_m for pair in day.signal("nirs").pairs])
    nearest = [
        np.linalg.norm(midpoints - scalp_positions()[name], axis=1).argmin()
        for name in measured.streams["eeg"].channels
    ]

    def by_second(samples, rate):
        return measured.cut(samples, rate).reshape(2, 2, rate, -1).mean(axis=2)

    power = by_second(measured.slower_eeg((8, 12), 50) ** 2, 50)
    for chromophore, samples in measured.blood().items():
        blood = by_second(samples[:, nearest], NIRS_RATE)
        lengths = np.linalg.norm(power, axis=1) * np.sqrt((blood**2).sum(axis=1) + 1e-4)
        assert_close(measured.of(f"{chromophore} with power 8-12 Hz"), (power * blood).sum(axis=1) / lengths)


def test_a_pair_without_a_pulse_is_left_out_if_the_recipe_asks(day, caplog):
    def lift(samples, times, names):
        noise = np.random.default_rng(0).normal(1, 1e-3, (len(times), 2))
        samples[:, [name.startswith("S2_D1") for name in names]] = 0.3 * noise

    def pairs(recipe):
        examples = make_examples([edited(day, "nirs", lift)], Options(recipe=recipe, modality="nirs"))
        return set(examples.plan.streams[0].optics.pairs)

    assert pairs("default") - pairs("banville2017") == {"S2_D1"}
    assert "Leaving out S2_D1: no pulse" in caplog.text
