"""Frames in and out: the drivers against the emulators, a real capture, and BrainFlow."""

import binascii
import re
import time

import numpy as np
import pytest
from brainflow.board_shim import BoardShim, BrainFlowInputParams
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from browline.boards.firmware import native_kernels
from browline.pipeline.resample import resample
from browline_device.drivers import frames as frame_driver
from browline_device.drivers import load_front_end
from browline_device.kernels import wire
from browline_device.ulab_engine.frames import next_block
from browline_device.words import MISSING
from support import ROOT, emulated
from wires import DEVICES, emulator_of, read

each_driver = pytest.mark.parametrize("driver", DEVICES)
with_fixtures = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=25)


def frames_of(driver, counts):
    emulator = emulator_of(driver, counts)
    return [emulator.play_until(sample + 1) for sample in range(len(counts))]


def noise(driver, samples, seed=0):
    return np.random.default_rng(seed).integers(*load_front_end(driver).counts, (samples, DEVICES[driver]))


@pytest.mark.slow
@each_driver
@with_fixtures
@given(chunk=st.integers(1, 400), rows=st.sampled_from([1, 3, 25]), seed=st.integers(0, 99))
def test_samples_arrive_whatever_the_chunks(kernels, driver, chunk, rows, seed):
    counts = noise(driver, 300, seed)
    samples, lost = read(driver, b"".join(frames_of(driver, counts)), chunk=chunk, rows=rows)
    assert np.array_equal(samples, counts)
    assert lost == 0


@pytest.mark.slow
@each_driver
@with_fixtures
@given(start=st.integers(3, 270), gap=st.integers(1, 120), cut=st.integers(0, 15))
def test_dropped_bytes_are_counted_as_samples_and_keep_the_time(kernels, driver, start, gap, cut):
    counts = noise(driver, 400)
    frames = frames_of(driver, counts)
    samples, lost = read(
        driver, b"".join([*frames[:start], frames[start][:cut], *frames[start + gap :]]), chunk=50
    )
    assert len(samples) == len(counts)
    assert (samples == MISSING).all(axis=1).sum() == lost
    assert (
        gap - 1 <= lost <= gap + 1
    )  # with no checksum, a stop byte in the right place can save a torn frame
    assert np.array_equal(samples[:start], counts[:start])
    assert np.array_equal(samples[start + gap + 1 :], counts[start + gap + 1 :])


@pytest.mark.slow
@each_driver
@with_fixtures
@given(chunk=st.integers(1, 3000), rows=st.sampled_from([1, 25, 125]), seed=st.integers(0, 99))
def test_the_ulab_engines_unpacking_reads_damaged_bytes_as_the_kernels_do(driver, chunk, rows, seed):
    random = np.random.default_rng(seed)
    data = np.frombuffer(b"".join(frames_of(driver, noise(driver, 500, seed))), np.uint8).copy()
    data[random.integers(len(data), size=20)] ^= 0x81
    data = np.delete(data, random.integers(len(data), size=3)).tobytes()
    (samples, lost), quick = (read(driver, data, None, chunk, rows, way) for way in (None, next_block))
    assert lost > 0
    assert (quick[0].tolist(), quick[1]) == (samples.tolist(), lost)


@each_driver
@with_fixtures
@given(junk=st.binary(max_size=600))
def test_junk_makes_no_samples(kernels, driver, junk):
    counts = noise(driver, 5)
    assert np.array_equal(read(driver, junk + b"".join(frames_of(driver, counts)))[0], counts)


@pytest.mark.parametrize("joined_at", range(1, 33))
def test_start_and_stop_bytes_inside_samples_make_no_frames(kernels, joined_at):
    counts = np.full((20, 8), 0xC0A0C0 - 2**24)
    samples, _ = read("cyton", b"".join(frames_of("cyton", counts))[joined_at:], channels=8)
    assert np.array_equal(samples, counts[1:])


def test_the_boards_own_start_byte_and_other_stop_bytes_are_taken(kernels):
    counts = noise("cyton", 7)
    data = b"".join(
        b"\x41" + each[1:-1] + bytes([0xC0 + at]) for at, each in enumerate(frames_of("cyton", counts))
    )
    assert np.array_equal(read("cyton", data)[0], counts)


@each_driver
def test_a_repeated_frame_is_read_once(kernels, driver):
    counts = noise(driver, 9)
    frames = frames_of(driver, counts)
    assert np.array_equal(read(driver, b"".join(frames[:5] + frames[4:]))[0], counts)


def test_any_flipped_bit_costs_one_nirs_frame(kernels):
    counts = noise("nirs:pairs=2", 3)
    first, second, third = frames_of("nirs:pairs=2", counts)
    for bit in range(8 * len(second)):
        damaged = (int.from_bytes(second) ^ 1 << bit).to_bytes(len(second))
        samples, lost = read("nirs:pairs=2", first + damaged + third)
        assert (samples[:, 0].tolist(), lost) == ([counts[0, 0], MISSING, counts[2, 0]], 1)


@with_fixtures
@given(st.binary(min_size=1, max_size=100))
def test_crc_is_ccitt_false(kernels, data):
    assert kernels.crc16(data, len(data)) == binascii.crc_hqx(data, 0xFFFF)


def test_the_documented_nirs_frame_is_right(kernels):
    frame = re.search(r"B5 1E 01( [0-9A-F]{2})+", (ROOT / "docs/front-ends.md").read_text())[0]
    assert read("nirs:pairs=1", bytes.fromhex(frame), channels=2)[0].tolist() == [[1_048_576, 1_000_000]]


def test_a_real_cyton_capture_is_read(kernels, shared):
    lines = (shared / "formats/cyton_raw/raw_packets.log").read_text().splitlines()
    packets = [bytes.fromhex(re.search(r"([0-9a-fA-F]{2} ?){33}$", line.strip())[0]) for line in lines]
    framed = [each for each in packets if each[0] == 0xA0 and each[-1] >> 4 == 0xC]
    expected = [[int.from_bytes(each[at : at + 3], signed=True) for at in range(2, 26, 3)] for each in framed]
    samples, _ = read("cyton", b"".join(packets), channels=8)
    assert len(expected) == 1637
    # The last packet restarts the counter, and no packet follows to confirm it.
    assert samples[samples[:, 0] != MISSING].tolist() == expected[:-1]


@pytest.mark.realtime
@pytest.mark.parametrize(("front_end", "board_id"), [("cyton", 0), ("daisy", 2), ("freeeeg32", 17)])
def test_brainflow_streams_the_recordings_microvolts(hybrid, front_end, board_id):
    signal = hybrid[0].signal("eeg")
    with emulated(signal.path, "--eeg", front_end) as ports:
        parameters = BrainFlowInputParams()
        parameters.serial_port = ports["eeg"]
        board = BoardShim(board_id, parameters)
        board.prepare_session()
        board.start_stream()
        for _ in range(600):
            if board.get_board_data_count() < 600:
                time.sleep(0.05)
        streamed = board.get_board_data()[1:9].T[-150:]
        board.release_session()
    rate, times = BoardShim.get_sampling_rate(board_id), np.arange(40 * 250) / 250
    microvolts = 1e6 * signal.read(range(8))[: len(times)]
    if rate != 250:
        microvolts = resample(microvolts, 250, np.arange(39 * rate) / rate, rate, 8)
    start = np.abs(microvolts[:-150] - streamed[0]).max(axis=1).argmin()
    np.testing.assert_allclose(streamed, microvolts[start : start + 150], rtol=0, atol=0.03)


@pytest.mark.parametrize("module", [wire, frame_driver])
def test_python_finds_a_readers_words_where_the_c_has_them(module):
    """MicroPython shares no private constant between modules, so each has its own."""
    struct = (native_kernels.SOURCES / "wire.h").read_text().split("} check_t;")[1]
    fields = re.findall(r"^ +\w+_t (\w+)", struct, re.M)
    places = {f"_{field.upper()}": place for place, field in enumerate(fields)}
    named = {name: value for name, value in vars(module).items() if name in places}
    assert len(named) > 10
    assert named.items() <= places.items()
