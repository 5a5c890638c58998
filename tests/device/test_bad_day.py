"""The runtime under faults, in virtual time. The models look at 2 s of each modality."""

from types import SimpleNamespace

import numpy as np
import pytest

import browline
from browline import BrowlineError
from browline.emulation.faults import parse_fault
from browline.pipeline.decisions import reason_names
from browline_device import fixed_engine, link, runtime
from browline_device.drivers import frames
from support import use_kernels
from virtual_headset import VirtualHeadset

EEG, NIRS = 0, 1


@pytest.fixture
def headset(continuous_model, hybrid, c_kernels, monkeypatch):
    use_kernels(c_kernels, monkeypatch.setattr)
    return lambda *faults, **options: VirtualHeadset(continuous_model, hybrid[2], *faults, **options)


@pytest.fixture
def default_headset(default_model, hybrid, c_kernels, monkeypatch):
    use_kernels(c_kernels, monkeypatch.setattr)
    return lambda *faults: VirtualHeadset(default_model, hybrid[2], *faults)


# Each lasts from 20 to 30 s. The last column is how soon afterwards both modalities decide again.
@pytest.mark.parametrize(
    ("fault", "kind", "reason", "back_seconds"),
    [
        ("drop:eeg=0.01", "eeg", "lost", 3),
        ("repeat:eeg=0.01", "eeg", "lost", 3),
        ("corrupt:eeg", "eeg", "motion", 6),
        ("gap:eeg", "eeg", "lost", 4),
        ("unplug:eeg", "eeg", "lost", 7),
        ("rail:eeg=3", "eeg", "railed", 4),
        ("flat:eeg=3", "eeg", "flat", 6),
        ("mains=3", "eeg", "mains", 4),
        ("motion:eeg", "eeg", "motion", 4),
        ("corrupt:nirs=0.01", "nirs", "lost", 8),
        ("gap:nirs", "nirs", "lost", 8),
        ("unplug:nirs", "nirs", "lost", 11),
        ("motion:nirs", "nirs", "motion", 8),
    ],
)
def test_a_fault_drops_its_modality_with_the_reason_until_it_is_over(
    headset, fault, kind, reason, back_seconds
):
    decisions = headset(f"{fault}@20+10").run_until(33 + back_seconds).decisions
    assert len(decisions) >= 30 + back_seconds  # one every second, throughout
    assert {each.source for each in decisions if not 20 < each.time < 30 + back_seconds} == {"hybrid"}
    noticed = 28 if fault == "motion:nirs" else 23  # it first passes for a jolt, and the light is held
    during = [each for each in decisions if noticed <= each.time < 30]
    assert {each.source for each in during} == {"eeg" if kind == "nirs" else "nirs"}
    assert any(reason in each.dropped[kind] for each in during)


@pytest.mark.parametrize(
    ("fault", "site", "reason", "back_seconds"),
    [
        ("rail:eeg=3", "F7", "railed", 6),
        ("flat:eeg=3", "F7", "flat", 8),
        ("mains=3", "F7", "mains", 4),
        ("rail:nirs=3", "S2_D2", "railed", 8),
        ("lift=3", "S2_D2", "no pulse", 8),
    ],
)
def test_in_the_default_recipe_a_bad_site_costs_only_itself(
    default_headset, fault, site, reason, back_seconds
):
    decisions = default_headset(f"{fault}@20+10").run_until(33 + back_seconds).decisions
    assert {each.source for each in decisions} == {"hybrid"}
    assert not any(each.left_out for each in decisions if not 20 < each.time < 30 + back_seconds)
    assert all(each.left_out == {site: [reason]} for each in decisions if 27 <= each.time < 30)


@pytest.mark.parametrize("fault", ["restart@20", "stall@20+3", "drift:nirs=20000", "drift:eeg=-20000"])
def test_after_a_restart_a_stall_or_drift_the_streams_are_paired_again(headset, fault):
    played = headset(fault).run_until(150)
    assert len(played.decisions) == pytest.approx(149, abs=5)
    # Two blinks can fill a window this short.
    apart = [each for each in played.decisions if each.dropped not in ({}, {"eeg": ["motion"]})]
    assert len(apart) <= 15
    assert not any(each in apart for each in played.decisions[-20:])


def test_with_both_silent_it_keeps_saying_unknown_and_then_recovers(headset):
    played = headset("unplug@10+20").run_until(50)
    assert [each.label for each in played.decisions if 12 <= each.time <= 29] == ["unknown"] * 18
    assert played.decisions[-1].source == "hybrid"
    status = played.ask()
    assert min(status.restarts) > 0
    # Each stream has kept its time, so all that it did not get was counted as lost.
    assert [each.time for each in played.decisions][-1] == pytest.approx(50, abs=1)
    assert 20 * 250 <= status.lost[EEG] <= 25 * 250


@pytest.mark.parametrize("packets", [50, 250, 256, 300])
def test_lost_packets_are_counted_exactly_even_if_the_counter_looks_continuous(headset, packets):
    played = headset()
    played.run_until(10)
    for _ in range(packets // 50):
        played.wait(200)
        played.ports["eeg"].incoming = b""
        played.runtime.step(200)
    played.wait(200)
    played.ports["eeg"].incoming = played.ports["eeg"].incoming[33 * (packets % 50) :]
    played.runtime.step(200)
    status = played.run_until(20).ask()
    assert (status.lost, status.restarts, 25 * status.blocks[EEG]) == ((packets, 0), (0, 0), 5000)


def test_a_short_gap_is_bridged(headset):
    played = headset("gap:nirs@10.1+0.2").run_until(20)
    assert played.ask().lost[NIRS] == 2
    assert {each.source for each in played.decisions} == {"hybrid"}


def test_bursts_every_480_ms_change_no_decision(headset):
    assert headset("burst=0.48").run_until(21).decisions[:19] == headset().run_until(20).decisions


@pytest.mark.parametrize(("stall_ms", "loses"), [(300, False), (600, False), (1000, True), (3000, True)])
def test_a_stalled_reader_loses_nothing_or_counts_it(headset, stall_ms, loses):
    played = headset().run_until(10)
    played.step(runtime.PERIOD_MS + stall_ms)
    status = played.run_until(20).ask()
    assert 25 * status.blocks[EEG] + status.partial_rows[EEG] == round(played.players["eeg"].samples_due)
    assert (status.lost[EEG] > 0) == loses


@pytest.fixture
def sleepy_headset(long_hop_model, hybrid, c_kernels, monkeypatch):
    use_kernels(c_kernels, monkeypatch.setattr)
    return lambda *faults: VirtualHeadset(long_hop_model, hybrid[2], *faults)


def test_a_loop_that_sleeps_long_bears_bursts_and_a_stall(sleepy_headset):
    played = sleepy_headset("burst=0.48").run_until(21)
    assert played.runtime.period_ms == 500
    assert played.decisions[:16] == sleepy_headset().run_until(20).decisions
    played = sleepy_headset().run_until(10)
    played.step(500 + runtime.STALL_MS)
    assert played.run_until(20).ask().lost == (0, 0)


@pytest.mark.parametrize("first", [5, 70, 120])
@pytest.mark.parametrize("packets", [100, 256, 300])
def test_a_loop_that_sleeps_long_counts_a_gap_exactly(sleepy_headset, first, packets):
    played = sleepy_headset().run_until(10)
    for turn in range(4):
        played.wait(500)
        start, stop = (33 * max(0, each - 125 * turn) for each in (first, first + packets))
        played.ports["eeg"].incoming = (
            played.ports["eeg"].incoming[:start] + played.ports["eeg"].incoming[stop:]
        )
        played.runtime.step(500)
    status = played.run_until(20).ask()
    assert status.lost == (packets, 0)
    assert 25 * status.blocks[EEG] + status.partial_rows[EEG] == round(played.players["eeg"].samples_due)


def test_the_loop_wakes_just_after_a_windows_last_sample(sleepy_headset, monkeypatch):
    """Though its own work makes each turn late."""
    played, clock, delays = sleepy_headset(), SimpleNamespace(us=0), []

    def wait(ms):
        clock.us += 1000 * (ms + 7)
        played.wait(ms + 7)
        played.runtime.running = clock.us < 60e6

    def note_delay():
        delays.append(played.players["eeg"].samples_due / 250 - played.runtime.engine.result[EEG] / 2)

    monkeypatch.setattr(runtime, "ticks_us", lambda: clock.us)
    played.runtime.on_decision = note_delay
    played.runtime.run(wait)
    assert len(delays) > 50
    assert max(delays[2:]) < 0.2


def test_asking_for_quality_runs_no_second_decision(sleepy_headset, monkeypatch):
    played = sleepy_headset("rail:eeg=1@2").run_until(8)
    monkeypatch.setattr(played.runtime.engine, "decide", lambda hops: pytest.fail("decided again"))
    played.ask(link.ASK_QUALITY)
    assert reason_names(played.link.quality[1]) == ["railed"]


@pytest.mark.parametrize("engine", ["fixed", "ulab"])
def test_quality_names_the_channel(headset, engine):
    played = headset(
        "rail:eeg=1@5", "flat:eeg=2@5", "mains=3@5", "lift=2@5", "rail:nirs=4@5", engine=engine
    ).run_until(15)
    for _ in range(2):
        played.step()
        played.ask(link.ASK_QUALITY)
    eeg, nirs = (
        [reason_names(bits) for bits in part] for part in (played.link.quality[1:9], played.link.quality[10:])
    )
    assert eeg == [["railed"], ["flat"], ["mains"], *[[]] * 5]
    assert [[name for name in each if name != "unsettled"] for each in nirs[::2]] == [
        [],
        ["no pulse"],
        [],
        ["railed"],
        *[[]] * 5,
    ]


def test_ticks_wrap_and_the_loop_ends_before_its_counts_can(headset, monkeypatch):
    played, clock = headset(), SimpleNamespace(us=2**30 - 3_000_000)

    def wait(ms):
        clock.us += 1000 * ms + 300
        played.wait(ms + 0.3)

    monkeypatch.setattr(runtime, "ticks_us", lambda: clock.us % 2**30)
    monkeypatch.setattr(runtime, "MOST_BLOCKS", 100)
    played.ports["eeg"].written = b""  # `run` starts the front-ends itself
    played.runtime.run(wait)
    played.link.poll(0)
    assert [each.source for each in played.decisions] == ["hybrid"] * 9
    assert played.ask().lost == (0, 0)


def test_no_float_crosses_into_native_code(headset, monkeypatch):
    crossed = set()

    def watched(function):
        def call(*arguments):
            is_job = isinstance(arguments[0], tuple)
            crossed.update(type(each).__name__ for each in (arguments[0] if is_job else arguments))
            return function(*arguments)

        return call

    for module, name in (
        (fixed_engine, "run"),
        (fixed_engine, "decide_on"),
        (fixed_engine, "take_hop"),
        (frames, "read_block"),
        (link, "seal"),
        (link, "unseal"),
    ):
        monkeypatch.setattr(module, name, watched(getattr(module, name)))
    headset("gap@3+3").run_until(8).ask(link.ASK_QUALITY)
    assert crossed == {"int", "array", "bytearray", "memoryview", "method"}


def test_guards_pass_a_day_that_the_model_never_saw(default_model, hybrid):
    decisions = browline.predict(default_model, hybrid[2])
    assert np.mean([each.source == "hybrid" and not each.left_out for each in decisions]) > 0.99


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("raill", "Did you mean 'rail'"),
        ("drop=2", "0 to 1"),
        ("gap=3", "no amount"),
        ("lift:eeg", "nirs alone"),
        ("gap@soon", "KIND"),
    ],
)
def test_a_misspelt_fault_is_refused(text, cause):
    with pytest.raises(BrowlineError, match=cause):
        parse_fault(text)
