"""The device's loop, link and scheduler, driven by bytes in this process."""

from array import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from browline.boards.link import decode, encode
from browline.emulation.emulators import emulator_for
from browline.pipeline.schedule import schedule
from browline_device import kernels as twins
from browline_device import link
from browline_device.decision import UNUSED, choose_head
from browline_device.engine import Engine
from browline_device.fixed_engine import FixedEngine
from browline_device.loader import load_engine
from browline_device.runtime import Runtime
from browline_device.tables import parse
from browline_export.targets.engines import build_tables
from browline_export.targets.fixed.quantise import quantise
from support import BytesPort

HYBRID, EEG_ALONE, NIRS_ALONE = range(3)


class Bench:
    def __init__(self, model, recording):
        quantised, (layout, code) = (
            quantise(model.program, model.peaks),
            parse(build_tables(model).to_bytes()),
        )
        self.plan = schedule(model, recording)
        self.reference = quantised.engine()
        for stream, counts in enumerate(self.plan.signal.counts):
            self.reference.push(stream, counts[: 40 * model.program.streams[stream].rate])
        self.ports, self.console = {"eeg": BytesPort(), "nirs": BytesPort()}, BytesPort()
        self.runtime = Runtime(
            layout, load_engine(layout, code), lambda kind, *_: self.ports[kind], self.console
        )
        self.runtime.start()
        self.runtime.step(3000)  # the handshake times out
        self.emulators = dict(
            zip(self.ports, map(emulator_for, model.program.streams, self.plan.signal.counts), strict=True)
        )
        for kind, emulator in self.emulators.items():
            emulator.obey(self.ports[kind].written)
            emulator.wait(3)

    def play(self, **seconds):
        for kind, until in seconds.items():
            self.ports[kind].incoming += self.emulators[kind].play_until(
                int(until * self.emulators[kind].rate + 1e-6)
            )
        self.runtime.step(0)

    def decisions(self):
        frames = [decode(line) for line in self.console.written.splitlines()]
        return [frame[1:] for frame in frames if frame[0] == link.DECISION]

    def recomputed(self):
        """What the host makes of the hops that the board's decisions name."""
        return self.reference.decide(np.array(self.decisions())[:, :2]).as_words()


@pytest.fixture
def bench(continuous_model, hybrid):
    return Bench(continuous_model, hybrid[2])


@pytest.mark.parametrize(("eeg_burst", "nirs_burst"), [(0.02, 0.02), (0.48, 0.1), (0.1, 1.5)])
def test_serial_timing_changes_no_decision(bench, eeg_burst, nirs_burst):
    for now in np.arange(0, 12, 0.02):
        bench.play(eeg=now // eeg_burst * eeg_burst, nirs=now // nirs_burst * nirs_burst)
    bench.play(eeg=12, nirs=12)
    assert bench.decisions() == bench.reference.decide(bench.plan.hops[:11]).as_words()


def test_a_silent_front_end_is_dropped_and_taken_back(bench):
    for now in np.arange(0, 20.05, 0.1):
        bench.play(eeg=now, nirs=min(now, 5) + max(0, now - 12))
    heads = [decision[2] for decision in bench.decisions()]
    assert heads[:4] + heads[-6:] == [HYBRID] * 10
    assert heads[4:10] == [EEG_ALONE] * 6
    assert [decision[0] for decision in bench.decisions()] == list(range(10, 101, 5))
    assert bench.decisions() == bench.recomputed()


def test_a_drifting_crystal_is_paired_again(bench):
    for now in np.arange(0, 39, 0.1):
        bench.play(eeg=now, nirs=0.9 * now)
    hops = np.array([decision[:2] for decision in bench.decisions() if decision[2] == HYBRID])
    # The three decisions that waited out the 2 s of slack go without fNIRS; then the streams pair anew.
    assert len(bench.decisions()) - len(hops) == 3
    assert hops[-1, 0] >= 180
    assert np.abs(hops[:, 1] - 0.9 * hops[:, 0]).max() <= 10
    assert bench.decisions() == bench.recomputed()


def test_cues_decide_once_each_and_a_stale_one_gives_unknown(cued_model, hybrid):
    bench = Bench(cued_model, hybrid[2])
    bench.console.incoming = encode([link.CUE, 30, 30])
    for now in range(1, 11):
        bench.play(eeg=now, nirs=now)
    bench.console.incoming = encode([link.CUE, 47, 47]) + encode([link.CUE, 27, 27])
    bench.runtime.step(0)
    assert [each[:3] for each in bench.decisions()] == [(30, 30, HYBRID), (47, 47, HYBRID), (UNUSED,) * 3]
    assert bench.decisions() == bench.recomputed()


def test_a_hop_in_one_call_is_as_a_hop_block_by_block(kernels, long_hop_model, hybrid, monkeypatch):
    def played():
        bench = Bench(long_hop_model, hybrid[2])
        for now in np.arange(0, 8, 0.37):
            bench.play(eeg=now, nirs=now)
        return bench.decisions(), bench.runtime.engine.memory

    decisions, memory = played()
    monkeypatch.setattr(FixedEngine, "hop_taker", Engine.hop_taker)
    assert decisions
    assert played() == (decisions, memory)


@pytest.mark.parametrize(
    ("unhealthy", "head"), [(0b00, HYBRID), (0b10, EEG_ALONE), (0b01, NIRS_ALONE), (0b11, UNUSED)]
)
def test_the_first_head_with_only_healthy_streams_is_chosen(unhealthy, head):
    assert choose_head([0b11, 0b01, 0b10], unhealthy) == head


words = st.lists(st.integers(-(2**31), 2**31 - 1), min_size=1, max_size=12)


@given(words=words)
def test_the_host_reads_what_either_kernel_seals(c_kernels, words):
    for implementation in (twins, c_kernels):
        line = bytearray(8 * len(words) + 6)
        implementation.seal(words[0], array("i", words[1:]), len(words) - 1, line)
        assert line == encode(words)
        assert decode(b"printed by a user" + line[:-1]) == tuple(words)


@given(st.lists(st.integers(0, 2**30 - 1), min_size=1, max_size=8), st.binary(max_size=200), st.data())
def test_the_board_takes_whole_frames_and_no_damaged_ones(c_kernels, words, junk, data):
    port, frame = BytesPort(), encode(words)
    receiver, damaged = link.Receiver(port), bytearray(frame)
    damaged[data.draw(st.integers(0, len(frame) - 2))] ^= data.draw(st.integers(1, 255))
    port.incoming = junk + damaged + frame
    assert list(receiver.words[: receiver.next_frame()]) == words
    assert receiver.next_frame() == 0
    assert decode(bytes(damaged[:-1])) is None
    for line in (frame, damaged):
        read = [array("i", [0] * 8), array("i", [0] * 8)]
        counts = twins.unseal(line, len(line) - 1, read[0]), c_kernels.unseal(line, len(line) - 1, read[1])
        assert (counts[0], read[0]) == (counts[1], read[1])


@pytest.mark.parametrize(("word", "count"), [(2**30 - 1, 2), (2**30, 0), (-1, 0)])
def test_the_board_takes_no_word_that_would_need_its_heap(kernels, word, count):
    port = BytesPort()
    port.incoming = encode([link.CUE, word])
    assert link.Receiver(port).next_frame() == count
