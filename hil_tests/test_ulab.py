"""The ulab engine, from front-end bytes to decisions."""

from functools import partial

import numpy as np
import pytest

import browline
from benches import verify_on, wasm_board
from browline.boards.install import runtime_files
from browline.boards.repl import connect
from browline.pipeline.decisions import reason_names
from browline_export.model.reference import Outcomes
from browline_export.targets.engines import build_tables, decider, probe_replay
from browline_export.targets.tables import read_tables
from headset_program import HOPS, every_hop, faulty_counts, headset_model
from support import altered

GARBAGE = """
import gc
gc.disable()
from browline_device import loader, tables
decoder = loader.load_engine(*tables.parse(open("tables", "rb").read()))
counts = open("counts", "rb")
def second(first):
    before = gc.mem_alloc()
    for block in range(first, first + 2):
        counts.readinto(decoder.memory)
        decoder.push(0, block)
        decoder.push(1, block)
    decoder.decide([first + 2, first + 2])
    return gc.mem_alloc() - before
for first in range(0, 10, 2):
    second(first)
"""
HOP_BY_HOP = """
from browline_device import loader, tables
layout, code = tables.parse(open("tables", "rb").read())
decoder, counts = loader.load_engine(layout, code), open("counts", "rb")
def decide(hop):
    decoder.decide([hop, hop])
    sites = [decoder.site_reasons(stream, site) for stream in (0, 1) for site in range(decoder.sites[stream])]
    return list(decoder.result), sites
def play(hop):
    counts.readinto(decoder.memory)
    decoder.push(0, hop - 1)
    decoder.push(1, hop - 1)
    return decide(hop)
"""


def as_blocks(model, counts, hops):
    """Hop after hop, as the readers would fill the engine's memory."""
    streams = list(zip(model.program.streams, counts, strict=True))
    blocks = [samples[hop * stream.hop :][: stream.hop] for hop in range(hops) for stream, samples in streams]
    return b"".join(block.T.astype("<i4").tobytes() for block in blocks)


@pytest.mark.parametrize(
    ("name", "decisions"), [("continuous_model", 20), ("cued_model", 1), ("default_model", 18)]
)
def test_real_ulab_decodes_front_end_bytes(request, hybrid, name, decisions):
    result = verify_on(wasm_board, request.getfixturevalue(name), hybrid[2], 21, "ulab")
    assert (result.decisions, result.mismatches, result.lost_samples) == (decisions, 0, 0)


def test_real_ulab_leaves_out_bad_sites_and_forgets_its_reference():
    model, counts, hops = headset_model(), faulty_counts(), every_hop()
    files = {"tables": build_tables(model, "ulab").to_bytes(), "counts": as_blocks(model, counts, HOPS)}
    with wasm_board() as board, connect(board) as repl:
        repl.write_files(runtime_files("ulab") | files)
        repl.run(HOP_BY_HOP)
        played = repl.value(f"[play(hop) for hop in range(1, {HOPS + 1})]")[-len(hops) :]
        repl.run("decoder.forget_reference()")
        forgotten, _ = repl.value(f"decide({HOPS})")
    words, left_out = zip(*played, strict=True)
    outcomes, expected = Outcomes.from_words(words, 2, 2), decider(model, "float")(counts, hops)
    np.testing.assert_array_equal(left_out, expected.left_out)
    np.testing.assert_array_equal(outcomes.reasons, expected.reasons)
    np.testing.assert_allclose(outcomes.probabilities / 2**16, expected.probabilities, rtol=0, atol=1e-3)
    assert outcomes.reasons[-1] == 0
    assert reason_names(Outcomes.from_words([forgotten], 2, 2).reasons[0]) == ["unsettled"]


def test_on_sim_it_passes_and_an_altered_weight_fails(continuous_model, hybrid, tmp_path):
    path = tmp_path / "tables"
    browline.export_model(continuous_model, path, to="ulab")
    result = browline.verify(continuous_model, hybrid[2], seconds=10, tables=path)
    assert (result.engine, result.passed) == ("ulab", True)
    assert result.largest_probability_error < 0.001
    mixer = next(node for node in read_tables(path).layout.nodes if node.op == "Affine")
    path.write_bytes(altered(path.read_bytes(), mixer.matrices["weights"][0], lambda word: word + (4 << 23)))
    assert browline.verify(continuous_model, hybrid[2], seconds=10, tables=path).mismatches > 0


def test_a_firmware_without_ulab_is_told_which_to_use(continuous_model, hybrid):
    without_ulab = partial(wasm_board, firmware="micropython.wasm")
    with pytest.raises(browline.BoardError, match=r"no ulab.*micropython-builder"):
        verify_on(without_ulab, continuous_model, hybrid[2], 3, "ulab")
    with pytest.raises(browline.BrowlineError, match=r"cannot run the fixed engine.*--engine ulab"):
        verify_on(without_ulab, continuous_model, hybrid[2], 3)


def test_a_ulab_that_lacks_a_function_is_told_which():
    without_dot = """
import sys, ulab
class Reduced:
    class numpy:
        pass
for name in set(dir(ulab.numpy)) - {"dot", "__class__", "__dict__"}:
    setattr(Reduced.numpy, name, getattr(ulab.numpy, name))
source = open("subset.py").read().replace("import ulab", "ulab = Reduced")
exec(source.replace("from ..compat import TYPE_CHECKING", "TYPE_CHECKING = False"))
"""
    from browline_device.ulab_engine import subset

    with (
        pytest.raises(browline.BoardError, match=r"lacks dot\..*micropython-builder"),
        wasm_board() as board,
        connect(board) as repl,
        open(subset.__file__, "rb") as source,  # noqa: PTH123
    ):
        repl.write_files({"subset.py": source.read()})
        repl.run(without_dot)


def test_it_makes_little_garbage(default_model):
    """Each kilobyte of it costs a board with 192 kB of heap about 25,000 instructions."""
    files = {
        "tables": build_tables(default_model, "ulab").to_bytes(),
        "counts": as_blocks(default_model, probe_replay(default_model)[0], hops=12),
    }
    with wasm_board() as board, connect(board) as repl:
        repl.write_files(runtime_files("ulab") | files)
        repl.run(GARBAGE)
        garbage = repl.value("second(10)")
    print(f"{garbage} bytes of garbage per second, with 64-bit floats")
    assert 0 < garbage < 270_000


def test_float_tables_open_in_a_small_heap_and_the_emulated_board_has_no_ulab(qemu, cued_model, hybrid):
    with pytest.raises(browline.BoardError, match="no ulab"):
        browline.verify(cued_model, hybrid[2], board=qemu, engine="ulab", seconds=21)


def test_it_reads_a_hegduino_without_native_code(hybrid):
    model = browline.train(hybrid[0], browline.Options(window=4, modality="nirs", nirs="hegduino"))
    result = verify_on(wasm_board, model, hybrid[2], 6, engine="ulab")
    assert (result.passed, result.decisions) == (True, 3)
