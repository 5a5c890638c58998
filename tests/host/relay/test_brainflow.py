"""Live input through the real BrainFlow, whose playback board stands in for a device."""

import json
import subprocess
from collections import Counter

import numpy as np
import pytest

import browline
from browline import BrowlineError, Options, Sitting
from browline.recorder.headset import Headset, connected
from browline_device.words import LOST_BELOW
from live_input import assert_alike, read_until
from lsl_publishers import markers, published
from simulated_athena import athena_day, trials
from support import BROWLINE


def playing(files, more=""):
    return f"athena,file={files[0]},file_anc={files[1]}{more}"


@pytest.mark.realtime
@pytest.mark.isolated
def test_an_athena_is_recorded_trained_on_and_decoded_as_predict_does(tmp_path):
    def command(*words):
        result = subprocess.run([*BROWLINE, *words, "--json"], cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return json.loads(result.stdout), result.stderr

    today = athena_day(trials(20), 120)
    marked = ["--markers", "Cues", "--trials", "8", "--seconds", "90", "--simulated"]
    with published(markers(today.events)):  # from when `record` listens, which is when the playback starts
        recorded, said = command(
            "record", "data", "--device", playing(today.write(tmp_path / "today")), *marked
        )
    assert (recorded["trials"], recorded["lost_samples"]) == (8, {"eeg": 0, "nirs": 0})
    assert "730 and 850 nm, 30 mm apart" in said
    (recording,) = browline.read_recordings(tmp_path / "data")
    eeg, nirs = recording.signals
    assert (eeg.channels, len(nirs.pairs)) == (("TP9", "AF7", "AF8", "TP10"), 4)
    assert Counter(event.label for event in recording.events) == {"arithmetic": 4, "rest": 4}
    assert np.diff([event.onset for event in recording.events]) == pytest.approx([5] * 7, abs=0.3)

    command("train", "data", "--window", "2", "-o", "model")
    tomorrow = athena_day(trials(3, first=1), 25, session=2).write(tmp_path / "tomorrow")
    live, _ = command("run", "model", "--device", playing(tomorrow), "--seconds", "15")
    offline, _ = command("predict", "model", *map(str, tomorrow))
    assert_alike(live["decisions"], offline["decisions"], count=14)

    model = browline.load_model(tmp_path / "model")
    with pytest.raises(BrowlineError, match=r"--device athena, which no board can read.*--eeg and --nirs"):
        browline.verify(model, recording)
    for_a_board = browline.train(recording, Options(window=2, eeg="cyton", nirs="nirs", montage="all"))
    assert browline.verify(for_a_board, recording, seconds=5).passed


@pytest.mark.realtime
@pytest.mark.isolated
def test_a_model_of_an_athenas_files_runs_on_the_athena_and_takes_markers_as_cues(tmp_path):
    files = athena_day(trials(12), 70).write(tmp_path / "files")
    model = browline.train(browline.read_recordings(list(files), browline.Reading(duration=4)))
    day = athena_day(trials(2, first=1), 15, session=2)
    with published(markers(day.events)):
        devices = [playing(day.write(tmp_path / "live"))]
        decisions = list(browline.run(model, devices=devices, markers="Markers", seconds=12))
    assert [each.time for each in decisions] == pytest.approx([5, 10], abs=0.7)
    assert [each.source for each in decisions] == ["hybrid", "hybrid"]


@pytest.mark.realtime
def test_a_device_that_drops_out_is_lost_by_the_clock_and_comes_back(tmp_path, caplog):
    """The playback falls silent at its files' end, and starts again when it is connected anew."""

    def is_back(counts):
        is_lost = [stream[:, 0] < LOST_BELOW for stream in counts]
        return all(lost.any() and len(lost) > 20 and not lost[-10:].any() for lost in is_lost)

    files = athena_day([], 3).write(tmp_path)
    with connected(Headset(devices=[playing(files)])) as capture:
        eeg, nirs = read_until(capture, is_back)
        seconds = capture.now()
    assert not (eeg[:700] < LOST_BELOW).any()
    assert np.count_nonzero(eeg[:, 0] < LOST_BELOW) > 3 * 250
    assert [len(eeg) / 250, len(nirs) / 10] == pytest.approx([seconds] * 2, abs=0.7)
    assert "Nothing comes from the device athena" in caplog.text


@pytest.mark.realtime
def test_a_railed_electrode_is_named_and_a_preset_of_four_optics_gives_the_inner_pairs(tmp_path):
    day = athena_day([], 12)
    day.eeg[:, 1] = 8191 * 1450 / 16383
    day.optics = np.pad(day.optics[:, 4:8], ((0, 0), (0, 12)))
    sitting = Sitting(
        devices=[playing(day.write(tmp_path / "files"), ",other_info=preset=p1035;low_latency=true")]
    )
    quality = browline.record(tmp_path / "out", sitting, show=lambda text: None).quality
    pairs = {f"{pair} {nm}": [] for pair in ("S3_D3", "S4_D4") for nm in (730, 850)}
    assert quality == {"TP9": [], "AF7": ["railed"], "AF8": [], "TP10": []} | pairs


@pytest.mark.realtime
@pytest.mark.parametrize(
    ("device", "board", "montage", "names"),
    [
        ("muse2", 38, None, ("TP9", "AF7", "AF8", "TP10")),
        ("muse2", 38, "AF8,AF7", ("AF8", "AF7")),
        ("ganglion", 46, None, ("Ch1", "Ch2", "Ch3", "Ch4")),
        ("ganglion", 46, "Fp1,Fp2", ("Fp1", "Fp2")),
        ("unicorn", 8, None, ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")),
        ("2", 2, "Fz,Cz,Pz", ("Fz", "Cz", "Pz")),
    ],
)
def test_each_boards_own_rows_come_out_in_microvolts(tmp_path, device, board, montage, names):
    from brainflow import BoardShim

    rows = BoardShim.get_board_descr(board)
    rate = rows["sampling_rate"]
    times = np.arange(5 * rate) / rate
    table = np.zeros((len(times), rows["num_rows"]))
    sizes = 10.0 * np.arange(1, len(rows["eeg_channels"]) + 1)
    table[:, rows["eeg_channels"]] = np.outer(np.sin(2 * np.pi * 10 * times), sizes)
    table[:, rows["timestamp_channel"]] = 1.75e9 + times
    np.savetxt(tmp_path / "file", table, delimiter="\t")
    with connected(Headset(devices=[f"{device},file={tmp_path / 'file'}"], montage=montage)) as capture:
        (counts,) = read_until(capture, lambda counts: len(counts[0]) >= 300)
    (stream,) = capture.streams
    expected = [30, 20] if montage == "AF8,AF7" else sizes[: len(names)]
    assert stream.channels == names
    assert counts[50:300].std(axis=0) * stream.unit_per_count * 2**0.5 == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"devices": ["athina"]}, "Did you mean 'athena'"),
        ({"devices": ["athena,mac_adress=00:11"]}, "Did you mean 'mac_address'"),
        ({"devices": ["athena,timeout=soon"]}, "whole number"),
        ({"devices": ["athena,file=/no/such,file"]}, "cannot open it"),
        ({"devices": ["9999"]}, "cannot open it"),
        ({"devices": ["10"]}, "has no EEG"),
        ({"devices": ["-1"], "modality": "nirs"}, "no modality that is still needed"),
        ({"devices": ["-1"], "eeg": "cyton"}, "names a serial driver"),
        ({"devices": ["-1"], "montage": ",".join(f"E{at}" for at in range(17))}, "There is no E16"),
        ({"devices": ["-1"], "board": "COM3"}, "Say where"),
    ],
)
def test_a_mistake_is_named(options, cause):
    with pytest.raises(BrowlineError, match=cause), connected(Headset(**options)):
        pass
