"""Sites left out, the steady output, a cue's delay and a new reference, from the `sim` board to users."""

import csv
import os
from dataclasses import replace

import numpy as np
import pytest

import browline
from browline import BrowlineError, Decision, Health
from browline.boards.emulated.start import simulated
from browline.boards.link import Link, encode
from browline.cli.live_commands import _keyboard
from browline.emulation.player import Looped, Player
from browline.live.follow import follow
from browline.live.log import decision_log
from browline.pipeline.schedule import schedule
from browline_device.app import LatestDecision
from browline_device.engine import Engine
from browline_device.link import CUE, DETAILS
from browline_device.steady import Steady
from browline_export.targets.engines import ENGINES, build_tables
from support import edited
from virtual_headset import VirtualHeadset

REST_SECONDS = 5


def with_program(model, **changes):
    return replace(model, program=replace(model.program, **changes))


@pytest.fixture(scope="module")
def model(hybrid):
    return browline.train(hybrid[:2], browline.Options(window=2, calibrate=REST_SECONDS, smooth=1.5, hold=1))


@pytest.fixture(scope="module")
def bad_sites(model):
    eeg, nirs = model.program.streams
    return eeg.channels[2], nirs.optics.pairs[1]


@pytest.fixture(scope="module")
def spoiled(hybrid, bad_sites):
    """From 8 s of each one's own clock, an electrode is railed and one wavelength of a pair is dark."""

    def rail(samples, times, names):
        samples[times >= 8, names.index(bad_sites[0])] = 1

    def darken(samples, times, names):
        samples[times >= 8, next(at for at, name in enumerate(names) if name.startswith(bad_sites[1]))] = 0

    return edited(edited(hybrid[2], "eeg", rail), "nirs", darken)


def followed(model, recording, seconds, cue_times=(), **options):
    """The decisions that `monitor` gets from the `sim` board, and its last health."""
    counts = schedule(model, recording).signal.counts
    players = {
        stream.kind: Player(stream, Looped(samples))
        for stream, samples in zip(model.program.streams, counts, strict=True)
    }
    link = Link(simulated(build_tables(model), players))
    updates = list(follow(link, seconds, cue_times, None, **options))
    health = [update for update in updates if isinstance(update, Health)][-1]
    return [update for update in updates if isinstance(update, Decision)], health


@pytest.mark.parametrize("engine", ENGINES)
def test_predict_names_the_sites_left_out(model, spoiled, bad_sites, engine, caplog):
    def cut(signal):
        samples = int(30 * signal.rate)
        return replace(signal, samples=samples, read=lambda indices: signal.read(indices)[:samples])

    recording = replace(spoiled, signals=tuple(map(cut, spoiled.signals)))
    by_time = {each.time: each for each in browline.predict(model, recording, engine=engine)}
    assert bad_sites[0] not in by_time[7].left_out  # the light's clock is some seconds ahead
    assert by_time[20].left_out == {site: ["railed"] for site in bad_sites}
    assert by_time[20].source == "hybrid"
    for site in bad_sites:
        assert caplog.text.count(f"decisions leave out {site} (railed") == 1


def test_monitor_gets_what_predict_gives_and_each_channels_reason(model, spoiled, bad_sites):
    decisions, health = followed(model, spoiled, 14)
    predicted = browline.predict(model, spoiled, engine="fixed")[: len(decisions)]
    assert decisions == [replace(each, recording="live", truth=None) for each in predicted]
    assert tuple(decisions[-1].left_out) == bad_sites
    assert any(each.steady != each.label for each in decisions)

    bad = {name: why for channels in health.quality.values() for name, why in channels.items() if why}
    wavelengths = model.program.streams[1].channels[2:4]
    assert bad == {name: ["railed"] for name in (bad_sites[0], *wavelengths)}


def test_an_app_gets_the_same(model, spoiled):
    played = VirtualHeadset(model, spoiled).run_until(12.4)
    about, runtime = played.link.about, played.runtime
    sites = [stream.sites for stream in about.streams]
    settings = {"classes": about.classes, "sources": about.heads, "sites": sites}
    latest = LatestDecision(settings, runtime.engine, runtime.steady)
    latest.refresh()
    assert len(latest.left_out) == 2
    assert (latest.left_out, latest.steady) == (played.decisions[-1].left_out, played.decisions[-1].steady)


def test_no_details_are_sent_while_all_is_well(model, hybrid):
    played = VirtualHeadset(with_program(model, steady=()), hybrid[2])
    played.link.poll(0)
    for _ in range(60):
        played.wait(200)
        played.runtime.step(200)
    assert b":%08X" % DETAILS not in played.console.written
    played.link.poll(0)
    assert {(each.steady, len(each.left_out)) for each in played.decisions} == {(None, 0)}


def test_verify_compares_the_sites_and_the_steady_output(model, spoiled, monkeypatch):
    def mismatches():
        return browline.verify(model, spoiled, seconds=11).mismatches

    assert mismatches() == 0
    with monkeypatch.context() as patch:
        patch.setattr(Engine, "site_reasons", lambda *_: 0)
        assert mismatches() > 0
    monkeypatch.setattr(
        "browline_device.runtime._load_steady", lambda layout: Steady(2, layout["steady"][0], 3)
    )
    assert mismatches() > 0


def test_the_steady_output_has_run_through_a_lead_in(model, hybrid):
    """A recording that begins with no rest is led by another's, and a board has decided at its end."""
    restless = replace(hybrid[1], events=(browline.Event(1, 5, "rest"), *hybrid[1].events))
    second = [
        each for each in browline.predict(model, [hybrid[0], restless]) if each.recording == restless.name
    ]
    assert second[0].time == 2
    assert second[0].steady in model.classes


def test_the_eeg_is_unsettled_until_the_new_reference_is_complete(model, hybrid):
    polls = iter(range(10**6))
    decisions, _ = followed(model, hybrid[2], 22, recalibrate_now=lambda: next(polls) == 200)
    unsettled = [each.time for each in decisions if each.dropped == {"eeg": ["unsettled"]} and each.time > 8]
    assert REST_SECONDS <= len(unsettled) <= REST_SECONDS + 2
    assert set(np.diff(unsettled)) == {1}
    assert decisions[-1].source == "hybrid"


def test_recalibrate_is_done_once_at_the_start(model, hybrid, monkeypatch):
    calls = []
    monkeypatch.setattr(
        "browline_device.fixed_engine.FixedEngine.forget_reference", lambda _: calls.append(1)
    )
    followed(model, hybrid[2], 3, recalibrate=True)
    assert calls == [1]


def test_a_model_without_a_reference_says_so(continuous_model, hybrid, caplog):
    with pytest.raises(BrowlineError, match="reference cannot be taken again"):
        followed(continuous_model, hybrid[2], 3, recalibrate=True)
    typed = iter([True])
    decisions, _ = followed(continuous_model, hybrid[2], 3, recalibrate_now=lambda: next(typed, False))
    assert caplog.text.count("reference cannot be taken again") == 1
    assert decisions


def test_r_and_enter_is_no_cue():
    keys, typing = os.pipe()
    standard_input = os.dup(0)
    os.dup2(keys, 0)
    try:
        os.write(typing, b"r\n\n")
        cued_now, recalibrate_now = _keyboard()
        while not cued_now():
            pass
        assert [recalibrate_now(), recalibrate_now(), cued_now()] == [True, False, False]
    finally:
        os.close(typing)
        os.dup2(standard_input, 0)
        os.close(standard_input)
        os.close(keys)


def test_a_delay_is_added_to_a_cue_without_hops_and_to_events(cued_model, hybrid):
    delayed = with_program(cued_model, delay_seconds=3.0)
    played = VirtualHeadset(delayed, hybrid[2]).run_until(9)
    stream = delayed.program.streams[0]
    played.console.incoming = encode([CUE, stream.hops_in(10), stream.hops_in(10)]) + encode([CUE])
    played.step(0)
    assert [each.time for each in played.run_until(14).decisions] == [10, pytest.approx(12, abs=0.3)]

    decisions, _ = followed(delayed, hybrid[2], 14, cue_times=[9])
    assert [each.time for each in decisions] == [pytest.approx(12, abs=1)]
    assert decisions[0].source == "hybrid"


def test_a_csv_log_ends_with_the_steady_output_and_the_sites(tmp_path):
    left_out = {"=Fp1": ["flat"], "S1_D1": ["no pulse"]}
    with decision_log(tmp_path / "log.csv") as write:
        write(Decision("live", 1.0, "a", {"a": 1.0, "b": 0.0}, None, "eeg", {}, {}, left_out, "b"))
    header, row = csv.reader((tmp_path / "log.csv").read_text().splitlines())
    assert header[-3:] == ["p_b", "steady", "left_out"]
    assert row[-2:] == ["b", "'=Fp1: flat; S1_D1: no pulse"]
