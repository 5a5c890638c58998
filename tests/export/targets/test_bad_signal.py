"""The ulab and ONNX engines do without bad sites, say which, and take their reference again."""

import json
from array import array
from dataclasses import replace

import numpy as np
import onnx
import pytest

from browline.pipeline.decisions import reason_names
from browline_device import tables
from browline_device.decision import REASONS, UNUSED
from browline_device.loader import load_engine
from browline_device.reasons import BAD_SITES
from browline_export.model.layout import Layout
from browline_export.model.reference import Outcomes, ReferenceEngine
from browline_export.targets.engines import build_tables, decider
from browline_export.targets.onnx.engine import OnnxEngine
from browline_export.targets.onnx.graph import to_onnx
from browline_export.targets.onnx.session import Session
from headset_program import (
    EEG,
    ELECTRODES,
    HOPS,
    NIRS,
    PAIRS,
    REFERENCE_HOPS,
    clean_counts,
    every_hop,
    faulty_counts,
    headset_model,
)

MODEL = headset_model()
HALFWAY = HOPS // 2


class Driven:
    """An engine as the runtime uses it."""

    def __init__(self, name, counts):
        if name == "onnx":
            session = Session(to_onnx(MODEL))
            self.layout, self.engine = session.layout, OnnxEngine(session)
        else:
            stored, code = tables.parse(build_tables(MODEL, name).to_bytes())
            self.layout, self.engine = Layout.from_json(stored), load_engine(stored, code)
        self.counts, self.hop = counts, 0

    def play_until(self, hop):
        memory = np.frombuffer(self.engine.memory, np.int32)
        for index, (stream, samples) in enumerate(zip(self.layout.streams, self.counts, strict=True)):
            for block in range(self.hop * stream.blocks_per_hop, hop * stream.blocks_per_hop):
                rows = samples[block * stream.rows :][: stream.rows]
                memory[stream.input :][: rows.size] = rows.T.ravel()
                self.engine.push(index, block)
        self.hop = hop

    def reasons_at(self, hop):
        self.engine.decide(array("i", [hop, hop]))
        return reason_names(self.engine.verdict[REASONS])

    def outcomes(self, hops):
        words, left_out = [], []
        for hop in hops[:, 0].tolist():
            self.play_until(hop)
            self.reasons_at(hop)
            words.append(tuple(self.engine.result))
            by_stream = [
                [self.engine.site_reasons(stream, site) for site in range(sites)]
                for stream, sites in enumerate(self.engine.sites)
            ]
            assert [self.engine.ruling(stream, BAD_SITES) for stream in (0, 1)] == [
                np.count_nonzero(sites) for sites in by_stream
            ]
            left_out.append(np.concatenate(by_stream))
        outcomes = Outcomes.from_words(words, 2, 2)
        return replace(outcomes, probabilities=outcomes.probabilities / 2**16, left_out=np.array(left_out))


class Forgetful:
    """An operation that loses its state once, between two pushes."""

    def __init__(self, op):
        self.op, self.pushes = op, 0

    def apply(self, x, context):
        if self.pushes == 1:
            context.state.clear()
        self.pushes += 1
        return self.op.apply(x, context)


def with_reference_from_halfway(counts):
    program = MODEL.program
    operations = [
        Forgetful(node.op) if index in program.reference_nodes else node.op
        for index, node in enumerate(program.nodes)
    ]
    first, second = zip(*(np.split(samples, 2) for samples in counts), strict=True)
    return ReferenceEngine(program, operations).feed(first).feed(second)


def assert_alike(outcomes, expected):
    for name in ("heads", "reasons", "left_out"):
        np.testing.assert_array_equal(getattr(outcomes, name), getattr(expected, name), name)
    np.testing.assert_allclose(outcomes.probabilities, expected.probabilities, rtol=0, atol=1e-3)


@pytest.mark.parametrize("name", ["ulab", "onnx"])
def test_an_engine_leaves_out_the_sites_that_float_does(name):
    expected = decider(MODEL, "float")(faulty_counts(), every_hop())
    by_site = [reason_names(bits) for bits in np.bitwise_or.reduce(expected.left_out).tolist()]
    assert [set(names) for names in by_site] == [
        {"railed"},
        {"railed"},
        {"railed", "flat"},
        {"motion"},
        set(),
        {"railed"},
        {"flat"},
    ]
    assert set(expected.heads) == {0, 1, 2}
    assert_alike(Driven(name, faulty_counts()).outcomes(every_hop()), expected)


@pytest.mark.parametrize("has_light", [True, False])
def test_onnx_names_the_sites_left_out_of_a_recording(has_light):
    counts, hops = faulty_counts(), every_hop()
    if not has_light:
        counts[1], hops[:, 1] = None, UNUSED
    assert_alike(decider(MODEL, "onnx")(counts, hops), decider(MODEL, "float")(counts, hops))


@pytest.mark.parametrize("name", ["ulab", "onnx"])
@pytest.mark.parametrize("make_counts", [clean_counts, faulty_counts])
def test_a_forgotten_reference_is_taken_again(name, make_counts):
    counts, later = make_counts(), every_hop()[HALFWAY - REFERENCE_HOPS + 1 :]
    driven = Driven(name, counts)
    driven.play_until(HALFWAY)
    assert driven.reasons_at(HALFWAY - 1) == driven.reasons_at(HALFWAY) == []
    driven.engine.forget_reference()
    assert driven.reasons_at(HALFWAY - 1) == driven.reasons_at(HALFWAY) == ["unsettled"]
    outcomes = driven.outcomes(later)
    assert_alike(outcomes, with_reference_from_halfway(counts).decide(later))
    unforgotten = decider(MODEL, "float")(counts, later)
    assert np.abs(outcomes.probabilities - unforgotten.probabilities)[outcomes.heads == 0].max() > 0.05


def test_a_site_that_the_reference_lacks_returns_with_the_next_one():
    counts = clean_counts()
    counts[0][: 20 * EEG.hop, 2] = 7
    for name in ("ulab", "onnx"):
        driven = Driven(name, counts)
        before = driven.outcomes(np.array([[HALFWAY] * 2]))
        driven.engine.forget_reference()
        after = driven.outcomes(np.array([[HOPS] * 2]))
        assert (before.heads[0], reason_names(before.left_out[0, 2])) == (0, ["unsettled"])
        assert (after.heads[0], after.left_out.any()) == (0, False)


def test_onnx_metadata_locates_the_sites_and_the_reference():
    model = replace(MODEL, program=replace(MODEL.program, steady=(3, 4)))
    exported, counts = to_onnx(model), faulty_counts()
    onnx.checker.check_model(exported, full_check=True)
    about = {each.key: each.value for each in onnx.load_from_string(exported).metadata_props}
    assert (json.loads(about["steady"]), json.loads(about["delay_seconds"])) == ([3, 4], 0)
    session = Session(exported)

    def after(hop):
        *_, state = session.run([counts[0][: hop * EEG.hop], counts[1][: hop * NIRS.hop]], session.at_rest)
        return state

    def left_out(state):
        return {
            name: reason_names(int(bits))
            for sites in json.loads(about["sites"]).values()
            for name, bits in zip(sites["names"], state[sites["start"] :], strict=False)
            if bits
        }

    assert left_out(after(18)) == {ELECTRODES[1]: ["railed"]}
    state = after(33)
    assert left_out(state) == {PAIRS[1]: ["railed"]}
    assert session.run([None, None], state)[2] == 0
    for start, length in json.loads(about["reference"]):
        state[start : start + length] = 0
    assert reason_names(session.run([None, None], state)[2]) == ["unsettled"]


def test_ulab_mixes_the_electrodes_once_a_decision():
    layout = build_tables(MODEL, "ulab").layout
    by_block = [layout.nodes[node] for node in layout.streams[0].block_section]
    assert [node.width for node in by_block if node.op == "Affine"] == [1]  # the share that was not muted
    assert [node.op for node in layout.nodes].count("MixedProject") == 2
