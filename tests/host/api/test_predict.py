"""Decisions: their times, their causality, and what a bad signal does to them."""

import shutil
from dataclasses import replace
from importlib import import_module

import edfio
import h5py
import numpy as np
import pytest

import browline
from browline import BrowlineError
from support import edited


def test_a_cued_model_decides_at_the_end_of_each_event(cued_model, hybrid):
    decisions, events = browline.predict(cued_model, hybrid[2]), hybrid[2].events
    assert [each.truth for each in decisions] == [each.label for each in events]
    assert all(0 <= event.onset + 5 - each.time < 0.2 for each, event in zip(decisions, events, strict=True))
    assert sum(each.label == each.truth for each in decisions) >= 9
    assert decisions[0].samples == {"eeg": 5000, "nirs": 200}


def test_a_windowed_model_decides_every_second_and_needs_no_events(continuous_model, hybrid):
    decisions = browline.predict(continuous_model, hybrid[2])
    assert [each.time for each in decisions[:3]] == [2, 3, 4]
    assert [each.time for each in decisions[:25] if each.truth] == [17, 18, 19, 20]
    unlabelled = browline.predict(continuous_model, replace(hybrid[2], events=()))
    assert unlabelled == [replace(each, truth=None) for each in decisions]


def cut_copy(source, target, seconds):
    """The session's files as if both devices had been stopped after that many of their own seconds."""
    shutil.copytree(source, target)
    for path in target.rglob("*.bdf"):
        bdf = edfio.read_bdf(path.read_bytes())
        bdf.slice_between_seconds(0, seconds)
        bdf.write(path)
    for path in target.rglob("*.snirf"):
        with h5py.File(path, "r+") as file:
            data = file["nirs/data1"]
            kept = data["time"][:] < seconds
            for name in ("dataTimeSeries", "time"):
                values = data[name][:][kept]
                del data[name]
                data[name] = values
    for path in target.rglob("*events.tsv"):
        header, *rows = path.read_text().splitlines(keepends=True)
        path.write_text(header + "".join(row for row in rows if float(row.split()[0]) < seconds))
    return target


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["float", "fixed"])
@pytest.mark.parametrize("name", ["cued_model", "continuous_model"])
def test_cutting_off_the_end_changes_no_earlier_decision(request, hybrid_folder, tmp_path, name, engine):
    model, session = request.getfixturevalue(name), hybrid_folder / "sub-01/ses-3"
    whole = browline.predict(model, session, engine=engine)
    for seconds in (31, 117):
        cut = browline.predict(model, cut_copy(session, tmp_path / str(seconds), seconds), engine=engine)
        assert len(cut) >= sum(each.time < seconds - 5 for each in whole) > 0
        assert cut == whole[: len(cut)]


@pytest.mark.parametrize("name", ["edf/eegmat_Subject00_2.edf", "snirf/neuro_run01.snirf"])
def test_nor_does_it_when_a_real_recording_is_resampled(shared, name):
    (recording,) = browline.read_recordings(shared / "formats" / name)
    events = tuple(browline.Event(8.0 * at, 8, "ab"[at % 2]) for at in range(7))
    model, (signal,) = (
        browline.train(replace(recording, events=events), browline.Options(window=2)),
        recording.signals,
    )
    samples = int(np.ceil(30 * signal.rate))
    short = replace(signal, samples=samples, read=lambda indices: signal.read(indices)[:samples])
    assert (
        browline.predict(model, replace(recording, signals=(short,)))
        == browline.predict(model, recording)[:29]
    )


def spoiled(recording, kind, value):
    def edit(samples, times, names):
        samples[(times >= 60) & (times < 80)] = value

    return edited(recording, kind, edit)


@pytest.mark.parametrize(
    ("kind", "value", "left"),
    [
        ("eeg", -0.1875, "nirs"),
        ("eeg", np.nan, "nirs"),
        ("eeg", 0.0, "nirs"),
        ("nirs", 0.0, "eeg"),
        ("nirs", 1e3, "eeg"),
    ],
)
def test_a_railed_flat_or_dark_modality_is_dropped(continuous_model, hybrid, kind, value, left):
    source = {
        each.time: each.source for each in browline.predict(continuous_model, spoiled(hybrid[2], kind, value))
    }
    assert [source[50], source[65], source[75], source[100]] == ["hybrid", left, left, "hybrid"]


def test_with_both_spoiled_the_answer_is_unknown(continuous_model, hybrid):
    decisions = browline.predict(continuous_model, spoiled(spoiled(hybrid[2], "eeg", 1), "nirs", 0))
    (decision,) = [each for each in decisions if each.time == 70]
    assert (decision.label, decision.source, set(decision.probabilities.values())) == ("unknown", None, {0.5})


@pytest.mark.parametrize("kind", ["eeg", "nirs"])
def test_a_hybrid_model_takes_one_modality_and_a_single_one_refuses_the_other(cued_model, hybrid, kind):
    path = hybrid[2].signal(kind).path
    assert {each.source for each in browline.predict(cued_model, path)} == {kind}
    other = browline.train(hybrid[0], browline.Options(modality="nirs" if kind == "eeg" else "eeg"))
    with pytest.raises(BrowlineError, match=f"holds {kind}, but the model needs"):
        browline.predict(other, path)


def test_batches_of_recordings_change_no_decision(default_model, hybrid, monkeypatch):
    together = browline.predict(default_model, hybrid, engine="fixed")
    monkeypatch.setattr(import_module("browline.api.predict"), "_COUNTS_IN_A_BATCH", 1)
    assert browline.predict(default_model, hybrid, engine="fixed") == together
    assert list(dict.fromkeys(each.recording for each in together)) == [each.name for each in hybrid]
