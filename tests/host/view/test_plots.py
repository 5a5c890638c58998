"""The numbers that the page draws, against SciPy, MNE and known inputs."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy import signal

import browline
from browline.front_ends.devices import RESTING_LIGHT, front_end
from browline.pipeline.channels import choose_streams
from browline.recordings.optodes import forehead_band, usual_optodes
from browline.report.head_view import site_places
from browline.view import live_samples
from browline_device.words import MISSING
from page_client import ask, eeg_counts, electrodes, light_counts, pairs, times_of, unpacked
from support import edited

RATES = [125, 200, 250, 256, 1000]


def show(page, stream, counts, optodes=None):
    page.describe([stream], optodes)
    page.show_samples([counts])


def states(contact):
    return {site["name"]: site["reasons"] for site in contact["sites"] if site["state"] != "good"}


@pytest.mark.parametrize("rate", RATES)
def test_the_spectrum_is_welchs_and_holds_a_tones_power(page, rate):
    stream = electrodes(["Fp1", "Ch2"], rate)
    counts = eeg_counts(stream, 12, tones=[(10, 40)])
    show(page, stream, counts)
    summary = ask(page, "summary")
    density = unpacked(summary["spectrum"]["columns"])
    hertz, expected = signal.welch(
        counts[-8 * rate :] * stream.unit_per_count, rate, nperseg=2 * rate, axis=0
    )
    np.testing.assert_allclose(summary["spectrum"]["hertz"], hertz[1 : len(density) + 1])
    np.testing.assert_allclose(density, expected[1 : len(density) + 1], rtol=1e-5)
    near_the_tone = np.abs(np.array(summary["spectrum"]["hertz"]) - 10) <= 1
    assert 0.5 * density[near_the_tone].sum(axis=0) == pytest.approx(40**2 / 2, rel=0.03)
    assert states(summary["contact"][0]) == {}


def test_the_spectrum_leaves_out_lost_and_railed_samples(page):
    stream = electrodes(["Fp1", "Fp2"])
    counts = eeg_counts(stream, 8)
    counts[-10:] = MISSING
    counts[:, 1] = front_end(stream.front_end).counts[1]
    show(page, stream, counts)
    density = unpacked(ask(page, "summary")["spectrum"]["columns"])
    assert density[:, 0].mean() == pytest.approx(5**2 / 125, rel=0.15)  # white noise, up to 125 Hz
    assert np.isnan(density[:, 1]).all()


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize(("eeg_filter", "hum"), [("band", 0), ("high-pass", 300), ("none", 300)])
def test_traces_are_in_microvolts_and_only_the_band_filter_removes_mains(page, rate, eeg_filter, hum):
    stream = electrodes(["Fp1"], rate)
    show(page, stream, eeg_counts(stream, 9, tones=[(10, 50), (50, 300), (60, 300)]))
    traces = ask(page, "traces", kind="eeg", seconds=2, filter=eeg_filter)
    values = unpacked(traces["columns"])[:, 0]
    amplitudes = (
        2 * np.abs(np.exp(2j * np.pi * np.outer([10, 50, 60], times_of(traces))) @ values) / len(values)
    )
    assert traces["span"] == [7, 9]
    assert amplitudes == pytest.approx([50, hum, hum], abs=2)
    assert abs(values.mean()) < 1


def test_thinned_traces_keep_a_spike_a_gap_and_a_rail_at_their_times(page):
    stream = electrodes(["Fp1", "Fp2"], 1000)
    counts = eeg_counts(stream, 100)  # more than the ring holds
    counts[80_000, 0] += round(500 / stream.unit_per_count)
    counts[85_000] = MISSING
    counts[90_000, 1] = front_end(stream.front_end).counts[0]
    page.describe([stream])
    for chunk in np.array_split(counts, 77):
        page.show_samples([chunk])
    traces = ask(page, "traces", kind="eeg", seconds=30, filter="none")
    times, values = times_of(traces), unpacked(traces["columns"])
    assert len(times) < 2600
    assert np.nanmax(values[:, 0]) == pytest.approx(500, abs=20)
    assert times[np.nanargmax(values[:, 0])] == pytest.approx(80, abs=0.03)
    assert times[np.isnan(values[:, 0])] == pytest.approx([85, 85], abs=0.03)
    assert times[values[:, 1] == -np.inf] == pytest.approx([90], abs=0.03)


def test_haemoglobin_is_mnes(page, hybrid):
    page.show_recordings(hybrid)
    plot = ask(page, "summary", recording=1, end=100)["haemoglobin"]
    raw = mne.io.read_raw_snirf(hybrid[1].signal("nirs").path, preload=True, verbose="error")
    first = round((40 + hybrid[1].signal("nirs").clock.offset_at(np.array([70]))[0]) * 10)
    raw.crop(first / 10, (first + 599) / 10)
    expected = mne.preprocessing.nirs.beer_lambert_law(mne.preprocessing.nirs.optical_density(raw), ppf=6)
    expected.filter(None, 0.5, method="iir", verbose="error")
    names = [f"{pair.name} {kind}" for pair in hybrid[1].signal("nirs").pairs for kind in ("hbo", "hbr")]
    micromolar = 1e6 * expected.get_data(names).T
    assert np.abs(micromolar).max() > 0.3
    inner = slice(60, -60)  # the two pad the ends differently
    np.testing.assert_allclose(unpacked(plot["columns"])[inner], micromolar[inner], atol=0.005)


@pytest.mark.parametrize("beats_per_minute", [48, 60, 77, 110, 150])
def test_the_heart_rate_is_that_of_the_light(page, beats_per_minute):
    show(page, pairs(3), light_counts(pairs(3), 20, beats_per_minute))
    assert ask(page, "summary")["pulse"]["beats_per_minute"] == pytest.approx(beats_per_minute, abs=1)


@pytest.mark.parametrize("light", ["noise", "slow wave", "jolts"])
def test_no_heart_rate_is_made_up(page, light):
    times = np.arange(300)[:, None] / 10
    random = np.random.default_rng(0)
    density = {
        "noise": random.normal(0, 0.005, (300, 4)),
        "slow wave": 0.05 * np.sin(2 * np.pi * 0.3 * times).repeat(4, axis=1),
        "jolts": random.normal(0, 0.005, (300, 1)).repeat(4, axis=1),  # alike in both wavelengths
    }[light]
    show(page, pairs(2), np.round(RESTING_LIGHT * np.exp(density)).astype(np.int64))
    assert ask(page, "summary")["pulse"]["beats_per_minute"] is None


def test_the_heart_rate_of_a_real_recording_is_the_count_of_its_beats(page, shared):
    path = shared / "formats/snirf/aurora_2021-10-01_002.snirf"  # at 10.17 Hz
    page.show_recordings(browline.read_recordings(path))
    raw = mne.io.read_raw_snirf(path, preload=True, verbose="error")
    density = mne.preprocessing.nirs.optical_density(raw).filter(0.7, 2.5, verbose="error")
    wave = np.median(density.get_data(), axis=0)
    beats = raw.times[signal.find_peaks(wave, distance=6)[0]]
    for end in range(30, 200, 20):
        counted = 60 / np.diff(beats[(beats > end - 10) & (beats < end)]).mean()
        shown = ask(page, "summary", recording=0, end=end)["pulse"]["beats_per_minute"]
        assert shown == pytest.approx(counted, abs=3)


def test_each_fault_is_named_with_its_own_advice(page):
    eeg, light = electrodes(["Fp1", "Fp2", "T3", "Ch4"]), pairs(3)
    eeg_signal, light_signal = eeg_counts(eeg, 6), light_counts(light, 6)
    eeg_signal[:, 0] = front_end(eeg.front_end).counts[1]
    eeg_signal[:, 2] = eeg_counts(eeg, 6, tones=[(50, 1200)])[:, 2]
    eeg_signal[:, 3] = 7
    light_signal[:, 3] = 0
    page.describe([eeg, light])
    page.show_samples([eeg_signal, light_signal])
    of_eeg, of_light = ask(page, "summary")["contact"]
    assert states(of_eeg) == {"Fp1": ["railed"], "T3": ["mains"], "Ch4": ["flat"]}
    assert states(of_light) == {"S2_D2": ["railed"]}
    assert [site["name"] for site in of_eeg["sites"] if not site["place"]] == ["Ch4"]
    texts = [advice["text"] for advice in of_eeg["advice"] + of_light["advice"]]
    assert all(word in text for word, text in zip(["lead", "hum", "gel", "dark"], texts, strict=True))
    assert (of_eeg["hint"], of_light["hint"]) == (None, None)


def test_nothing_is_judged_before_there_is_enough_signal(page):
    page.describe([electrodes(["Fp1"]), pairs(1)])
    for seconds in (0, 0.1, 2):
        page.show_samples([eeg_counts(electrodes(["Fp1"]), seconds), light_counts(pairs(1), seconds)])
        contact = ask(page, "summary")["contact"]
        assert [(each["sites"][0]["state"], each["hint"]) for each in contact] == [("unjudged", None)] * 2
        assert ask(page, "traces", kind="eeg", seconds=10, filter="band")["span"] == [0, 10]


@pytest.mark.parametrize(
    ("count", "samples", "hint"),
    [(MISSING, 1500, "swapped"), (0, 0, "swapped"), (2**23 - 1, 1500, "reference")],
)
def test_a_fault_of_every_channel_is_blamed_on_what_they_share(page, monkeypatch, count, samples, hint):
    monkeypatch.setattr(live_samples, "_SILENCE_SECONDS", -1)
    show(page, electrodes(["Fp1", "Fp2"]), np.full((samples, 2), count))
    (contact,) = ask(page, "summary")["contact"]
    assert hint in contact["hint"]
    assert bool(contact["advice"]) == (hint == "reference")


def test_sites_lie_where_the_report_draws_them(page, hybrid):
    page.show_recordings(hybrid)
    contact = ask(page, "summary", recording=0, end=20)["contact"]
    for stream, drawn in zip(choose_streams(hybrid, "all"), contact, strict=True):
        np.testing.assert_allclose([site["place"] for site in drawn["sites"]], site_places(stream, hybrid[0]))


@pytest.mark.parametrize(("optodes", "placed"), [(forehead_band, 9), (lambda: usual_optodes("nirs", 4), 0)])
def test_live_pairs_are_placed_unless_their_places_are_nominal(page, optodes, placed):
    stream = pairs(len(optodes().pairs))
    stream = replace(stream, optics=replace(stream.optics, pairs=optodes().names))
    stream = replace(stream, channels=tuple(f"{name} {nm}" for name in stream.sites for nm in (760, 850)))
    show(page, stream, light_counts(stream, 1), optodes())
    assert sum(bool(site["place"]) for site in ask(page, "summary")["contact"][0]["sites"]) == placed


@pytest.mark.parametrize("rate", [100, 256, 499.7])
def test_a_recording_keeps_all_its_channels_its_times_and_its_gaps(page, rate):
    times = np.arange(round(20 * rate)) / rate
    volts = np.random.default_rng(0).normal(0, 5e-6, (32, len(times)))
    volts[31, round(12 * rate)] = 800e-6
    volts[:, (times > 14) & (times < 14.1)] = np.nan
    raw = mne.io.RawArray(
        volts, mne.create_info([f"Ch{at}" for at in range(32)], rate, "eeg"), verbose="error"
    )
    page.show_recordings(browline.read_recordings(raw))
    traces = ask(page, "traces", recording=0, end=15, kind="eeg", seconds=4, filter="none")
    values = unpacked(traces["columns"])[:, 31]
    assert times_of(traces)[np.nanargmax(values)] == pytest.approx(12, abs=0.01)
    assert times_of(traces)[np.isnan(values)][[0, -1]] == pytest.approx([14, 14.1], abs=0.015)
    assert states(ask(page, "summary", recording=0, end=10)["contact"][0]) == {}


def test_a_recordings_dark_pair_is_railed_and_its_gap_is_not_blamed_on_a_port(page, hybrid):
    def spoil(light, times, names):
        light[:, :2] = 0
        light[times > 50] = np.nan

    page.show_recordings([edited(hybrid[0], "nirs", spoil)])
    assert states(ask(page, "summary", recording=0, end=40)["contact"][1]) == {"S1_D1": ["railed"]}
    assert "The recording lacks" in ask(page, "summary", recording=0, end=70)["contact"][1]["hint"]
