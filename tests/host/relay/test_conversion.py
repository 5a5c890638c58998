"""A device's samples become counts as a file's do, chunk by chunk."""

from collections import deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from browline.front_ends.devices import RESTING_LIGHT, front_end
from browline.pipeline.resample import resample
from browline.relay.conversion import RateChanger, Scaler
from browline.relay.lsl_receiver import Marker
from browline.relay.markers import MarkedEvents
from browline.relay.offer import Offer

EEG, NIRS = front_end("relay:electrodes=2"), front_end("relay:pairs=1")


def changed(values, rate, device, places=None, size=16):
    changer = RateChanger(rate, device, values.shape[1])
    places = np.arange(len(values)) if places is None else places
    parts = [
        changer.change(values[at : at + size], places[at : at + size]) for at in range(0, len(values), size)
    ]
    return np.vstack([counts for counts, _ in parts]), np.concatenate([is_lost for _, is_lost in parts])


@given(rate=st.sampled_from([125, 200, 250, 256, 500, 1000, 333.3]), size=st.integers(5, 400))
def test_chunks_give_what_the_whole_signal_gives(rate, size):
    values = np.random.default_rng(0).normal(3e6, 500, (600, 2))
    counts, is_lost = changed(values, rate, EEG, size=size)
    whole = resample(values, rate, np.arange(len(counts)) / 250, 250, lobes=8)
    assert len(counts) == np.ceil(600 * 250 / rate)
    assert not is_lost.any()
    np.testing.assert_allclose(counts, whole, rtol=0, atol=0.501)


def test_a_dry_electrodes_offset_does_not_become_a_tone():
    counts, _ = changed(np.full((1000, 2), 3e6), 256, EEG)
    assert (counts == 3e6).all()


def test_light_keeps_its_pulse_and_does_not_alias_a_flicker():
    times = np.arange(64 * 30) / 64
    pulse = 1000 * np.sin(2 * np.pi * 1.2 * times)
    light = RESTING_LIGHT + np.column_stack([pulse, 5000 * np.sin(2 * np.pi * 19 * times)])
    counts, _ = changed(light, 64, NIRS)
    delayed = 1000 * np.sin(2 * np.pi * 1.2 * (np.arange(300) / 10 - 0.4))
    assert np.abs(counts[10:] - RESTING_LIGHT - np.outer(delayed, [1, 0])[10:]).max() < 5


def test_a_bad_sample_costs_its_own_moment_and_channel_alone():
    values = np.full((1000, 2), 4000.0)
    values[500:504, 0] = np.inf
    values[700:704, 1] = np.nan
    kept = np.r_[:200, 212:1000]
    counts, is_lost = changed(values[kept], 256, EEG, kept)
    assert 11 <= is_lost.sum() <= 12
    railed = [
        np.count_nonzero(counts[:, 0] == EEG.counts[1]),
        np.count_nonzero(counts[~is_lost, 1] == EEG.counts[0]),
    ]
    assert railed == [4, 4]
    assert np.count_nonzero(counts[~is_lost] != 4000) == 8


def test_light_that_has_left_the_range_of_the_counts_is_scaled_anew():
    """The band was put on after the start."""
    offer = Offer(
        device="lsl", receiver=None, kind="nirs", rate=10, sites={"S1_D1": (0, 1)}, quantity="light"
    )
    scaler = Scaler(offer, [0, 1], NIRS, (760, 850))
    light = np.array([[0.002, 0.5]] * 5 + [[0.4, 0.5]] * 40 + [[0.44, 0.0]])
    counts = np.vstack([scaler.scale(row[None]) for row in light])
    assert counts[10, 0] > NIRS.valid[1]
    assert counts[-2].tolist() == [RESTING_LIGHT] * 2
    assert counts[-1].tolist() == [pytest.approx(1.1 * RESTING_LIGHT), -np.inf]


@pytest.mark.parametrize(
    ("duration", "expected"),
    [
        (None, [("a", 1, 3), ("b", 3, 4), ("two lines", 9, 20)]),
        (2.5, [("a", 1, 3.5), ("b", 3, 5.5), ("two lines", 9, 11.5)]),
    ],
)
def test_a_marker_starts_an_event_that_ends_at_the_next_or_after_its_duration(duration, expected):
    sent = [Marker("a", 1), Marker("b", 3), Marker("", 4), Marker("0", 6), Marker("two\nlines\0", 9)]
    events = MarkedEvents(deque(sent), duration)
    edges = [edge for now in range(21) for edge in events.take_edges(now)] + events.end_all(20)
    ends = {edge.number: edge.time for edge in edges if not edge.is_start}
    assert [(edge.label, edge.time, ends[edge.number]) for edge in edges if edge.is_start] == expected


def test_the_front_ends_that_stored_models_and_recordings_name_keep_their_meaning():
    eeg, nirs = front_end("relay:device=athena:electrodes=4"), front_end("relay:device=lsl:pairs=3")
    assert (eeg.kind, eeg.channels, eeg.rate, eeg.block, eeg.microvolts, eeg.zero) == (
        "eeg",
        4,
        250,
        25,
        0.1,
        0,
    )
    assert (nirs.kind, nirs.channels, nirs.rate, nirs.valid) == ("nirs", 6, 10, (256, 8_380_415))
