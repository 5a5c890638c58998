"""Every format gives the signal that was stored in it, or says why it cannot."""

import gzip
from functools import partial

import edfio
import h5py
import mne
import numpy as np
import pytest
import pyxdf
from scipy.io import loadmat, savemat

import recording_files as files
from browline import BrowlineError, Event, Reading, read_recordings
from browline.pipeline.channels import choose_streams
from browline.pipeline.digitise import digitise
from browline.recordings.formats.text_devices import BRAINFLOW_LAYOUTS
from recording_files import CODES, EVENTS, LIGHT, MICROVOLTS, NAMES, RATE, TIMES


def opened(data, **reading):
    (recording,) = read_recordings(data, Reading(**reading))
    signal = recording.signals[0]
    return signal, signal.read(range(len(signal.channels))), recording.events


def assert_is_the_recording(data, names=NAMES, **reading):
    signal, volts, events = opened(data, **reading)
    assert (signal.channels, signal.rate) == (names, RATE)
    np.testing.assert_allclose(1e6 * volts, MICROVOLTS, atol=0.01)
    assert [(each.duration, each.label[-1]) for each in events] == [(0, each.label) for each in EVENTS]
    assert [each.onset for each in events] == pytest.approx([each.onset for each in EVENTS], abs=1e-3)


WRITERS = {
    "a.edf": files.write_edf,
    "a.fif": files.write_fif,
    "a.fif.gz": files.write_fif,
    "a.vhdr": files.write_brainvision,
    "a.set": files.write_eeglab,
    "a.xdf": files.write_xdf,
    "a.csv": files.write_csv,
}


@pytest.mark.parametrize("name", WRITERS)
def test_one_recording_is_the_same_in_every_format(tmp_path, caplog, name):
    assert_is_the_recording(WRITERS[name](tmp_path / name))
    (tmp_path / "notes.txt").write_text("Subject was tired.\n")
    assert_is_the_recording(tmp_path)
    assert not [each for each in caplog.records if each.name == "browline"]


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_anywhere_gives_its_start_or_is_refused(tmp_path, name):
    path = WRITERS[name](tmp_path / name)
    stored = path.with_suffix(".eeg") if name == "a.vhdr" else path
    whole = stored.read_bytes()
    for keep in (0, 3, 300, len(whole) // 2 + 1):
        stored.write_bytes(whole[:keep])
        try:
            volts = opened(path)[1]
        except BrowlineError as error:
            assert name in str(error)
        else:
            np.testing.assert_allclose(1e6 * volts[:-1], MICROVOLTS[: len(volts) - 1], atol=0.01)


def test_fif_keeps_onsets_that_single_precision_blurs(tmp_path):
    raw = mne.io.RawArray(np.zeros((1, 30_000)), mne.create_info(["Fz"], 100, "eeg"), verbose=False)
    raw.set_annotations(mne.Annotations([203.4], [5.1], ["a"])).save(tmp_path / "a.fif", verbose="error")
    assert opened(tmp_path / "a.fif")[2] == (Event(203.4, 5.1, "a"),)


def test_renamed_brainvision_files_are_read_and_not_the_ones_that_the_header_names(tmp_path, caplog):
    files.write_brainvision(tmp_path / "a.vhdr")
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_stem("b"))
    assert_is_the_recording(tmp_path / "b.vhdr")
    assert "renamed" in caplog.text
    (tmp_path / "a.eeg").write_bytes(bytes(1600))
    assert_is_the_recording(tmp_path / "b.vhdr")
    for name in ("a.eeg", "b.eeg"):
        (tmp_path / name).unlink()
    with pytest.raises(BrowlineError, match=r"needs a\.eeg"):
        read_recordings(tmp_path / "b.vhdr")


def test_a_trigger_line_that_rests_above_zero(tmp_path):
    line = edfio.EdfSignal(np.where(CODES, CODES, 255.0), RATE, label="Status", physical_range=(0, 255))
    assert_is_the_recording(files.write_edf(tmp_path / "a.edf", more=[line], events=()))


def test_a_code_on_the_first_sample_is_an_event_only_if_it_comes_again():
    def labels(first):
        codes = np.where(TIMES < 0.1, first, CODES)
        info = mne.create_info(["Fz", "STI"], RATE, ["eeg", "stim"])
        raw = mne.io.RawArray([1e-6 * MICROVOLTS[:, 0], codes], info, verbose=False)
        return "".join(each.label for each in opened(raw)[2])

    assert (labels(2), labels(254)) == ("2121", "121")


def test_a_brainvision_comment_is_its_own_label(tmp_path):
    path = files.write_brainvision(tmp_path / "a.vhdr")
    markers = path.with_suffix(".vmrk")
    markers.write_text(markers.read_text().replace("Stimulus,S  2", "Comment,rest"))
    assert [each.label for each in opened(path)[2]] == ["Stimulus/S  1", "rest", "Stimulus/S  1"]


def test_a_converters_counts_are_questioned_and_take_its_step(caplog):
    counts, settings = (MICROVOLTS / 0.01).round(), {"rate": RATE, "channels": NAMES, "events": EVENTS}
    assert_is_the_recording(counts, unit="0.01 \xb5V", **settings)
    assert not caplog.records
    opened(counts, **settings)
    assert "counts, give its step" in caplog.text


def test_objects_in_memory_with_less_said_about_them():
    untyped = mne.io.RawArray(1e-6 * MICROVOLTS.T, mne.create_info(list(NAMES), RATE), verbose=False)
    assert_is_the_recording(untyped, events=EVENTS)
    assert_is_the_recording(MICROVOLTS, rate=RATE, channels=np.array(NAMES), events=EVENTS)
    volts = opened(np.ma.masked_greater(MICROVOLTS, 50), rate=RATE)[1]
    np.testing.assert_array_equal(np.isnan(volts), MICROVOLTS > 50)
    with pytest.raises(BrowlineError, match="list of Event"):
        Reading(events=mne.find_events(files.raw(), verbose=False))


def test_objects_in_memory():
    assert_is_the_recording(files.raw())
    for array in (MICROVOLTS, MICROVOLTS.T, 1e-6 * MICROVOLTS):
        assert_is_the_recording(array, rate=RATE, channels=NAMES, events=EVENTS)
    cropped = files.raw().set_annotations(mne.Annotations([5], [2], ["task"])).crop(3)
    cropped.info["bads"] = ["F3"]
    signal, _, events = opened(cropped)
    assert (signal.channels, events) == (("Fp1", "Fp2", "T7"), (Event(2, 2, "task"),))
    light = opened(LIGHT, rate=10, channels=["s1-d1 760", "S1_D1 850nm", "S1_D2 760", "S1_D2 850"])[0]
    assert (light.kind, [pair.name for pair in light.pairs]) == ("nirs", ["S1_D1", "S1_D2"])
    for data, cause in (
        (MICROVOLTS, "rate"),
        (np.zeros((2, 2, 2)), "shape"),
        ([[1.0]], "list is no recording"),
    ):
        with pytest.raises(BrowlineError, match=cause):
            read_recordings(data)


@pytest.mark.parametrize(
    ("unit", "per_microvolt"), [("mV", 1e-3), ("UV", 1), ("nV", 1e3), ("microV", 1), ("", 1)]
)
def test_edf_units_are_converted(tmp_path, unit, per_microvolt):
    assert_is_the_recording(files.write_edf(tmp_path / "a.edf", unit=unit, per_microvolt=per_microvolt))


def test_a_wrong_unit_is_questioned_and_can_be_corrected(tmp_path, caplog):
    path = files.write_edf(tmp_path / "a.edf", unit="mV")
    assert_is_the_recording(path, unit="µV")
    assert not caplog.records
    read_recordings(path)
    assert "--unit" in caplog.text


def test_a_trigger_channel_gives_events_and_a_faster_ecg_changes_nothing(tmp_path):
    more = [
        edfio.EdfSignal(CODES / 1, RATE, label="Trigger", physical_range=(0, 255)),
        edfio.EdfSignal(np.sin(np.arange(12_000)), 1000, label="EKG"),
    ]
    path = files.write_edf(tmp_path / "a.edf", more=more, events=[Event(0, 0, "Recording starts")])
    assert_is_the_recording(path)
    assert opened(path, labels="annotations")[2] == (Event(0, 0, "Recording starts"),)


def test_a_pause_in_an_edf_keeps_samples_and_events_in_time(tmp_path):
    path = files.write_edf(tmp_path / "a.edf", events=[Event(11.5, 30, "läuft")])
    paused = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+11\x14\x14", b"+15\x14\x14")
    path.write_bytes(paused.replace(b"+11.5", b"+15.5").replace("äuft\x14".encode(), b"\xe4uft\x14\x00"))
    _, volts, events = opened(path)
    assert events == (Event(15.5, 30, "läuft"),)
    assert np.isnan(volts[11 * RATE : 15 * RATE]).all()
    np.testing.assert_allclose(1e6 * volts[15 * RATE :], MICROVOLTS[11 * RATE :], atol=0.01)


@pytest.mark.parametrize("version", [2, 3, 4, 6])
def test_every_openbci_layout_with_its_lost_packets(tmp_path, version):
    kept = np.ones(len(TIMES), bool)
    kept[300:303] = False
    path = files.write_openbci(tmp_path / "a.txt", version, kept)
    signal, volts, events = opened(path, channels=[*NAMES, *"----"])
    assert (signal.channels, signal.rate, signal.stored_samples) == (NAMES, RATE, kept.sum())
    np.testing.assert_allclose(1e6 * volts, np.where(kept[:, None], MICROVOLTS, np.nan))
    assert events == (EVENTS if version == 6 else ())


def test_openbci_with_decimal_commas(tmp_path):
    path = files.write_openbci(tmp_path / "a.txt", 2)
    path.write_text(path.read_text().replace(".", ","))
    assert_is_the_recording(path, channels=[*NAMES, *"----"], events=EVENTS)


@pytest.mark.parametrize("device", ["openbci", "hegduino"])
def test_a_devices_table_that_was_rearranged_in_a_spreadsheet(tmp_path, device):
    if device == "openbci":
        path = files.write_openbci(tmp_path / "a.csv", 6, (TIMES < 2) | (TIMES > 2.01))
    else:
        columns = [9e7 + 1e6 * SECONDS, *LIGHT.T[:3]]
        path = files.write_table(tmp_path / "a.csv", ("us", "Red", "IR", "Ratio"), columns)
    before = opened(path)
    rows = [line.split(",")[::-1] for line in path.read_text().splitlines() if line[0] != "%"]
    for row in rows[1:] if device == "hegduino" else ():
        row[-1] = f"{float(row[-1]):,.0f}"
    files.write_table(path, rows[0], list(zip(["-"] * len(rows[0]), *rows[1:], strict=True)), ";")
    after = opened(path)
    assert (after[0].channels, after[0].rate, after[2]) == (before[0].channels, before[0].rate, before[2])
    np.testing.assert_array_equal(after[1], before[1])


def test_brainflow_layouts_are_brainflows(tmp_path):
    from brainflow import BoardShim, DataFilter

    for board in (-1, 0, 1, 2, 4, 8, 17, 38, 41):
        layout = BoardShim.get_board_descr(board)
        rows = np.zeros((layout["num_rows"], 500))
        rows[layout["eeg_channels"]] = np.resize(MICROVOLTS, (len(layout["eeg_channels"]), 500))
        rows[layout["timestamp_channel"]] = 1.7e9 + np.arange(500) / layout["sampling_rate"]
        rows[layout["marker_channel"], 100] = 7
        DataFilter.write_file(rows, str(tmp_path / "a.csv"), "w")
        signal, volts, events = opened(tmp_path / "a.csv")
        assert (layout["num_rows"] in BRAINFLOW_LAYOUTS, signal.rate) == (True, layout["sampling_rate"])
        np.testing.assert_allclose(1e6 * volts, rows[layout["eeg_channels"]].T, atol=1e-6)
        assert events == (Event(100 / signal.rate, 0, "7"),)


def test_brainflow_before_its_marker_column_and_a_table_that_only_looks_like_it(tmp_path):
    columns = [np.arange(len(TIMES)) % 256, *MICROVOLTS.T, *np.zeros((17, len(TIMES))), 1.7e9 + TIMES]
    early = files.write_table(tmp_path / "a.csv", None, columns)
    assert_is_the_recording(early, channels=[*NAMES, *"----"], events=EVENTS)
    plain = files.write_table(tmp_path / "b.csv", None, [*MICROVOLTS.T, 1.7e9 + TIMES, CODES])
    assert_is_the_recording(plain, channels=NAMES, labels="6")


def test_xdf_streams_share_a_clock_across_a_dropout(tmp_path):
    stamps, light = 4990 + np.arange(600) / 10, np.ones((600, 2))
    light[180:] = 2  # at 8 s of the EEG
    nirs = files.xdf_stream(3, "Cap", "NIRS", 10, stamps, light, ["S1_D1 760", "S1_D1 850"])
    path = files.write_xdf(tmp_path / "a.xdf", nirs, kept=(TIMES < 6) | (TIMES >= 6.4))
    (recording,) = read_recordings(path)
    assert [each.onset for each in recording.events] == pytest.approx([1, 4.5, 8.004], abs=0.01)
    assert recording.signal("eeg").samples == pytest.approx(len(TIMES), abs=2)
    counts = digitise(recording, choose_streams([recording], None)).counts[1]
    assert counts[:, 0].argmax() == pytest.approx(80, abs=1)


def test_of_two_eeg_streams_the_user_chooses(tmp_path):
    path = files.write_xdf(tmp_path / "a.xdf", files.xdf_stream(3, "Other", "EEG", RATE, TIMES, -MICROVOLTS))
    with pytest.raises(BrowlineError, match=r"--stream: 1: Amp, 3: Other"):
        read_recordings(path)
    assert_is_the_recording(path, stream="amp")


SECONDS = np.arange(len(LIGHT)) / 10


@pytest.mark.parametrize(
    "stored",
    [
        {"times": 1000 * SECONDS, "unit": "ms"},
        {"times": 1000 * SECONDS, "unit": "ms", "onset": 20_000},
        {"unit": None},
        {"times": 1000 * SECONDS, "unit": None},
        {"times": [0, 0.1]},
        {"times": np.float32([0, 0.1])},
        {"times": [0, 100], "unit": "ms"},
        {"times": np.float32(SECONDS)},
        {"times": np.float32(SECONDS + 40_000), "onset": 40_020},
        {"times": SECONDS + np.random.default_rng(0).uniform(-0.01, 0.01, 600)},
        {"times": SECONDS + 40_000},
        {"root": "nirs1"},
    ],
)
def test_snirf_times_give_the_right_rate_and_events(tmp_path, stored):
    signal, light, events = opened(files.write_snirf(tmp_path / "a.snirf", **stored))
    assert (signal.rate, light.tolist()) == (10, LIGHT.tolist())
    assert [(each.onset, each.duration) for each in events] == [pytest.approx((20, 5))]


def test_triggers_on_an_auxiliary_input(tmp_path):
    volts = 4.8 * (SECONDS % 20 // 1 == 10) + np.random.default_rng(0).normal(0, 0.05, len(SECONDS))
    expected = tuple(Event(onset, 0, "1") for onset in (10, 30, 50))
    with h5py.File(files.write_snirf(tmp_path / "a.snirf"), "r+") as file:
        del file["nirs/stim1"]
        for key, value in {"name": "Trigger", "time": [0, 0.1], "dataTimeSeries": volts[:, None]}.items():
            file[f"nirs/aux1/{key}"] = value
    assert opened(tmp_path / "a.snirf")[2] == expected
    probe = {"Lambda": [760, 850], "MeasList": [[1, pair, 1, nm] for pair in (1, 2) for nm in (1, 2)]}
    savemat(tmp_path / "a.nirs", {"d": LIGHT, "t": SECONDS, "SD": probe, "aux": np.c_[SECONDS, volts]})
    assert opened(tmp_path / "a.nirs", labels="AUX 2")[2] == expected


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
def test_a_split_fif_is_one_recording(tmp_path, naming):
    raw = mne.concatenate_raws([files.raw() for _ in range(20)], verbose="error")
    parts = raw.save(tmp_path / "a_eeg.fif", split_size="2MB", split_naming=naming, verbose="error")
    assert len(parts) > 1
    assert [opened(each)[0].samples for each in (tmp_path, parts)] == [raw.n_times] * 2
    assert len(read_recordings([files.write_fif(tmp_path / name) for name in ("b.fif", "b-1.fif")])) == 2


def test_optodes_ten_times_too_close_name_the_unit_and_the_option(tmp_path, caplog):
    path = files.write_snirf(tmp_path / "a.snirf", spacing=3)
    assert [pair.distance_m for pair in opened(path, distance=35)[0].pairs] == [0.035] * 2
    assert not caplog.records
    assert [pair.distance_m for pair in opened(path)[0].pairs] == pytest.approx([0.03] * 2)
    assert "length unit, 'mm'" in caplog.text
    assert "--distance" in caplog.text


def test_haemoglobin_without_a_unit_or_with_another_path_length(tmp_path, caplog):
    def counts(series, **reading):
        path = files.write_snirf(tmp_path / "a.snirf", series=series, which=("HbO", "HbR", "HbT"))
        recordings = read_recordings(path, Reading(**reading))
        (stream,) = choose_streams(recordings, "all")
        assert stream.optics.pathlength_factor == 6
        return digitise(recordings[0], [stream]).counts[0]

    micromolar = np.random.default_rng(0).normal(0, 1, (600, 6))
    usual = counts(1e-6 * micromolar)
    np.testing.assert_allclose(counts(micromolar, unit="umol/L"), usual, atol=1)
    np.testing.assert_allclose(counts(60e-6 * micromolar, pathlength=0.1), usual, atol=1)
    np.testing.assert_allclose(counts(1e-3 * micromolar * 30 * 6, unit="mM*mm"), usual, atol=1)
    assert not caplog.records
    counts(60e-6 * micromolar)
    assert "--pathlength" in caplog.text
    with pytest.raises(BrowlineError, match="--unit uM"):
        counts(micromolar)


def test_optical_density_that_passes_for_light(tmp_path, caplog):
    def counts(series, **reading):
        recordings = read_recordings(
            files.write_snirf(tmp_path / "a.snirf", series=series), Reading(**reading)
        )
        return digitise(recordings[0], choose_streams(recordings, "all")).counts[0]

    np.testing.assert_allclose(counts(-np.log(LIGHT), unit="OD"), counts(LIGHT), atol=1)
    assert not caplog.records
    counts(-np.log(LIGHT))
    assert "--unit OD" in caplog.text


@pytest.mark.parametrize("which", [(0.76, 0.85), (7.6e-7, 8.5e-7)])
def test_wavelengths_in_other_units(tmp_path, which):
    assert opened(files.write_snirf(tmp_path / "a.snirf", which=which))[0].channels[:2] == (
        "S1_D1 760",
        "S1_D1 850",
    )


def test_sizes_beyond_the_limits_are_refused(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(3 * 2**30)
    years = files.write_table(tmp_path / "b.csv", ("time", "Fz"), [TIMES + 1e8 * (TIMES > 6), TIMES])
    for path in (tmp_path / "a.csv", years, files.write_snirf(tmp_path / "a.snirf", times=[0, 1e-9])):
        with pytest.raises(BrowlineError, match="limit"):
            read_recordings(path)


# The rest compares the public files with what other programs read in them.


@pytest.mark.parametrize(
    ("name", "reader"),
    [
        ("edf/chtypes_edf.edf", mne.io.read_raw),
        ("edf/test_uneven_samp.edf", mne.io.read_raw),
        ("edf/test_utf8_annotations.edf", mne.io.read_raw),
        ("brainvision/test.vhdr", mne.io.read_raw),
        ("eeglab/test_raw_2021.set", mne.io.read_raw),
        ("nirx/nirsport1_saturated", partial(mne.io.read_raw_nirx, saturated="nan")),
        ("snirf/aurora_2021-10-01_002.snirf", mne.io.read_raw),
        ("snirf/fieldtrip_od.snirf", mne.io.read_raw),
        ("snirf/neuro_run01.snirf", mne.io.read_raw),
    ],
)
def test_public_files_read_as_in_mne(shared, name, reader):
    signal, values, events = opened(shared / "formats" / name)
    raw = reader(shared / "formats" / name, verbose="error")
    np.testing.assert_array_equal(values, raw.get_data(list(signal.inputs or signal.channels)).T)
    assert signal.rate == pytest.approx(raw.info["sfreq"], rel=1e-6)
    assert [each.onset for each in events] == pytest.approx(raw.annotations.onset, abs=1e-5)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("snirf/homer3_nirx_15_3.snirf", "nirx/nirstar_15_3"),
        ("snirf/mnenirs_nirx_15_3.snirf", "nirx/nirstar_15_3"),
        ("snirf/aurora_2021-10-01_002.snirf", "nirx/aurora_2021_9"),
        ("snirf/Simple_Probe.snirf", "homer_nirs/Simple_Probe.nirs"),
        ("openbci_gui/OpenBCI-sampleData-1*", "openbci_gui/OpenBCI_GUI-v6*"),
    ],
)
def test_files_of_one_recording_give_the_same_signals(shared, first, second):
    (a, _, a_events), (b, _, b_events) = (
        opened(next(shared.glob(f"formats/{each}"))) for each in (first, second)
    )
    assert (sorted(a.channels), a.samples, a.rate) == (sorted(b.channels), b.samples, pytest.approx(b.rate))
    np.testing.assert_allclose(*(each.read(np.argsort(each.channels)) for each in (a, b)), atol=1e-7)
    distances = [{pair.name: pair.distance_m for pair in each.pairs} for each in (a, b)]
    assert distances[0] == pytest.approx(distances[1], rel=0.1)  # Homer's are on a flat drawing
    assert all(min(abs(each.onset - other.onset) for other in b_events) < 0.1 for each in a_events)


def test_public_files_that_mne_does_not_read(shared):
    formats = shared / "formats"
    homer = formats / "homer_nirs/Simple_Probe.nirs"
    np.testing.assert_array_equal(opened(homer)[1], loadmat(homer)["d"])
    stored = pyxdf.load_xdf(formats / "xdf/minimal.xdf")[0][0]["time_series"]
    np.testing.assert_allclose(1e6 * opened(formats / "xdf/minimal.xdf")[1], stored)
    signal, _, events = opened(formats / "xdf/clock_resets.xdf")
    assert (signal.rate, signal.stored_samples, len(events)) == (100, 27815, 175)
    assert signal.samples / 100 == pytest.approx(573.2, abs=0.2)
    for name, count, rate in (("cyton_board0", 8, 250), ("cyton_daisy_board2", 16, 125)):
        signal, volts, _ = opened(path := formats / f"brainflow/generated_{name}.csv")
        assert signal.rate == rate
        np.testing.assert_allclose(1e6 * volts, np.loadtxt(path)[:, 1 : 1 + count])
    signal, light, _ = opened(path := formats / "hegduino/prettygood.csv")
    assert (signal.rate, signal.samples / signal.rate) == pytest.approx((18, 83), abs=0.5)
    np.testing.assert_array_equal(light, np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2)))


def test_a_cut_off_file_is_noticed_though_mne_was_told_to_be_quiet(tmp_path, caplog):
    path = files.write_edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:-5000])
    with mne.use_log_level("error"):
        read_recordings(path)
    assert "not what its header says" in caplog.text


def test_snirf_tables_that_matlab_stored_turned(tmp_path):
    path, onsets = files.write_snirf(tmp_path / "a.snirf"), [5, 15, 25, 35]
    with h5py.File(path, "r+") as file:
        del file["nirs/stim1/data"]
        file["nirs/stim1/data"] = [onsets, [4] * 4, [1] * 4]
        file["nirs/probe/sourcePos3D"] = [[0], [0], [7]]
        file["nirs/probe/detectorPos3D"] = [[30, 0, 9], [0, 25, 9], [7, 7, 9]]
    signal, _, events = opened(path)
    assert events == tuple(Event(onset, 4, "task") for onset in onsets)
    assert [pair.distance_m for pair in signal.pairs] == pytest.approx([0.03, 0.025])


def test_snirf_trials_that_homer_rejected_are_warned_of(tmp_path, caplog):
    with h5py.File(path := files.write_snirf(tmp_path / "a.snirf"), "r+") as file:
        del file["nirs/stim1/data"]
        file["nirs/stim1/data"] = [[5, 4, 1], [15, 4, -1]]
    assert len(opened(path)[2]) == 2
    assert "1 events 'task' have a negative amplitude" in caplog.text


def test_xdf_labels_come_from_every_stream_of_that_name_whatever_its_type(tmp_path):
    again = files.xdf_stream(3, "Cues", "Markers", 0, [5010], [["3"]])
    keys = files.xdf_stream(4, "Keys", "LSL", 0, [5002, 5003], np.array([[7.0], [8.0]]))
    path = files.write_xdf(tmp_path / "a.xdf", again, keys)
    assert [each.label for each in opened(path, labels="Cues")[2]] == ["1", "2", "1", "3"]
    assert [each.label for each in opened(path, labels="keys")[2]] == ["7", "8"]


def test_a_packed_table_is_found_and_read(tmp_path):
    packed = gzip.compress(files.write_csv(tmp_path / "a.csv").read_bytes())
    (tmp_path / "a.csv").unlink()
    (tmp_path / "a.csv.gz").write_bytes(packed)
    (tmp_path / "sub-1_stim.tsv.gz").write_bytes(packed)
    assert_is_the_recording(tmp_path)
    (tmp_path / "a.csv.gz").write_bytes(packed[:-100])
    with pytest.raises(BrowlineError, match="cannot be unpacked"):
        read_recordings(tmp_path / "a.csv.gz")


@pytest.mark.parametrize(
    "text",
    [
        "1,2,a\n4,2,b\n",
        "1.0\t3.0\ta\n4.0\t6.0\tb\n",
        '"onset" "duration" "label"\n"1" 1 2 "a"\n"2" 4 2 "b"\n',
        "time,stim_onset,duration,label\n0.4,1,2,a\n0.7,4,2,b\n",
    ],
    ids=["no header", "Audacity", "R", "response times"],
)
def test_events_of_other_programs_beside_a_raw_fif(tmp_path, text):
    (tmp_path / "a_events.txt").write_text(text)
    assert opened(files.write_fif(tmp_path / "a_raw.fif"))[2] == (Event(1, 2, "a"), Event(4, 2, "b"))


def test_row_numbers_of_pandas_and_r_shift_no_column(tmp_path):
    rows = np.arange(len(TIMES))
    cyton = [rows % 256, *MICROVOLTS.T, *np.zeros((17, len(TIMES))), 1.7e9 + TIMES, CODES]
    pandas = files.write_table(tmp_path / "a.csv", ["", *range(24)], [rows, *cyton])
    assert_is_the_recording(pandas, channels=[*NAMES, *"----"])
    columns = [rows + 1, *MICROVOLTS.T, TIMES, CODES]
    assert_is_the_recording(files.write_table(tmp_path / "b.txt", [*NAMES, "time", "marker"], columns, " "))


@pytest.mark.parametrize("lost", [7000, 7001])
def test_a_cut_off_fif_keeps_its_whole_buffers(tmp_path, caplog, lost):
    path = files.write_fif(tmp_path / "a.fif")
    path.write_bytes(path.read_bytes()[:-lost])
    np.testing.assert_allclose(1e6 * opened(path)[1], MICROVOLTS[: 10 * RATE], atol=0.01)
    assert "not what its header says" in caplog.text
