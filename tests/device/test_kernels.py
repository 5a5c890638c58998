"""Fixed point against float, SciPy and `math`, and its proven bounds."""

import itertools
import math
from array import array
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from browline.boards.firmware import native_kernels
from browline_device import tables
from browline_device.kernels.arithmetic import exp2_negative, log2_fixed
from browline_device.opcodes import addresses_in, opcode_of
from browline_device.words import LIMIT
from browline_export.model import ops
from browline_export.model.program import Graph
from browline_export.targets.engines import build_tables, measure_agreement
from browline_export.targets.fixed.quantise import quantise
from browline_export.targets.tables import table_file
from programs import FULL, random_model
from support import altered


def test_the_shipped_kernels_were_built_from_these_sources():
    assert native_kernels.is_current(), "run `make kernels`"


@given(st.integers(0, 62).flatmap(lambda bits: st.integers(2**bits, 2 ** (bits + 1) - 1)))
def test_log2_is_within_two_steps(value):
    assert abs(log2_fixed(value) - math.log2(value) * 2**24) < 2


@given(st.integers(0, 20 << 16))
def test_exp2_is_within_two_steps(x):
    assert abs(exp2_negative(x) - 2 ** (15 - x / 2**16)) < 2


@pytest.mark.parametrize("seed", range(25))
def test_fixed_point_is_close_to_float(seed):
    _, model, hops = random_model(seed)
    agreement = measure_agreement(model, "fixed", [(model.probe, hops)])
    assert (agreement.largest_probability_error < 0.01, agreement.saturations) == (True, 0)


@pytest.mark.parametrize("seed", range(10))
def test_every_node_keeps_its_proven_bound_under_full_scale_square_waves(seed):
    random, model, hops = random_model(seed)
    quantised, (counts,) = quantise(model.program, model.peaks), model.probe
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
    quantised = quantise(replace(cued_model.program, nodes=tuple(graph.nodes), guards=()), (0, 0, 0))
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


@pytest.mark.parametrize("opcode", [opcode_of("sparse"), opcode_of("resample")])
def test_an_altered_sparse_mix_or_resampler_is_refused_or_stays_in_memory(c_kernels, long_hop_model, opcode):
    check_alterations(c_kernels, build_tables(long_hop_model), opcode, constants=4)


@pytest.mark.parametrize("opcode", range(opcode_of("site_faults"), opcode_of("rest_products") + 1))
def test_an_altered_screening_instruction_is_refused_or_stays_in_memory(c_kernels, opcode):
    check_alterations(c_kernels, build_tables(random_model(7)[1]), opcode, constants=7)


def check_alterations(c_kernels, packed, opcode, constants):
    """Of the first instruction with that opcode: to its own words, and to so many of its constants."""
    margin, refused = 10_000, 0
    sections = [*(stream.block_section for stream in packed.layout.streams), packed.layout.classifier_section]
    section, at = next(
        (section, at)
        for section in sections
        for at in addresses_in(packed.code, section)
        if packed.code[at] == opcode
    )
    words = [*range(at + 1, at + 8), *range(packed.code[at + 5], packed.code[at + 5] + constants)]
    values = [-(2**31), -1, 0, 1, 9, 64, 3000, packed.layout.memory_words - 1, 2**31 - 1]
    for word, value in itertools.product(words, values):
        try:
            layout, code = tables.parse(altered(packed.to_bytes(), word, lambda _, value=value: value))
        except ValueError:
            refused += 1
            continue
        padded = np.full(layout["memory_words"] + 2 * margin, 12345, np.int32)
        c_kernels.run(code, padded[margin:-margin], section, 1000)
        assert np.all(padded[:margin] == 12345) and np.all(padded[-margin:] == 12345)
    assert 0 < refused < len(words) * len(values)


@pytest.mark.parametrize(
    "change",
    [
        lambda layout: layout["reference"].append([layout["memory_words"], 1]),
        lambda layout: layout["reference"].append([-1, 1]),
        lambda layout: layout["reference"].append([0, 1.5]),
        lambda layout: layout["reference"].append([0]),
        lambda layout: layout["guards"][-1].update(sites=layout["memory_words"]),
        lambda layout: layout["guards"][-1].update(sites=0),
        lambda layout: layout["guards"].append(layout["guards"][-1]),
        lambda layout: layout.update(steady=[2048]),
        lambda layout: layout.update(delay=-1),
    ],
)
def test_a_layout_whose_reference_or_sites_are_unsound_is_refused(change):
    layout, code = tables.parse(build_tables(random_model(7)[1]).to_bytes())
    change(layout)
    with pytest.raises(ValueError, match="malformed"):
        tables.parse(table_file(layout, list(code), version=1))
