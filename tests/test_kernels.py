"""The C kernels and their twins against the host reference, and the arithmetic against `math`."""

import math
from array import array
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from browline.boards import native
from browline_device.engine import UNUSED
from browline_device.kernels.arithmetic import exp2_negative, log2_fixed
from browline_device.opcodes import LIMIT, MISSING
from browline_export import ops
from browline_export.engine import Engine
from browline_export.fixed.pack import pack
from browline_export.fixed.quantise import quantise
from browline_export.program import Graph, Guard, Head, Program, Stream
from support import decide_on_device

FULL = 2**23 - 1


def test_the_shipped_kernels_were_built_from_these_sources():
    assert native.is_current(), "run `make kernels`"


@given(st.integers(0, 62).flatmap(lambda bits: st.integers(2**bits, 2 ** (bits + 1) - 1)))
def test_log2_is_within_two_steps(value):
    assert abs(log2_fixed(value) - math.log2(value) * 2**24) < 2


@given(st.integers(0, 20 << 16))
def test_exp2_is_within_two_steps(x):
    assert abs(exp2_negative(x) - 2 ** (15 - x / 2**16)) < 2


def random_program(random):
    """Every operation, with random sizes and weights."""
    channels, components, classes, block = (int(each) for each in random.integers([1, 1, 2, 1], [5, 5, 5, 9]))
    hop, window, log = (
        block * int(random.integers(1, 4)),
        int(random.integers(2, 7)),
        bool(random.integers(2)),
    )
    stream = Stream("eeg", "cyton", tuple("abcd"[:channels]), 10 * hop, "uV", 1.0, block, hop)
    graph, valid = Graph(), (256 if log else -FULL, FULL)
    samples = graph.add(ops.Samples(0))
    node = graph.add(ops.Change(*valid, log=log), samples)
    node = graph.add(ops.Biquads(signal.butter(2, random.uniform(0.01, 0.2), "highpass", output="sos")), node)
    node = graph.add(ops.Affine(random.normal(size=(components, channels)), np.zeros(components)), node)
    band = np.cumsum(random.uniform(0.03, 0.4, 2))
    node = graph.add(ops.Biquads(signal.butter(random.integers(1, 4), band, "bandpass", output="sos")), node)
    squares = graph.add(ops.HopProducts(np.arange(components).repeat(2).reshape(-1, 2)), node)
    products = graph.add(ops.HopProducts(random.integers(components, size=(2, 2))), node)
    features = [
        graph.add(ops.Window(np.ones(window), log_floor=1e-9), squares),
        graph.add(
            ops.Window(random.normal(size=window), int(random.integers(4))), graph.add(ops.HopSums(), node)
        ),
        graph.add(ops.Window(np.ones(window)), products),
    ]
    sizes = np.repeat([1, 1 if log else 1e-3, 1 if log else 1e-7], [components, components, 2])
    weights = random.normal(size=(classes, len(sizes))) * sizes
    scores = graph.add(ops.Affine(weights, random.normal(size=classes)), *features)
    head = Head("eeg", (0,), scores, graph.add(ops.Softmax(), scores))
    faults = graph.add(ops.HopSums(), graph.add(ops.Faults(*valid, flat=3), samples))
    guard = Guard(graph.add(ops.Window(np.ones(window)), faults), window * hop * 2 // 3)
    return Program((stream,), tuple(graph.nodes), (guard,), (head,), window / 10, 0.1)


def prepared(seed):
    """A random program quantised on quiet noise, that noise, and the hops to decide on."""
    random = np.random.default_rng(seed)
    program = random_program(random)
    stream, engine = program.streams[0], Engine(program)
    quiet = 2**20 + random.normal(0, 1000, (60 * stream.hop, len(stream.channels))).astype(int)
    hops = np.arange(stream.hops_in(program.window_seconds), 61)[:, None]
    engine.push(0, quiet)
    exact = engine.decide(hops)
    return random, quantise(program, tuple(engine.peaks)), quiet, hops, exact


@pytest.mark.parametrize("seed", range(25))
def test_kernels_equal_the_reference_on_quiet_and_extreme_input(kernels, seed):
    random, quantised, counts, hops, _ = prepared(seed)
    third = len(counts) // 3
    extremes = [-FULL - 1, -FULL, 0, 256, FULL, MISSING]
    counts[third : 2 * third] = random.choice(extremes, (third, counts.shape[1]))
    counts[: random.integers(3), 0] = MISSING
    reference = quantised.engine()
    reference.push(0, counts)
    expected = reference.decide(hops)
    classes = tuple(map(str, range(expected.scores.shape[1])))
    results, saturations = decide_on_device(pack(quantised, classes).to_bytes(), [counts], hops)
    assert (expected.heads != UNUSED).any()
    assert results == expected.as_words()
    assert saturations == reference.saturations > 0


@pytest.mark.parametrize("seed", range(25))
def test_fixed_point_is_close_to_float(seed):
    _, quantised, counts, hops, exact = prepared(seed)
    engine = quantised.engine()
    engine.push(0, counts)
    np.testing.assert_allclose(engine.decide(hops).probabilities / 2**16, exact.probabilities, atol=0.01)
    assert engine.saturations == 0


@pytest.mark.parametrize("seed", range(10))
def test_every_node_keeps_its_proven_bound_under_full_scale_square_waves(seed):
    random, quantised, counts, hops, _ = prepared(seed)
    low = quantised.program.nodes[1].op.low
    periods = random.integers(1, 12, counts.shape[1])
    engine = quantised.engine()
    engine.push(0, np.where(np.arange(len(counts))[:, None] // periods % 2, low, FULL))
    engine.decide(hops)
    for peak, saturations, limits in zip(
        engine.peaks, engine.saturations_by_node, quantised.ranges, strict=True
    ):
        assert peak <= limits.bound
        assert limits.can_saturate or not saturations


def test_a_slow_high_pass_neither_drifts_nor_rings_after_hours(cued_model):
    sections = signal.butter(3, (0.01, 0.2), "bandpass", fs=10, output="sos")
    graph = Graph()
    graph.add(ops.Biquads(sections), graph.add(ops.Change(-FULL, FULL), graph.add(ops.Samples(0))))
    quantised = quantise(replace(cued_model.program, nodes=tuple(graph.nodes)), (0, 0, 0))
    counts = np.r_[0, np.random.default_rng(0).integers(10**5, 10**6, 3000), np.full(5 * 36000, 765_432)][
        :, None
    ]
    change, biquads = quantised.operations[1:]
    filtered = biquads.apply(change.apply(counts, ops.Context()), ops.Context())
    assert np.abs(filtered * quantised.ranges[2].scale - signal.sosfilt(sections, counts, axis=0)).max() < 10
    assert np.abs(filtered[-36000:]).max() < 1e-6 * LIMIT


def test_a_filter_that_overflows_saturates_and_counts_it(kernels):
    double = [2**31 - 1, 0, 0, 0, 0]
    code = array("i", [*double, 1, 4, 0, 3, 1, 3, 0, 6, 1])
    memory = array("i", [LIMIT, -LIMIT, 1000] + [0] * 8)
    assert kernels.run(code, memory, 5, 0) == 2
    assert list(memory[3:6]) == [LIMIT, -LIMIT, 1999]
