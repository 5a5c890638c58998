"""Finding, reading and aligning recordings."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import browline
from browline import BrowlineError, Event
from browline.pipeline.channels import choose_streams
from browline.pipeline.digitise import digitise
from browline.pipeline.resample import resample
from browline.recordings import Signal
from browline.recordings.align import align
from browline.recordings.montage import electrode_name, frontal_electrodes
from browline.recordings.sidecars import read_events


@pytest.mark.parametrize(
    ("name", "quantity", "channels", "rate", "samples", "events"),
    [
        ("snirf/Simple_Probe.snirf", "light", 8, 10, 1200, 4),
        ("snirf/aurora_2021-10-01_002.snirf", "light", 44, 10.1725, 2762, 10),
        ("snirf/fieldtrip_od.snirf", "optical density", 72, 50, 500, 2),
        ("snirf/kernel_hb.snirf", "haemoglobin", 360, 8.2565, 14, 2),
        ("snirf/neuro_run01.snirf", "light", 18, 20.0331, 8000, 6),
        ("bdf/test_bdf_stim_channel.bdf", "voltage", 3, 500, 5000, 9),
        ("edf/test_utf8_annotations.edf", "voltage", 10, 200, 2000, 2),  # and an ECG
        ("edf/chtypes_edf.edf", "voltage", 32, 200, 1000, 8),  # and ECG, SaO2 and DC inputs
        ("brainvision/test_old_layout_latin1_software_filter.vhdr", "voltage", 25, 250, 251, 1),  # and EOG
        ("edf/duplicate_channel_labels.edf", "voltage", 3, 250, 2500, 0),
        ("edf/eegmat_Subject00_2.edf", "voltage", 20, 500, 31000, 1),
    ],
)
def test_public_files_are_read(shared, name, quantity, channels, rate, samples, events):
    (recording,) = browline.read_recordings(shared / "formats" / name)
    (signal,) = recording.signals
    assert (signal.quantity, len(signal.channels), signal.samples) == (quantity, channels, samples)
    assert (signal.rate, len(recording.events)) == (pytest.approx(rate, rel=1e-4), events)
    assert not recording.simulated


@pytest.mark.parametrize(
    "name",
    [
        "snirf/minimum_example.snirf",
        "edf/SC4001EC-Hypnogram.edf",
        "xdf/empty_streams.xdf",
        "cyton_raw/raw_packets.log",
        "bids/shin2017_eeg_events.tsv",
    ],
)
def test_files_without_a_signal_that_we_read_are_refused_by_name(shared, name):
    with pytest.raises(BrowlineError, match=Path(name).name):
        browline.read_recordings(shared / "formats" / name)


@pytest.mark.parametrize(
    ("part", "runs", "signals"),
    [("", 3, 2), ("sub-01", 3, 2), ("sub-01/ses-2", 1, 2), ("sub-01/ses-2/nirs", 1, 1)],
)
def test_a_bids_folder_is_read_at_any_level(hybrid_folder, part, runs, signals):
    recordings = browline.read_recordings(hybrid_folder / part)
    assert [(each.subject, len(each.signals), len(each.events)) for each in recordings] == [
        ("01", signals, 12)
    ] * runs


def test_two_loose_files_are_one_run_with_the_events_that_they_hold(hybrid, tmp_path):
    files = [
        shutil.copy(each.path, tmp_path / f"{each.rate:g}{each.path.suffix}") for each in hybrid[0].signals
    ]
    (loose,) = browline.read_recordings(files[::-1])
    assert loose.simulated
    assert loose.events == hybrid[0].events
    assert loose.alignment == hybrid[0].alignment


@pytest.mark.parametrize("kind", ["eeg", "nirs"])
@pytest.mark.parametrize("keep", [0, 100, 1000])
def test_a_stump_of_a_file_is_refused(hybrid, tmp_path, kind, keep):
    source = hybrid[0].signal(kind).path
    (tmp_path / source.name).write_bytes(source.read_bytes()[:keep])
    with pytest.raises(BrowlineError, match=source.name):
        browline.read_recordings(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_events_survive_editors(tmp_path, encoding):
    text = "Onset\tduration\ttrial_type \r\n\r\n7\tn/a\t Ruhe ü\r\n1.5\t2\ttask\r\n9\t1\tn/a\r\n"
    (tmp_path / "events.tsv").write_bytes(text.encode(encoding))
    assert read_events(tmp_path / "events.tsv") == (Event(1.5, 2, "task"), Event(7, 0, "Ruhe ü"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "onset\tduration\ttrial_type\n1,500\t2.5\ta\n",
            "line 2: '1,500' is no onset.*decimals or thousands",
        ),
        ("onset,duration,trial_type\n1,5,2,a\n", "line 2: has more cells"),
        ("onset\tduraton\ttrial_type\n1\t2\ta\n", "Did you mean 'duration'"),
        ("onset\tonset\ttrial_type\n1\t2\ta\n", "two columns 'onset'"),
        ("onset\tduration\ttrial_type\n1\t-2\ta\n", "'-2' is no duration"),
        ("1,2,a\n", "no column 'onset'"),
        ("onset\tduration\n1\t2\n", "no event has a label"),
    ],
)
def test_bad_events_name_their_cause(tmp_path, text, cause):
    (tmp_path / "events.tsv").write_text(text)
    with pytest.raises(BrowlineError, match=cause):
        read_events(tmp_path / "events.tsv")


@given(st.text('01.-e\t\n"na/\x00'))
def test_any_events_file_is_read_or_refused(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "events.tsv"
    path.write_text("onset\tduration\ttrial_type\n" + rows)
    try:
        assert all(np.isfinite(each.onset) and each.duration >= 0 for each in read_events(path))
    except BrowlineError as error:
        assert str(path) in str(error)


def test_frontal_electrodes_are_found_under_their_usual_spellings():
    labels = ["EEG FP1-Ref", "fz", "F3..", "AFF5H", "FC3", "FT7", "Cz", "F3-F4", "EEG A2-A1", "Flow"]
    assert frontal_electrodes([electrode_name(each) for each in labels]) == ["Fp1", "F3", "Fz", "AFF5h"]


def signal_with(kind, events):
    return Signal(Path(kind), kind, "light", (), 10.0, 10**6, None, tuple(events))


def test_the_real_pair_of_event_files_is_aligned(shared):
    eeg, nirs = (
        signal_with(kind, read_events(shared / f"formats/bids/shin2017_{kind}_events.tsv"))
        for kind in ("eeg", "nirs")
    )
    _, events, fit = align(eeg, nirs)
    assert (events, fit.matched_events) == (eeg.events, 20)
    assert fit.offset_seconds == pytest.approx(51.15, abs=0.03)
    assert fit.residual_seconds < 0.04


@pytest.mark.parametrize("lacking", ["eeg", "nirs"])
@pytest.mark.parametrize("missing", [0, 7, 19])
def test_so_it_is_with_drift_and_a_missing_trigger(shared, lacking, missing):
    events = {
        kind: list(read_events(shared / f"formats/bids/shin2017_{kind}_events.tsv"))
        for kind in ("eeg", "nirs")
    }
    whole, before = events["eeg"].copy(), align(*(signal_with(*each) for each in events.items()))[2]
    events["nirs"] = [replace(each, onset=each.onset * (1 + 100e-6)) for each in events["nirs"]]
    del events[lacking][missing]
    _, merged, fit = align(*(signal_with(*each) for each in events.items()))
    assert [(each.onset, each.label) for each in merged] == [
        (pytest.approx(each.onset, abs=0.15), each.label) for each in whole
    ]
    assert (fit.matched_events, fit.drift_ppm - before.drift_ppm) == (19, pytest.approx(100, abs=30))
    assert fit.offset_seconds == pytest.approx(51.15, abs=0.03)
    assert 0.01 < fit.residual_seconds < 0.04


@pytest.mark.parametrize("lacking", ["eeg", "nirs"])
@pytest.mark.parametrize("missing", [0, 70])
def test_offset_drift_and_a_missing_trigger(lacking, missing):
    random = np.random.default_rng(0)
    events = {
        "eeg": [Event(onset, 10, str(random.integers(2))) for onset in np.cumsum(random.uniform(25, 27, 300))]
    }
    events["nirs"] = [replace(each, onset=round(50 + each.onset * (1 + 100e-6), 1)) for each in events["eeg"]]
    onsets = np.array([each.onset for each in events["eeg"]])
    del events[lacking][missing]
    nirs, merged, fit = align(*(signal_with(kind, each) for kind, each in events.items()))
    np.testing.assert_allclose([each.onset for each in merged], onsets, atol=0.25)
    np.testing.assert_allclose(nirs.clock.offset_at(onsets), 50 + onsets * 100e-6, atol=0.25)
    assert (fit.matched_events, fit.drift_ppm) == (299, pytest.approx(100, abs=3))


def test_files_of_different_runs_are_refused():
    random = np.random.default_rng(0)
    runs = [[Event(onset, 1, "a") for onset in np.cumsum(random.uniform(5, 30, 20))] for _ in range(2)]
    with pytest.raises(BrowlineError, match="line up"):
        align(signal_with("eeg", runs[0]), signal_with("nirs", runs[1]))


def test_aligned_streams_carry_the_same_moment(hybrid):
    recording, streams = hybrid[0], choose_streams(hybrid, None)
    nirs, moment = recording.signal("nirs"), 5
    light = np.ones((nirs.samples, 18))
    light[round(nirs.events[moment].onset * 10) :] = 2
    stepped = replace(
        recording, signals=(recording.signal("eeg"), replace(nirs, read=lambda picks: light[:, picks]))
    )
    signal = digitise(stepped, streams)
    assert signal.start + signal.counts[1][:, 0].argmax() / 10 == pytest.approx(
        recording.events[moment].onset, abs=0.2
    )


@pytest.mark.parametrize(("rate", "new_rate"), [(500, 250), (1000, 125), (256, 250), (128, 250), (200, 125)])
def test_resampling_keeps_a_sine_on_an_offset_and_removes_aliases(rate, new_rate):
    times, new_times = np.arange(4 * rate) / rate, np.arange(new_rate, 4 * new_rate) / new_rate
    signal = 1e6 + np.sin(2 * np.pi * 30 * times)
    if rate > 2 * (new_rate - 20):
        signal += np.sin(2 * np.pi * (new_rate - 20) * times)
    expected = 1e6 + np.sin(2 * np.pi * 30 * (new_times - 8 / min(rate, new_rate)))
    np.testing.assert_allclose(
        resample(signal[:, None], rate, new_times, new_rate, 8)[:, 0], expected, rtol=0, atol=0.002
    )


@pytest.mark.parametrize(
    ("montage", "electrodes", "pairs", "front_end"),
    [
        (None, 8, 9, "cyton"),
        ("omurtag5", 5, 9, "cyton"),
        ("shin10", 10, 9, "daisy"),
        ("fp1, Fz,s2_d1", 2, 1, "cyton"),
    ],
)
def test_montages_pick_channels_and_a_front_end(hybrid, montage, electrodes, pairs, front_end):
    eeg, nirs = choose_streams(hybrid, montage)
    assert (len(eeg.channels), len(nirs.optics.pairs), eeg.front_end) == (electrodes, pairs, front_end)
