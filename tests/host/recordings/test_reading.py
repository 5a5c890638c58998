"""Choosing, naming and labelling while reading, and a model on recordings that differ from its own."""

import json
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly
from typer.main import get_command
from typer.testing import CliRunner

import browline
import recording_files as files
from browline import BrowlineError, Event, Reading, read_recordings
from browline.cli import app
from browline.pipeline.calibration import calibrated
from browline.pipeline.channels import choose_streams
from browline.pipeline.digitise import digitise
from browline.pipeline.schedule import schedule
from browline.pipeline.streams import eeg_stream
from browline.recordings.montage import electrode_names, site_key
from browline.recordings.naming import series_name
from browline.recordings.units import size_of
from support import ROOT, edited


def run(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(result.stdout)


def labels_after(labels, **reading):
    events = [Event(at, 0, label) for at, label in enumerate(labels)]
    (recording,) = read_recordings(files.MICROVOLTS, Reading(rate=250, events=events, **reading))
    return [each.label for each in recording.events]


def test_labels_are_renamed_grouped_and_chosen():
    labels = ["Stimulus/S  1", "Tap/Left", "Tap/Right", "2.0", "end"]
    rename = {"S1": "rest", "tap/*": "task", "2": "task"}
    assert labels_after(labels, rename=rename, classes=["Rest", "task"]) == ["rest", "task", "task", "task"]
    assert labels_after(["a", "b"], rename={"a": "b", "b": "a"}) == ["b", "a"]
    with pytest.raises(BrowlineError, match="Did you mean 'Tap/Left'"):
        labels_after(labels, rename={"Tap/Lfet": "task"})


def test_a_slip_in_a_label_makes_no_class_of_its_own(caplog):
    assert labels_after(["rest", "Rest", "rest", "a", "A"]) == ["rest", "rest", "rest", "a", "A"]
    assert "'Rest' for 'rest'" in caplog.text
    assert labels_after(["rest", "Rest"], rename={"Rest": "deep", "rest": "light"}) == ["light", "deep"]


def test_events_past_the_end_are_pointed_out(caplog):
    read_recordings(files.MICROVOLTS, Reading(rate=250, events=[Event(5, 1, "a"), Event(9000, 1, "b")]))
    assert "1 of its 2 events start later" in caplog.text
    assert "onset (ms)" in caplog.text


def test_events_on_the_files_own_clock(tmp_path):
    path = files.write_table(
        tmp_path / "a.csv", ("time", "Fz"), [1.7e9 + files.TIMES, files.MICROVOLTS[:, 0]]
    )
    (tmp_path / "a_events.csv").write_text("timestamp,label\n1700000003.5,a\n")
    assert read_recordings(path)[0].events == (Event(3.5, 0, "a"),)


def test_spellings_of_one_site():
    spellings = [
        "T7",
        "t3",
        "EEG T3-REF",
        "T3-LE",
        "EEG.T7",
        "T7..",
        "RAW_T7",
        "T3:A1",
        "Ch5 T7",
        "EEG T7-M2",
    ]
    assert {site_key(each) for each in spellings} == {"t7"}
    for form in ("{}-Cz", "{}_Cz", "EEG ({})", "{}-(A1+A2)/2", "{} [uV]", "Amp1:{}-G2"):
        assert electrode_names([form.format("Fp1"), form.format("FP2"), "X"]) == ["Fp1", "Fp2", "X"]
    assert electrode_names(["Fp1-F3", "C3-F3", "Fp2-F4", "C4-F4"])[0] == "Fp1-F3"
    assert electrode_names(["F3", "CQ_F3", "CQ_F4"]) == ["F3", "CQ_F3", "CQ_F4"]
    assert electrode_names(["Fp1-F7", "Fp2-F8"]) == ["Fp1-F7", "Fp2-F8"]


def test_other_sensors_are_not_taken_for_eeg(tmp_path):
    path = files.write_edf(tmp_path / "a.edf", names=("LEOG", "EEG EKG1-REF", "EXG1", "FZ"))
    signal = read_recordings(path)[0].signals[0]
    assert (signal.channels, signal.left_out) == (("Fz",), ("LEOG", "EEG EKG1-REF", "EXG1"))
    assert read_recordings(path, Reading(channels={"exg1": "Fp1"}))[0].signals[0].channels == ("Fp1", "Fz")
    for channels, cause in (
        (["a", "b"], "2 names for 1"),
        ({"EXG2": "Fp1"}, "Did you mean"),
        ({"1": "FZ"}, "two"),
    ):
        with pytest.raises(BrowlineError, match=cause):
            read_recordings(path, Reading(channels=channels))


def test_beside_a_cap_sensors_with_everyday_names_are_left_out(tmp_path):
    names = ["Fz", "Chin1", "HR", "Left eye"]
    signal = read_recordings(files.write_edf(tmp_path / "a.edf", names=names))[0].signals[0]
    assert (signal.channels, signal.left_out) == (("Fz",), tuple(names[1:]))


@pytest.mark.parametrize(
    ("label", "name"),
    [
        *((label, "S2_D3 hbo") for label in ("s2-d3 HbO", "Rx3-Tx2 O2Hb", "HbO S2_D3", "S2D3 (oxy-Hb)")),
        *((label, "S3_D3 hbr") for label in ("HbR_3", "CH3 HHb", "Channel 3: deoxy", "hbr3")),
        *((label, "S3_D3 760") for label in ("S3_D3 760.0", "Ch3 (760nm)")),
        *((label, None) for label in ("EEG 001", "Ch 100", "Oxygen", "S1", "Fp1", "HbO mean", "")),
    ],
)
def test_spellings_of_an_fnirs_channel(label, name):
    assert series_name(label) == name


@given(st.text("SDsd12 760_-(nm)hboHr.e", max_size=14))
def test_any_name_or_unit_is_understood_or_not(text):
    name = series_name(text)
    assert name is None or series_name(name) == name
    assert size_of(text, {"m": 1.0}) is None or text.strip("() ").endswith("m")


def test_pairs_are_renamed_with_their_places_or_dropped(tmp_path):
    eeg, nirs = files.write_edf(tmp_path / "a.edf", events=()), files.write_snirf(tmp_path / "b.snirf")
    before = read_recordings(nirs)[0].signals[0]
    swap = {"s1-d1": "S1_D2", "S1_D2": "S1_D1", "T7": "Fz"}
    electrodes, after = read_recordings([eeg, nirs], Reading(channels=swap))[0].signals
    assert electrodes.channels[-1] == "Fz"
    assert after.pairs == (replace(before.pairs[0], name="S1_D2"), replace(before.pairs[1], name="S1_D1"))
    assert (
        read_recordings(nirs, Reading(channels={"S1_D1": "-"}))[0].signals[0].channels == before.channels[2:]
    )
    for channels in ({"S9_D1": "S2_D2"}, {"S1_D1": "S1_D2"}, {"S1_D1": "left"}):
        with pytest.raises(BrowlineError, match="--channels"):
            read_recordings(nirs, Reading(channels=channels))


@pytest.mark.parametrize("value", [0, np.nan])
def test_predict_names_the_dead_channel_that_costs_it_a_modality(long_hop_model, hybrid, caplog, value):
    def kill(samples, times, names):
        samples[:, names.index("F7")] = value

    decisions = browline.predict(long_hop_model, edited(hybrid[2], "eeg", kill))
    assert {each.source for each in decisions} == {"nirs"}
    assert f"{len(decisions)} of {len(decisions)} decisions leave out the EEG" in caplog.text
    assert "no signal in F7." in caplog.text


def test_bids_sidecars_mark_pairs_bad_and_their_notes_are_no_classes(tmp_path):
    path = files.write_snirf(tmp_path / "sub-1_nirs.snirf")
    (tmp_path / "sub-1_channels.tsv").write_text("name\ttype\tstatus\nS1_D1 850\tNIRSCWAMPLITUDE\tbad\n")
    (events := tmp_path / "sub-1_events.tsv").write_text("onset\tduration\ttrial_type\n")
    (recording,) = read_recordings(path)
    assert recording.signals[0].channels == ("S1_D2 760", "S1_D2 850")
    assert recording.events == (Event(20, 5, "task"),)
    events.write_text(events.read_text() + "1\t2\tBAD_motion\n3\t0\tboundary\n5\t2\tbad\n")
    assert read_recordings(path)[0].events == (Event(5, 2, "bad"),)


@pytest.mark.parametrize(
    ("eeg", "nirs", "table"),
    [("eeg", "fNIRS", "events.tsv"), ("a-eeg", "a-nirs", "a-events.csv"), ("a", "a", "a_Events.txt")],
)
def test_the_files_of_a_run_are_found_under_everyday_names(tmp_path, eeg, nirs, table):
    files.write_edf(tmp_path / f"{eeg}.edf")
    files.write_snirf(tmp_path / f"{nirs}.snirf")
    (tmp_path / table).write_text("onset,duration,label\n1,2,a\n4,2,b\n9,2,a\n")
    (recording,) = read_recordings(tmp_path)
    assert (len(recording.signals), [each.label for each in recording.events]) == (2, ["a", "b", "a"])


def test_linked_folders_are_followed_once_and_placeholders_are_named(tmp_path):
    for folder in ("set/sub-1", "elsewhere"):
        (tmp_path / folder).mkdir(parents=True)
    files.write_edf(tmp_path / "set/sub-1/sub-1_eeg.edf")
    linked = files.write_edf(tmp_path / "elsewhere/sub-2_eeg.edf")
    for name, target in (("sub-2", "elsewhere"), ("latest", "set/sub-1"), ("up", ".")):
        (tmp_path / "set" / name).symlink_to(tmp_path / target)
    assert [each.subject for each in read_recordings(tmp_path / "set")] == ["1", "2"]
    linked.write_text("version https://git-lfs.github.com/spec/v1\n")
    (tmp_path / "a.edf").symlink_to("absent")
    for path in (linked, tmp_path / "a.edf"):
        with pytest.raises(BrowlineError, match="only points to a file"):
            read_recordings(path)


def test_a_montage_or_a_stored_model_may_ask_for_any_channel_by_its_own_label(tmp_path):
    usual = read_recordings(files.write_edf(tmp_path / "a.edf"))[0]
    other = read_recordings(files.write_edf(tmp_path / "b.edf", names=("Fp1-Cz", "AUX", "F3-Cz", "T7-Cz")))[0]
    assert choose_streams([other], "Fp1,AUX")[0].channels == ("Fp1", "AUX")
    np.testing.assert_array_equal(
        digitise(other, [eeg_stream(["Fp1-Cz", "AUX"], None)]).counts[0],
        digitise(usual, [eeg_stream(["Fp1", "Fp2"], None)]).counts[0],
    )


def test_channels_that_all_have_an_odd_unit_are_still_read(tmp_path):
    signal = read_recordings(files.write_edf(tmp_path / "a.edf", names="wxyz", unit="a.u."))[0].signals[0]
    np.testing.assert_allclose(1e6 * signal.read(range(4)), files.MICROVOLTS, atol=0.01)


def test_old_and_new_names_in_any_order_give_the_same_counts():
    new, old = (
        read_recordings(values, Reading(rate=250, channels=names))[0]
        for values, names in (
            (files.MICROVOLTS, files.NAMES),
            (files.MICROVOLTS[:, ::-1], ["t3", "F3", "FP2", "fp1"]),
        )
    )
    streams = choose_streams([new, old], "ALL")
    assert streams[0].channels == files.NAMES
    np.testing.assert_array_equal(digitise(new, streams).counts[0], digitise(old, streams).counts[0])


def with_signal(recording, kind, **changes):
    signals = [replace(each, **changes) if each.kind == kind else each for each in recording.signals]
    return replace(recording, signals=tuple(signals))


def test_a_model_adapts_to_another_rate(cued_model, hybrid):
    eeg = hybrid[2].signal("eeg")
    volts = eeg.read(range(len(eeg.channels)))
    faster = resample_poly(volts - volts[0], 2, 1)
    changed = with_signal(
        hybrid[2], "eeg", rate=500, samples=len(faster), read=lambda picks: faster[:, picks]
    )
    before, after = (
        [each.probabilities["rest"] for each in browline.predict(cued_model, it)]
        for it in (hybrid[2], changed)
    )
    assert after == pytest.approx(before, abs=0.1)


def test_other_wavelengths_are_converted_where_they_can_be(tmp_path):
    """The extinction coefficients are Prahl's, for HbO and HbR."""
    extinction = {690: (276, 2051.96), 760: (586, 1548.52), 830: (974, 693.04), 850: (1058, 691.32)}
    molar = np.random.default_rng(0).normal(0, 1e-6, (600, 2, 2)) * (np.arange(600) > 5)[:, None, None]

    def recorded(*wavelengths):
        density = 2.303 * 3 * 6 * molar @ np.array([extinction[each] for each in wavelengths]).T
        path = tmp_path / f"{wavelengths}.snirf"
        return read_recordings(
            files.write_snirf(path, series=np.exp(-density).reshape(600, 4), which=wavelengths)
        )[0]

    streams = choose_streams([recorded(760, 850)], "all")
    usual, converted = (digitise(recorded(*each), streams).counts[0] for each in ((760, 850), (690, 830)))
    np.testing.assert_allclose(converted, usual, atol=1)
    with pytest.raises(BrowlineError, match="have 690, 760, and the model needs 760, 850"):
        digitise(recorded(690, 760), streams)


def test_without_one_of_its_electrodes_a_model_says_so_and_uses_the_other_modality(
    cued_model, hybrid, caplog
):
    names = ["Oz" if name == "Fz" else name for name in hybrid[2].signal("eeg").channels]
    changed = with_signal(hybrid[2], "eeg", channels=tuple(names))
    assert {each.source for each in browline.predict(cued_model, changed)} == {"nirs"}
    assert "lacks the channels Fz" in caplog.text
    with pytest.raises(BrowlineError, match=r"lacks the channels Fz.*--channels"):
        browline.predict(cued_model, replace(changed, signals=changed.signals[:1]))


@pytest.mark.parametrize(
    ("eeg_name", "reading"),
    [
        ("a.csv", {"rate": 250}),
        ("a.edf", {"rate": 10}),
        ("a.fif", {"labels": "STI 014"}),
        ("notes.edf", {"events": files.EVENTS}),
        ("run_eeg.edf", {}),
    ],
)
def test_an_option_or_a_table_for_one_file_of_a_run_leaves_the_other_alone(tmp_path, eeg_name, reading):
    eeg, nirs = tmp_path / eeg_name, files.write_snirf(tmp_path / "run_nirs.snirf")
    with h5py.File(nirs, "r+") as file:
        del file["nirs/stim1/data"]
        file["nirs/stim1/data"] = [[each.onset + 30, 0, 1] for each in files.EVENTS]
    if eeg_name == "a.csv":
        files.write_table(eeg, (*files.NAMES, "marker"), [*files.MICROVOLTS.T, files.CODES])
    elif eeg_name == "a.fif":
        files.write_fif(eeg)
    else:
        files.write_edf(eeg, events=files.EVENTS if eeg_name == "a.edf" else [Event(0, 0, "Start")])
    if eeg_name == "run_eeg.edf":
        rows = [[each.onset for each in files.EVENTS], [each.label for each in files.EVENTS]]
        files.write_table(tmp_path / "run_events.csv", ("onset", "label"), rows)
    (recording,) = read_recordings([eeg, nirs], Reading(**reading))
    assert ([each.rate for each in recording.signals], recording.events) == ([250, 10], files.EVENTS)
    assert recording.alignment.offset_seconds == pytest.approx(30)


def test_two_arrays_join_into_the_run_that_their_files_hold(cued_model, hybrid):
    def from_array(signal):
        unit = "V" if signal.kind == "eeg" else None
        settings = {"rate": signal.rate, "channels": signal.channels, "events": signal.events, "unit": unit}
        return read_recordings(signal.read(range(len(signal.channels))), Reading(subject="7", **settings))[0]

    eeg, nirs = map(from_array, hybrid[2].signals)
    joined = browline.join_recordings(nirs, eeg)
    assert (joined.subject, joined.alignment) == ("7", hybrid[2].alignment)
    expected = [replace(each, recording=joined.name) for each in browline.predict(cued_model, hybrid[2])]
    assert browline.predict(cued_model, joined) == expected
    with pytest.raises(BrowlineError, match="hold eeg, eeg"):
        browline.join_recordings(eeg, eeg)


def test_the_documented_arrays_are_aligned(capsys):
    exec((ROOT / "docs/recordings.md").read_text().split("```python")[1].split("```")[0], {})
    assert float(capsys.readouterr().out) == pytest.approx(2)


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([Event(20 * at, 5, "a") for at in range(1, 9)], "second class"),
        ([Event(20 * at, 5, "ab"[at % 2]) for at in range(1, 4)], "1 usable window"),
        ([Event(9000 + 20 * at, 5, "ab"[at % 2]) for at in range(8)], "0 usable window"),
    ],
)
def test_events_that_cannot_train_a_model_are_refused(hybrid, events, cause):
    with pytest.raises(BrowlineError, match=cause):
        browline.train(read_recordings(hybrid[0].signal("nirs").path, Reading(events=events)))


def test_an_opening_note_does_not_end_the_resting_reference(hybrid, cued_model):
    noted = replace(hybrid[0], events=(Event(0, 0, "Recording starts"), *hybrid[0].events))
    with_note, without = (
        calibrated(hybrid[1], each, cued_model.program, 10, strict=True) for each in (noted, hybrid[0])
    )
    np.testing.assert_array_equal(with_note.counts[0], without.counts[0])


def test_files_that_number_their_people_are_several_people(tmp_path):
    for name in ("Sub1_rest", "Sub1_sums", "Sub2_rest", "day1_Subject_10", "subtract3"):
        files.write_edf(tmp_path / f"{name}.edf")
    assert [each.subject for each in read_recordings(tmp_path)] == ["1", "1", "2", "10", ""]
    assert [each.name for each in read_recordings(tmp_path, Reading(subject="2"))] == ["Sub2_rest"]


def test_a_session_named_like_a_task_does_not_hide_that_tasks_other_runs(tmp_path):
    for name in ("ses-rest_task-rest", "ses-2_task-rest", "ses-2_task-sums"):
        files.write_edf(tmp_path / f"sub-1_{name}_eeg.edf")
    assert [each.session for each in read_recordings(tmp_path, Reading(task="rest"))] == ["2", "rest"]


def test_every_command_that_takes_data_has_every_way_of_reading():
    commands = get_command(app).commands
    for name in (
        "inspect",
        "evaluate",
        "train",
        "predict",
        "verify",
        "emulate",
        "montage",
        "study",
        "export",
    ):
        assert {each.name for each in commands[name].params} >= set(Reading.__dataclass_fields__)


def test_the_labelling_of_training_carries_over_to_the_truth(hybrid, tmp_path):
    for day, recording in enumerate(hybrid):
        shutil.copy(recording.signal("nirs").path, tmp_path / f"{day}.snirf")
        codes = [1 if each.label == "rest" else 2 + at % 2 for at, each in enumerate(recording.events)]
        columns = [[each.onset for each in recording.signal("nirs").events], ["cue"] * 12, codes]
        files.write_table(tmp_path / f"{day}_events.csv", ("onset", "trial_type", "key"), columns, ";")
    options = ("--labels", "key", "--rename", "1=rest,2,3=arithmetic", "--duration", 5)
    trained = run("train", tmp_path / "0.snirf", tmp_path / "1.snirf", "-o", tmp_path / "model", *options)
    assert trained["streams"][0]["optics"]["pathlength_factor"] == 6
    expected = [
        (pytest.approx(each.onset + 5, abs=0.21), each.label) for each in hybrid[2].signal("nirs").events
    ]
    decisions = run("predict", tmp_path / "model", tmp_path / "2.snirf")["decisions"]
    assert [(each["time"], each["truth"]) for each in decisions] == expected
    for data in (tmp_path / "2.snirf", hybrid[2].signal("nirs").path):
        decisions = browline.predict(browline.load_model(tmp_path / "model"), data)
        assert [(each.time, each.truth) for each in decisions] == expected


@pytest.mark.parametrize("rule", ["rest", "1=", "=a", "1=a,1=b", "1=a,2"])
def test_a_bad_rule_is_refused(rule):
    with pytest.raises(BrowlineError, match="--rename is"):
        run("inspect", "unused", "--rename", rule)


@pytest.mark.parametrize("task_label", [None, "imagery"])
def test_the_layout_of_shin_2017(shared, tmp_path, task_label):
    """The real pair of event files, beside made-up signals."""
    for session in ("0imagery", "1arithmetic"):
        for kind in ("eeg", "nirs"):
            (folder := tmp_path / f"sub-1/ses-{session}/{kind}").mkdir(parents=True)
            name = f"sub-1_ses-{session}_task-{task_label or session[1:]}" + "_run-0" * (kind == "eeg")
            shutil.copy(shared / f"formats/bids/shin2017_{kind}_events.tsv", folder / f"{name}_events.tsv")
            if kind == "eeg":
                files.write_edf(folder / f"{name}_eeg.edf", names=("AFp1", "FCC3h", "CCP4h", "VEOG"))
            else:
                files.write_snirf(folder / f"{name}_nirs.snirf")
    for task, montage, electrodes in (
        ("arithmetic", None, ("AFp1",)),
        ("imagery", "motor", ("FCC3h", "CCP4h")),
    ):
        (recording,) = read_recordings(tmp_path, Reading(task=task, subject="01"))
        assert (recording.session[1:], recording.alignment.matched_events) == (task, 20)
        assert recording.alignment.offset_seconds == pytest.approx(51.15, abs=0.03)
        assert choose_streams([recording], montage)[0].channels == electrodes
    with pytest.raises(BrowlineError, match="Did you mean 'arithmetic'"):
        read_recordings(tmp_path, Reading(task="aritmetic"))


def write_run(eeg, nirs, eeg_events, nirs_events):
    """An EDF and a SNIRF file, each with its own markers."""
    for path in (eeg, nirs):
        path.parent.mkdir(exist_ok=True)
    files.write_edf(eeg, events=eeg_events)
    with h5py.File(files.write_snirf(nirs), "r+") as file:
        del file["nirs/stim1"]
        for at, event in enumerate(nirs_events, 1):
            file[f"nirs/stim{at}/name"], file[f"nirs/stim{at}/data"] = event.label, [[event.onset, 0, 1]]
    return [eeg, nirs]


def later(events, seconds):
    return [replace(each, onset=each.onset + seconds) for each in events]


@pytest.mark.parametrize(
    ("eeg", "nirs", "runs"),
    [
        ("EEG/p1.edf", "fNIRS/P01.snirf", 1),
        ("eeg_p1_raw.edf", "nirs_p1.snirf", 1),
        ("p1_eeg.edf", "p2_nirs.snirf", 2),
    ],
)
def test_paths_that_differ_only_in_the_modality_are_one_run(tmp_path, caplog, eeg, nirs, runs):
    write_run(tmp_path / eeg, tmp_path / nirs, files.EVENTS, later(files.EVENTS, 20))
    assert len(read_recordings(tmp_path)) == runs
    assert ("taken for two runs" in caplog.text) == (runs == 2)


@pytest.mark.parametrize(("label", "rename"), [("Stimulus/S  1", {}), ("go", {"1": "go"})])
def test_labels_settle_which_triggers_are_the_same(tmp_path, label, rename):
    starts = [Event(onset, 0, label) for onset in (1, 4.5, 8)]
    ends = [Event(each.onset + 1.5, 0, "end") for each in starts]
    codes = [Event(each.onset + 30, 0, "1") for each in starts]
    run = write_run(tmp_path / "a.edf", tmp_path / "a.snirf", starts + ends, codes)
    (recording,) = read_recordings(run, Reading(rename=rename))
    assert recording.alignment.offset_seconds == pytest.approx(30)


def test_beside_a_bare_trigger_the_labels_come_from_the_fnirs(tmp_path):
    pulses = [replace(each, label="sync") for each in files.EVENTS]
    (recording,) = read_recordings(
        write_run(tmp_path / "a.edf", tmp_path / "a.snirf", pulses, later(files.EVENTS, 20))
    )
    assert [Event(round(each.onset, 3), 0, each.label) for each in recording.events] == list(files.EVENTS)


@pytest.mark.parametrize(("table", "onset"), [("a_events.csv", 5), ("a_nirs_events.csv", 2)])
def test_unix_stamps_align_files_that_share_no_trigger(tmp_path, table, onset):
    files.write_table(
        tmp_path / "a_eeg.csv", ("time", *files.NAMES), [1.7e9 + files.TIMES, *files.MICROVOLTS.T]
    )
    files.write_snirf(tmp_path / "a_nirs.snirf", times=1.7e9 - 3 + np.arange(600) / 10, onset=np.nan)
    (tmp_path / table).write_text("onset,label\n5,a\n")
    (recording,) = read_recordings(tmp_path)
    assert recording.signal("nirs").clock.offsets == pytest.approx([3], abs=1e-3)
    assert [each.onset for each in recording.events] == pytest.approx([onset], abs=1e-3)


def test_a_column_of_an_array_may_hold_codes_that_are_renamed_by_number():
    reading = Reading(rate=250, channels=[*files.NAMES, "y"], labels="y", rename={1: "a"}, classes=["a", 2])
    (recording,) = read_recordings(np.column_stack([files.MICROVOLTS, files.CODES]), reading)
    assert recording.signals[0].channels == files.NAMES
    assert recording.events == (Event(1, 0, "a"), Event(4.5, 0, "2"), Event(8.004, 0, "a"))
    with pytest.raises(BrowlineError, match="give Event"):
        read_recordings(files.MICROVOLTS, Reading(rate=250, events=[Event("1", 2, "a")]))


@pytest.mark.parametrize("per_second", [1, 1 / 60])
def test_onsets_in_minutes_are_questioned(caplog, per_second):
    events = [Event(3 * at * per_second, 3, "ab"[at % 2]) for at in range(4)]
    read_recordings(files.MICROVOLTS, Reading(rate=250, events=events))
    assert ("onset (min)" in caplog.text) == (per_second != 1)


@pytest.mark.parametrize(
    ("change", "option"), [({"duration": 0.1}, "--duration"), ({"label": "7"}, "--rename")]
)
def test_predict_says_when_events_do_not_fit_the_model(cued_model, hybrid, caplog, change, option):
    events = tuple(replace(each, **change) for each in hybrid[0].events)
    schedule(cued_model, hybrid[0])
    assert option not in caplog.text
    schedule(cued_model, replace(hybrid[0], events=events))
    assert option in caplog.text


def test_a_channel_that_is_marked_bad_is_not_called_missing(tmp_path):
    path = files.write_edf(tmp_path / "a.edf")
    streams = [eeg_stream(["Fp1", "Fp2"], None)]
    (tmp_path / "a_channels.tsv").write_text("name\tstatus\nFp2\tbad\n")
    with pytest.raises(BrowlineError, match="needs Fp2, left out as bad"):
        digitise(read_recordings(path)[0], streams)
