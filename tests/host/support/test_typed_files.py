"""Tables and TOML as spreadsheets, Windows and people write them."""

from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import recording_files as files
from browline import BrowlineError, Event, Reading, read_recordings
from browline.recipes.loading import load_recipe
from browline.recordings.cells import NumberStyle
from browline.recordings.paradigms import find_paradigm
from browline.recordings.sidecars import read_events
from browline.recordings.time_stamps import measured
from recording_files import MICROVOLTS, NAMES, TIMES, write_table

STYLES = st.fixed_dictionaries(
    {
        "marks": st.sampled_from([",.", ";,", ";.", "\t.", "\t,"]),
        "thousands": st.sampled_from(["", "other", "\xa0"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "end": st.sampled_from(["\n", "\r\n", "\r"]),
        "titles": st.sampled_from([[], [["Größe 3"], []], [["Subject", "7"], ["Time", "12:30"]]]),
        "cell": st.sampled_from(["{}", " {} ", '"{}"']),
        "case": st.sampled_from([str, str.upper]),
        "reverse": st.booleans(),
        "padding": st.integers(0, 2),
    }
)


def saved(path, header, rows, style):
    (delimiter, decimal), order = style["marks"], -1 if style["reverse"] else 1
    thousands = style["thousands"].replace("other", "," if decimal == "." else ".")

    def cell(value):
        if isinstance(value, float):
            value = f"{value:,}".translate({ord(","): thousands, ord("."): decimal})
        return ('"{}"' if delimiter in value else style["cell"]).format(value)

    table = [list(map(style["case"], header)), rows[0], [""] * len(header), *rows[1:]]
    lines = [[*map(cell, row[::order]), *[""] * style["padding"]] for row in table]
    text = "".join(delimiter.join(line) + style["end"] for line in style["titles"] + lines)
    path.write_bytes(text.encode(style["encoding"]))
    return path


@given(STYLES)
def test_events_are_the_same_in_every_style(tmp_path_factory, style):
    rows = [[1.5, 10.0, "Ruhe"], [30.125, "n/a", "zählen, laut"], [1200.25, 2.5, "Ruhe"]]
    path = saved(
        tmp_path_factory.getbasetemp() / "a.csv", ["Onset (s)", "duration", "Trial type"], rows, style
    )
    assert read_events(path) == (
        Event(1.5, 10, "Ruhe"),
        Event(30.125, 0, "zählen, laut"),
        Event(1200.25, 2.5, "Ruhe"),
    )


@given(STYLES)
def test_samples_are_the_same_in_every_style(tmp_path_factory, style):
    values = (MICROVOLTS[:20, :2] + [0, 1500]).round(2)
    rows = [[round(at / 250, 3), *row, "ja" * (at == 5)] for at, row in enumerate(values.tolist())]
    path = saved(tmp_path_factory.getbasetemp() / "a.csv", ["time", "Fp1 (uV)", "Fp2", "marker"], rows, style)
    (recording,) = read_recordings(path)
    signal = recording.signals[0]
    assert (sorted(signal.channels), signal.rate, recording.events) == (
        ["Fp1", "Fp2"],
        250,
        (Event(0.02, 0, "ja"),),
    )
    np.testing.assert_allclose(1e6 * signal.read(np.argsort(signal.channels)), values)


@given(st.text('01.,;-e\t\n" n/a#:\x00', max_size=60), st.sampled_from(["", "time,Fz\n", "%OpenBCI\n"]))
def test_any_text_is_read_or_refused(tmp_path_factory, rows, header):
    (path := tmp_path_factory.getbasetemp() / "a.csv").write_text(header + rows)
    try:
        signal = read_recordings(path, Reading(rate=250))[0].signals[0]
        assert signal.read([0]).shape == (signal.samples, 1)
    except BrowlineError as error:
        assert str(path) in str(error)


@given(st.floats(-1e9, 1e9), st.sampled_from(["{!r}", "{:e}", "{:,.2f}"]))
def test_numbers_are_what_python_wrote(value, form):
    text = form.format(value)
    assert NumberStyle(".", True).parse(text) == float(text.replace(",", ""))
    assert NumberStyle(",", True).parse(text.translate(str.maketrans(",.", ".,"))) == float(
        text.replace(",", "")
    )


@given(
    st.sampled_from([128, 250, 256, 512, 1000, 1024]),
    st.sampled_from([0, 0.048, 0.48]),
    st.sampled_from([0, 3]),
)
def test_rounded_or_bursty_stamps_give_the_rate_and_the_gap(rate, burst, gap):
    true = np.arange(60 * rate) / rate
    true = true[(true < 20) | (true >= 20 + gap)]
    line = measured("a.csv", (np.ceil(true / burst) * burst if burst else true).round(3))
    assert (line.rate, len(line.gaps)) == (pytest.approx(rate, rel=burst / 30), bool(gap))
    np.testing.assert_allclose(line.places / line.rate, true, atol=burst + 1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "onset_ms,duration_ms,label\n90500,2000,a",
        "Start;End;Condition\n0:01:30,5;0:01:32,5;a",
        "onset\tduration\ttrial_type\nms\ts\t\n90500\t2\ta",
        "sample duration(s) value\n9050 2 a",
        "Trial,Event Name,Event Time (s),Length (s)\n1,a,90.5,2",
        "onset,offset,label\n90.5,92.5,a",
        "Seconds;Duration;Label\n90,5 s;2000ms;a",
        "type,latency (samples),duration\na,9050,200",
    ],
)
def test_event_times_in_other_units(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    assert read_events(tmp_path / "a.txt", rate=100) == (Event(90.5, 2, "a"),)


@pytest.mark.parametrize(
    "text",
    [
        "onset_ms\tonset\tonset_sample\tduration\ttrial_type\n1500\t1.5\t375\tn/a\ta",
        "onset\tduration\ttrial_type\tlength\n1.5\tn/a\ta\t7",
        "onset\ttrial_type\tremark\n1.5\ta\tat the start time of the task stimulus",
    ],
)
def test_further_columns_change_nothing(tmp_path, text):
    (tmp_path / "a.tsv").write_text(text)
    assert read_events(tmp_path / "a.tsv") == (Event(1.5, 0, "a"),)


@pytest.mark.parametrize(
    ("text", "cause"), [("type,latency\na,9050", "latency .samples."), ("time,label\n1:30,a", "or hours")]
)
def test_event_times_that_can_be_read_in_two_ways_are_refused(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(BrowlineError, match=cause):
        read_events(tmp_path / "a.csv", rate=100)


def test_numbers_in_quotes_are_numbers_in_a_recipe(tmp_path):
    text = 'name = "a"\n[[branch]]\nfeatures = [{{ use = "haemodynamics", band = [{}, 0.2], order = {} }}]'
    (tmp_path / "a.toml").write_text(text.format(0.02, 2))
    (tmp_path / "b.toml").write_text(text.format('"0,02"', '"2"'))
    assert repr(load_recipe(tmp_path / "b.toml")) == repr(load_recipe(tmp_path / "a.toml"))


def test_times_of_day_count_from_the_start_of_the_recording(tmp_path):
    raw = files.raw().set_meas_date(datetime(2024, 5, 1, 23, 59, 55, tzinfo=UTC))
    (tmp_path / "mne.csv").write_text(
        "onset,duration,description\n2024-05-01 23:59:57.000,1.0,a\n2024-05-02 00:00:04.500,2.0,b"
    )
    (tmp_path / "typed.csv").write_text("time;duration;label\n11:59:57 PM;1;a\n12:00:04,5 AM;2;b")
    (tmp_path / "elapsed.csv").write_text("time;duration;label\n0:00:02;1;a\n0:00:09,5;2;b")
    for name in ("mne.csv", "typed.csv", "elapsed.csv"):
        (recording,) = read_recordings(raw, Reading(events=tmp_path / name))
        assert recording.events == (Event(2, 1, "a"), Event(9.5, 2, "b"))
    with pytest.raises(BrowlineError, match="does not say its time of day"):
        read_recordings(files.raw(), Reading(events=tmp_path / "mne.csv"))


def test_the_public_event_files(shared):
    names = ("sub-01_task-tapping", "sub-05_task-matchingpennies", "sub-06_task-fingerauto")
    paths = [shared / f"formats/bids/{name}_events.tsv" for name in names]
    assert [len(read_events(path)) for path in paths] == [90, 300, 165]
    assert {each.label for each in read_events(paths[1], "Hand raised")} == {"left", "right"}


@pytest.mark.parametrize(("label", "encoding"), [("покой", "cp1251"), ("休息", "gbk"), ("安静", "cp932")])
def test_another_code_page_is_asked_for_and_not_guessed(tmp_path, label, encoding):
    (path := tmp_path / "a.tsv").write_bytes(f"onset\ttrial_type\n1\t{label}\n".encode(encoding))
    with pytest.raises(BrowlineError, match=r"line 2.*--encoding"):
        read_events(path)
    assert read_events(path, encoding=encoding) == (Event(1, 0, label),)
    toml = f'classes = ["{label}", "b"]\ntask = 1\npause = 1\ntrials = 2'
    path.write_bytes(toml.encode(encoding))
    with pytest.raises(BrowlineError, match="unknown encoding"):
        find_paradigm(path)
    path.write_bytes(f"# encoding: {encoding}\n{toml}".encode(encoding))
    assert find_paradigm(path).classes == (label, "b")


def test_toml_from_a_word_processor(tmp_path):
    (tmp_path / "a").write_text(
        '```toml\nClasses\xa0= [\u201ca \u201d, "True"]\ntask = 1\npause = 2\nTRIALS = 4.0\nlead-in = "3,0"\n'
        'shuffled = False\ninstruction = "n/a"\n[Prompts]\nA = "Say \u201cTRUE\u201d"\n```'
    )
    found = find_paradigm(tmp_path / "a")
    assert (found.classes, found.trials, found.lead_in, found.shuffled) == (("a", "True"), 4, 3, False)
    assert (found.instruction, found.prompts["a"]) == (2, "Say \u201cTRUE\u201d")


@pytest.mark.parametrize(
    ("header", "first", "titles", "reading"),
    [
        (("Time (ms)", *NAMES), [4 * np.arange(len(TIMES))], (), {}),
        (("timestamp", *NAMES), [1.7e12 + 4 * np.arange(len(TIMES))], (), {}),
        (("", *NAMES), [range(len(TIMES))], ["Sampling rate: 250 Hz"], {}),
        (("Date", *NAMES), [[f"2024-05-01 10:00:{each:06.3f}" for each in TIMES]], (), {}),
        (("time", *NAMES), [[f"0 days 00:00:{each:09.6f}" for each in TIMES]], (), {}),
        (("ECG", *(f"EEG.{name.upper()}" for name in NAMES)), [TIMES], (), {"rate": 250}),
        (None, [TIMES], (), {"channels": NAMES}),
        (range(4), [], (), {"channels": NAMES, "rate": 250}),
        (
            ("n", "a", "b", "c", "d"),
            [range(len(TIMES))],
            (),
            {"channels": dict(zip("ab34", NAMES, strict=True)), "rate": 250},
        ),
    ],
)
def test_plain_tables_of_many_shapes(tmp_path, header, first, titles, reading):
    path = write_table(tmp_path / "a.csv", header, [*first, *MICROVOLTS.T], titles=titles)
    signal = read_recordings(path, Reading(**reading))[0].signals[0]
    assert (signal.channels, signal.rate) == (NAMES, 250)
    np.testing.assert_allclose(1e6 * signal.read(range(4)), MICROVOLTS)


@pytest.mark.parametrize("named", [True, False])
def test_a_table_with_a_row_for_each_channel(tmp_path, named):
    path = write_table(tmp_path / "a.csv", None, [*[NAMES] * named, *MICROVOLTS])
    signal = read_recordings(path, Reading(rate=250, channels=None if named else NAMES))[0].signals[0]
    assert signal.channels == NAMES
    np.testing.assert_allclose(1e6 * signal.read(range(4)), MICROVOLTS)


@pytest.mark.parametrize("heading", ["sample", "", "time"])
def test_a_column_that_counts_samples_shows_where_rows_are_missing(tmp_path, heading):
    kept = np.flatnonzero((TIMES < 2) | (TIMES >= 3))
    path = write_table(tmp_path / "a.csv", (heading, "Fz"), [kept, MICROVOLTS[kept, 0]])
    microvolts = 1e6 * read_recordings(path, Reading(rate=250))[0].signals[0].read([0])[:, 0]
    assert np.isnan(microvolts[500:750]).all()
    np.testing.assert_allclose(microvolts[kept], MICROVOLTS[kept, 0])


def test_repeated_rows_are_pointed_out(tmp_path, caplog):
    rows = [*range(500), *range(490, len(TIMES))]
    read_recordings(write_table(tmp_path / "a.csv", ("time", "Fz"), [TIMES[rows], MICROVOLTS[rows, 0]]))
    assert "steps back after sample 500" in caplog.text


def test_a_line_break_in_a_cell_adds_no_sample(tmp_path):
    notes = ['"eyes\nshut"' * (at == 250) for at in range(len(TIMES))]
    (recording,) = read_recordings(
        write_table(tmp_path / "a.csv", ("time", "Fz", "marker"), [TIMES, MICROVOLTS[:, 0], notes])
    )
    assert (recording.signals[0].samples, recording.events) == (len(TIMES), (Event(1, 0, "eyes shut"),))


def test_markers_on_rows_of_their_own_add_no_samples(tmp_path, caplog):
    rows = [f"10:00:{at:06.3f},{a},{b}," for at, (a, b, *_) in zip(TIMES, MICROVOLTS, strict=True)]
    rows[250:250] = ["10:00:00.998,,,blink", "10:00:00.999,,,jaw"]
    rows[:0] = ["TimeStamp,RAW_AF7,RAW_AF8,Elements", "09:59:59.900,,,connected", "09:59:59.950,,,ready"]
    (tmp_path / "a.csv").write_text("\n".join(rows))
    (recording,) = read_recordings(tmp_path / "a.csv")
    assert [(each.onset, each.label) for each in recording.events[1:]] == [
        (0, "ready"),
        (1, "blink"),
        (1, "jaw"),
    ]
    np.testing.assert_allclose(1e6 * recording.signals[0].read([0, 1]), MICROVOLTS[:, :2])
    assert not caplog.records


def test_of_several_marker_columns_the_one_with_values_gives_the_labels(tmp_path):
    marked = files.CODES > 0
    columns = [TIMES, MICROVOLTS[:, 0], marked * marked.cumsum(), marked * 1, files.CODES]
    header = ("time", "EEG.AF3", "MarkerIndex", "MarkerType", "MarkerValueInt")
    assert read_recordings(write_table(tmp_path / "a.csv", header, columns))[0].events == files.EVENTS


def test_columns_of_codes_are_no_channels(tmp_path):
    columns = [TIMES, *MICROVOLTS.T[:2].round(), 0 * TIMES, 0 * TIMES + 3, TIMES // 4 % 2]
    path = write_table(tmp_path / "a.csv", ("time", "left", "right", "ch3", "subject", "y"), columns)
    signal = read_recordings(path)[0].signals[0]
    assert (signal.channels, signal.left_out) == (("left", "right", "ch3"), ("subject", "y"))


def test_a_label_on_every_row_gives_events_with_durations(tmp_path):
    path = write_table(tmp_path / "a.csv", ("time", "Fz", "Label"), [TIMES, MICROVOLTS[:, 0], TIMES // 4 % 2])
    assert read_recordings(path)[0].events == (Event(0, 4, "0"), Event(4, 4, "1"), Event(8, 4, "0"))


def test_a_slip_in_one_row_does_not_split_a_trial(tmp_path):
    held = np.array(["rest", "task", "rest"], object)[(TIMES // 4).astype(int)]
    held[[100, 1500]] = "REST", "task."
    path = write_table(tmp_path / "a.csv", ("time", "Fz", "Label"), [TIMES, MICROVOLTS[:, 0], held])
    assert read_recordings(path)[0].events == (Event(0, 4, "rest"), Event(4, 4, "task"), Event(8, 4, "rest"))


@pytest.mark.parametrize(("filler", "labels"), [("NA", ["a", "b"]), ("none", ["a", "none", "b"])])
def test_what_fills_the_rows_between_trials_is_no_class_or_is_questioned(tmp_path, caplog, filler, labels):
    held = np.array(["a", filler, "b"])[(TIMES // 4).astype(int)]
    columns = [TIMES, MICROVOLTS[:, 0], ["n-back"] * len(TIMES), held]
    path = write_table(tmp_path / "a.csv", ("time", "Fz", "task", "condition"), columns)
    assert len(read_recordings(path, Reading(classes=["a", "b"]))[0].events) == 2
    assert not caplog.text
    assert [each.label for each in read_recordings(path)[0].events] == labels
    assert ("--classes" in caplog.text) == (filler in labels)


@pytest.mark.parametrize(("constant", "labels"), [("value", "aba"), ("trial_type", "111"), ("label", "111")])
def test_a_constant_column_does_not_hide_the_conditions(tmp_path, caplog, constant, labels):
    path = write_table(tmp_path / "a.csv", ("onset", constant, "condition"), [[1, 2, 3], "111", "aba"])
    assert "".join(each.label for each in read_events(path)) == labels
    assert "--labels" in caplog.text


@pytest.mark.parametrize(("name", "rate"), [("Fz", 250), ("Fz", 128), ("S1_D1 HbO", 7.8125)])
def test_sample_times_that_may_be_minutes_are_refused_until_headed(tmp_path, name, rate):
    columns = [(np.arange(len(TIMES)) / rate / 60).round(7), *[1e-7 * MICROVOLTS[:, 0]] * 2]
    names = (name, name.replace("HbO", "HbR").replace("Fz", "Cz"))
    with pytest.raises(BrowlineError, match=r"time \(min\)"):
        read_recordings(write_table(tmp_path / "a.csv", ("time", *names), columns))
    (recording,) = read_recordings(write_table(tmp_path / "a.csv", ("time (min)", *names), columns))
    assert recording.signals[0].rate == pytest.approx(rate)


def test_a_fast_amplifier_is_not_taken_for_minutes(tmp_path):
    path = write_table(tmp_path / "a.csv", ("time", "Fz"), [np.arange(len(TIMES)) / 5000, MICROVOLTS[:, 0]])
    assert read_recordings(path)[0].signals[0].rate == 5000


@pytest.mark.parametrize("unit", [1, 60])
def test_onsets_that_may_be_minutes_are_questioned(tmp_path, caplog, unit):
    events = write_table(tmp_path / "cues.csv", ("time", "label"), [np.array([3, 6, 9]) / unit, "aba"])
    read_recordings(files.write_csv(tmp_path / "a.csv"), Reading(events=events))
    assert ("onset (min)" in caplog.text) == (unit == 60)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Fp1,Fp2\n1,2\n3,4", "--rate"),
        ("time,Fp1\n0,1\n1,2\n2,3", "--rate"),
        ("Rate: sample rate 500\ntime,Fp1\n0,1\n0.004,2\n0.008,3", "500 Hz, but its times show 250"),
        ("time,Fp1\n0,0,1,5\n0,004,2,5", "line 2: has more cells"),
        ("time,Fp1\n0,1\n0.004,oops\n0.008,3", "line 3: 'oops'"),
        ("time,Fp1\n9,1\n9.004,1\n0,2\n0.004,3", "backwards after sample 2"),
        ("time,Fp1\n0.008,1\n0.004,2\n0,3", "Sort the rows"),
        ("onset,duration,value\n1,2,3", "--events"),
        ("time,channel,value\n0,Fp1,1\n0,Fp2,2\n0.004,Fp1,3\n0.004,Fp2,4", "a channel on each row"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_an_ambiguous_table_names_the_cause(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(BrowlineError, match=f"a.csv.*{cause}"):
        read_recordings(tmp_path / "a.csv")
