"""A board decides what the host does, on recordings that the model never saw."""

from contextlib import closing

import numpy as np
import pytest

import browline
from benches import behind_ports
from browline import Options
from browline.boards.line import SerialLine
from browline.boards.repl import connect
from browline.emulation import emulators
from browline.pipeline.schedule import schedule
from browline_export.model import ops
from browline_export.model.reference import ReferenceEngine
from support import altered, edited, first_weight


def counts_of(result):
    return result.decisions, result.mismatches, result.lost_samples


def test_real_eeg(shared, board):
    recordings = browline.read_recordings(shared / "data/eegmat")
    model = browline.train(recordings[:-2], Options(window=4))
    assert counts_of(browline.verify(model, recordings[-1], **board)) == (57, 0, 0)


def test_real_fnirs(shared, board):
    sessions = browline.read_recordings(shared / "data/shin2017/sub-01")
    assert counts_of(browline.verify(browline.train(sessions[:2]), sessions[2], **board)) == (20, 0, 0)


def test_a_simulated_hybrid_on_cue(cued_model, hybrid, board):
    assert counts_of(browline.verify(cued_model, hybrid[2], seconds=90, **board)) == (4, 0, 0)


def test_three_classes_through_a_daisy(tmp_path, board):
    simulation = browline.Simulation(sessions=2, trials=9, paradigm="three-class", montage="shin10")
    first, second = browline.read_recordings(browline.simulate(tmp_path, simulation))
    model = browline.train(first, Options(recipe="shin2018", window=3))
    assert model.program.streams[0].front_end == "daisy"
    assert counts_of(browline.verify(model, second, seconds=20, **board)) == (18, 0, 0)


def test_one_altered_table_entry_fails(continuous_model, hybrid, tmp_path, board):
    path = tmp_path / "tables"
    browline.export_model(continuous_model, path)
    assert browline.verify(continuous_model, hybrid[2], seconds=6, tables=path, **board).passed
    path.write_bytes(altered(path.read_bytes(), first_weight(path.read_bytes()), lambda word: word ^ 1 << 16))
    result = browline.verify(continuous_model, hybrid[2], seconds=6, tables=path, **board)
    assert (counts_of(result), result.passed) == ((5, 5, 0), False)


def test_dropped_packets_fail_and_are_counted(continuous_model, hybrid, monkeypatch, board):
    whole = emulators.Cyton._frames

    def lossy(self, counts, first):
        packets = np.frombuffer(whole(self, counts, first), np.uint8).reshape(-1, 33)
        return packets[~np.isin(first + np.arange(len(counts)), (600, 601, 900))].tobytes()

    monkeypatch.setattr(emulators.Cyton, "_frames", lossy)
    result = browline.verify(continuous_model, hybrid[2], seconds=6, **board)
    assert (result.decisions, result.lost_samples, result.passed) == (5, 3, False)


def test_railing_darkness_and_saturation_are_decided_alike(continuous_model, hybrid, board, caplog):
    def shake_then_rail(samples, times, names):
        samples[times < 3, 0] += 0.1 * np.sin(2 * np.pi * 10 * times[times < 3])
        samples[(times > 5) & (times < 7)] = 1
        samples[(times > 16) & (times < 17)] = 1

    def darken(samples, times, names):
        samples[times > 12] *= np.exp(-0.9 * (times[times > 12, None] - 12))  # too evenly for a step

    recording = edited(edited(hybrid[2], "eeg", shake_then_rail), "nirs", darken)
    result = browline.verify(continuous_model, recording, seconds=20, **board)
    assert {each.source for each in browline.predict(continuous_model, recording)[:19]} == {
        "hybrid",
        "eeg",
        "nirs",
        None,
    }
    assert counts_of(result) == (19, 0, 0)
    assert f"{result.saturations} values saturated" in caplog.text


@pytest.mark.parametrize("kind", ["eeg", "nirs"])
def test_a_hybrid_model_with_one_front_end_unwired(cued_model, hybrid, kind, board):
    assert counts_of(browline.verify(cued_model, hybrid[2].signal(kind).path, seconds=25, **board)) == (
        1,
        0,
        0,
    )


def test_a_resting_reference_is_taken_alike(shared, board):
    recordings = browline.read_recordings(shared / "data/eegmat")
    model = browline.train(recordings[:8], Options(window=4, calibrate=10))
    assert counts_of(browline.verify(model, recordings[-2:], seconds=15, **board)) == (6 + 17, 0, 0)


@pytest.mark.parametrize(
    ("eeg", "nirs"), [("chords", "hegduino"), ("freeeeg32", "nirs"), ("cyton:gain=8", "nirs")]
)
def test_front_ends_that_start_late_or_unasked_or_need_settings(hybrid, eeg, nirs, board):
    model = browline.train(hybrid[0], Options(window=4, eeg=eeg, nirs=nirs))
    assert counts_of(browline.verify(model, hybrid[2], seconds=6, **board)) == (3, 0, 0)


def test_real_eeg_on_a_pico(shared, pico):
    recordings = browline.read_recordings(shared / "data/eegmat")
    model = browline.train(recordings[:-2], Options(window=4))
    assert counts_of(browline.verify(model, recordings[-1], board=pico)) == (57, 0, 0)


def test_real_fnirs_on_a_pico(shared, pico):
    sessions = browline.read_recordings(shared / "data/shin2017/sub-01")
    assert counts_of(browline.verify(browline.train(sessions[:2]), sessions[2], board=pico)) == (20, 0, 0)


def unmuted_shares(model, recording):
    """Of each window's EEG."""
    plan = schedule(model, recording)
    _, share = next(node.inputs for node in model.program.nodes if isinstance(node.op, ops.Project))
    return ReferenceEngine(model.program).feed(plan.signal.counts).features(plan.hops)[share]


def test_a_pico_does_without_blinks_a_dead_electrode_and_a_dead_pair(default_model, hybrid, pico):
    def kill_an_electrode(samples, times, names):
        samples[times > 2, names.index(electrode)] = 0

    def kill_a_pair(samples, times, names):
        samples[np.ix_(times > 2, [name.startswith(pair + " ") for name in names])] = 0

    eeg, nirs = default_model.program.streams
    electrode, pair = eeg.channels[1], nirs.channels[2].split()[0]
    recording = edited(edited(hybrid[2], "eeg", kill_an_electrode), "nirs", kill_a_pair)
    result = browline.verify(default_model, recording, board=pico, seconds=10)
    assert counts_of(result) == (7, 0, 0)  # so it also names the same sites as the host
    for decision in browline.predict(default_model, recording)[:7]:
        assert (decision.source, set(decision.left_out)) == ("hybrid", {electrode, pair})
    assert unmuted_shares(default_model, recording)[:7].min() < 0.9


def test_a_board_on_a_port_is_verified_and_keeps_its_files(qemu, continuous_model, hybrid, monkeypatch):
    with behind_ports(qemu, monkeypatch) as (port, adapters):
        with closing(SerialLine(port)) as line, connect(line) as repl:
            repl.write_files({"mine.txt": b"kept"})
        assert browline.verify(continuous_model, hybrid[2], board=port, ports=adapters, seconds=5).passed
        with closing(SerialLine(port)) as line, connect(line) as repl:
            repl.run("import os")
            assert repl.value("[open('mine.txt').read(), os.listdir('/browline')]") == ["kept", []]


def test_tables_for_other_front_ends_are_refused(continuous_model, light_model, hybrid, tmp_path):
    browline.export_model(light_model, tmp_path / "tables")
    with pytest.raises(browline.BrowlineError, match="other front-ends"):
        browline.verify(continuous_model, hybrid[2], tables=tmp_path / "tables")
