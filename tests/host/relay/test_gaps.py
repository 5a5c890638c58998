"""Losses are found as they come, and a delay is not taken for one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from browline.relay.gaps import GapFinder
from browline.relay.offer import PacketCounter
from browline.relay.receiver import Chunk

RATE = 256
ALL = np.arange(20 * RATE)


def places_found(numbers, stamps, counts=None, counter=None, size=12):
    """Each settled sample's true number, and the place that it was given."""
    finder = GapFinder(RATE, counter)
    values = np.column_stack([numbers, numbers if counts is None else counts]).astype(float)
    settled = [
        finder.place(Chunk(values[at : at + size], stamps[at : at + size], age=0))
        for at in range(0, len(values), size)
    ]
    return np.vstack([rows for rows, _ in settled])[:, 0], np.concatenate([places for _, places in settled])


def arrivals(numbers, seed, packet=12, jitter=0.03):
    """Each packet is stamped when it comes, which is late by chance, and never before the one ahead of it."""
    packets = numbers // packet
    delays = np.random.default_rng(seed).exponential(jitter / 3, packets.max() + 1).clip(max=jitter)
    return 1.75e9 + np.maximum.accumulate((packets + 1) * packet / RATE + delays[packets])


@given(
    gaps=st.lists(st.tuples(st.integers(2 * RATE, 17 * RATE), st.integers(1, 150)), max_size=4),
    size=st.integers(8, 300),
    ppm=st.integers(-100, 100),
)
def test_even_stamps_place_every_sample_however_they_are_chunked(gaps, size, ppm):
    kept = np.setdiff1d(ALL, [number for start, length in gaps for number in range(start, start + length)])
    true, found = places_found(kept, 500 + kept / RATE * (1 + 1e-6 * ppm), size=size)
    assert true.tolist() == found.tolist() == kept.tolist()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("packet", "jitter"), [(4, 0.03), (12, 0.15), (120, 0.02)])
def test_stamps_of_arrival_invent_no_loss(seed, packet, jitter):
    true, found = places_found(ALL, arrivals(ALL, seed, packet, jitter), size=packet)
    assert true.tolist() == found.tolist()
    assert len(found) > len(ALL) - RATE


def test_a_stall_loses_nothing_and_a_dropout_is_measured():
    stamps = arrivals(ALL, seed=0)
    stamps[1200:] = np.maximum(stamps[1200:], stamps[1200] + 0.5)
    kept = np.r_[: 12 * 300, 12 * 310 : len(ALL)]
    true, found = places_found(kept, stamps[kept])
    assert (found == true)[true < 12 * 300].all()
    assert np.abs(found - true).max() <= 0.03 * RATE


@pytest.mark.parametrize(
    ("counter", "counts"),
    [
        (PacketCounter(1, 2**16, 12), (ALL // 12 + 65_500) % 2**16),  # a Muse 2
        (PacketCounter(1, 100, 2), 100 + ALL // 2 % 100),  # a Ganglion
        (PacketCounter(1, 256, 1), ALL % 256),  # a Cyton
        (PacketCounter(1, 256, 0.5), 2 * ALL % 256),  # and with a Daisy
    ],
)
def test_a_counter_shows_a_lost_packet_that_the_jitter_hides(counter, counts):
    kept = np.setdiff1d(ALL, [*range(120, 132), *range(2400, 2424)])
    true, found = places_found(kept, arrivals(kept, seed=1, jitter=0.15), counts[kept], counter)
    assert true.tolist() == found.tolist()


@pytest.mark.parametrize("jump", [-3600, 3600])
def test_a_clock_that_is_set_or_a_counter_that_restarts_is_no_loss(jump):
    counts = np.where(ALL < 1000, ALL + 500, ALL - 1000) // 12
    stamps = ALL / RATE + jump * (ALL > 3000)
    true, found = places_found(ALL, stamps, counts, PacketCounter(1, 2**16, 12))
    assert true.tolist() == found.tolist() == ALL.tolist()
