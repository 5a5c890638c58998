"""One contract for every engine: all operations, random sizes and chunks, and extreme input."""

from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import browline
import c_export
from benches import wasm_board
from browline.boards.emulated.start import switched_on
from browline.boards.install import runtime_files
from browline.boards.repl import connect
from browline.pipeline.decisions import reason_names
from browline_device.decision import UNUSED
from browline_device.reasons import FIRST_SITE
from browline_device.words import MISSING
from browline_export.model import ops
from browline_export.model.reference import Outcomes, ReferenceEngine
from browline_export.targets.engines import build_tables, run_tables
from browline_export.targets.fixed.quantise import quantise
from browline_export.targets.onnx.graph import to_onnx
from browline_export.targets.onnx.session import Session
from programs import FULL, random_model
from support import use_kernels

SEEDS_THAT_SPARE_A_SITE = (2, 5, 7)
ON_THE_BOARD = """
from array import array
from browline_device import loader, tables
def retake(decoder):
    import micropython
    micropython.heap_lock()
    decoder.ruling(0, 0)
    decoder.forget_reference()
    micropython.heap_unlock()
def decide(hops, retake_after):
    layout, code = tables.parse(open("tables", "rb").read())
    decoder, stream, block, results = loader.load_engine(layout, code), layout["streams"][0], 0, []
    start, counts, left_out = stream["input"], open("counts", "rb"), []
    for hop in hops:
        while block < hop * stream["blocks_per_hop"]:
            counts.readinto(memoryview(decoder.memory)[start : start + stream["rows"] * stream["channels"]])
            decoder.push(0, block)
            block += 1
        decoder.decide(array("i", [hop]))
        results.append(list(decoder.result))
        left_out.append([decoder.site_reasons(0, site) for site in range(decoder.sites[0])])
        if hop == retake_after:
            retake(decoder)
    return results, left_out, decoder.saturations
"""


@dataclass
class Case:
    model: browline.Model
    counts: np.ndarray
    hops: np.ndarray
    random: np.random.Generator
    is_extreme: bool = False

    def chunks(self, counts):
        return np.split(counts, np.sort(self.random.integers(0, len(counts) + 1, len(counts) // 5)))

    def outcomes(self, words, left_out, saturations):
        outcomes = Outcomes.from_words(words, 1, len(self.model.classes))
        return replace(outcomes, left_out=np.array(left_out), saturations=saturations)


def on_the_host(engine, case):
    for chunk in case.chunks(case.counts):
        engine.push(0, chunk)
    return engine.decide(case.hops)


def in_the_device_package(engine, case):
    return run_tables(build_tables(case.model, engine).to_bytes(), [case.counts], case.hops)


def in_exported_c(folder, case):
    commands = c_export.on_cues(case.model, [case.counts], case.hops, after=[f"l 0 {case.counts.shape[1]}"])
    lines, saturations, _ = c_export.drive(c_export.build(case.model, folder), commands)
    return case.outcomes(lines[::2], lines[1::2], saturations)


def in_onnxruntime(case):
    session, hop = Session(to_onnx(case.model)), case.model.program.streams[0].hop
    state, start, results, left_out = session.at_rest, 0, [], []
    for stop in case.hops[:, 0] * hop + case.random.integers(hop, size=len(case.hops)):
        for chunk in case.chunks(case.counts[start:stop]):
            probabilities, head, reasons, state = session.run([chunk], state)
        results.append([head, reasons, *(probabilities * (head != UNUSED))])
        left_out.append(session.ruling(state, 0)[FIRST_SITE:])
        start = stop
    results = np.array(results)
    return Outcomes(
        hops=case.hops,
        heads=results[:, 0],
        labels=None,
        reasons=results[:, 1],
        scores=None,
        probabilities=results[:, 2:],
        left_out=np.array(left_out),
    )


def on_micropython(repl, engine, case, retake_after=None):
    tables = build_tables(case.model, engine)
    blocks = case.counts.reshape(-1, tables.layout.streams[0].rows, case.counts.shape[1]).swapaxes(1, 2)
    repl.write_files({"tables": tables.to_bytes(), "counts": blocks.astype("<i4").tobytes()})
    return case.outcomes(*repl.value(f"decide({case.hops[:, 0].tolist()}, {retake_after})"))


# What each is held to, the scale of its probabilities, and how far they may be from that reference.
ENGINES = {
    "float": ("float", 1, 0),
    "onnx": ("float", 1, 1e-6),
    "ulab in float32": ("float", 2**16, 0.01),
    "ulab without sosfilt": ("float", 2**16, 0.01),
    "ulab on MicroPython": ("float", 2**16, 0.01),
    **dict.fromkeys(["fixed", "twins", "c kernels", "c export", "armv7m", "armv6m"], ("fixed", 1, 0)),
}


@pytest.fixture(params=ENGINES)
def engine(request, monkeypatch, tmp_path):
    name = request.param
    if name == "c kernels":
        use_kernels(request.getfixturevalue("c_kernels"), monkeypatch.setattr)
    if name == "ulab without sosfilt":
        monkeypatch.setattr("browline_device.ulab_engine.sosfilt", None)
    if name.startswith("armv") or name == "ulab on MicroPython":
        is_native = name.startswith("armv") and request.getfixturevalue("qemu")
        with switched_on("qemu-m4", {}) if is_native else wasm_board() as board, connect(board) as repl:
            repl.write_files(runtime_files(name if is_native else "ulab"))
            repl.run(ON_THE_BOARD)
            yield partial(on_micropython, repl, "fixed" if is_native else "ulab"), *ENGINES[name]
        return
    run = {
        "float": lambda case: on_the_host(ReferenceEngine(case.model.program), case),
        "fixed": lambda case: on_the_host(quantise(case.model.program, case.model.peaks).engine(), case),
        "twins": partial(in_the_device_package, "fixed"),
        "c kernels": partial(in_the_device_package, "fixed"),
        "c export": partial(in_exported_c, tmp_path),
        "ulab in float32": partial(in_the_device_package, "ulab"),
        "ulab without sosfilt": partial(in_the_device_package, "ulab"),
        "onnx": in_onnxruntime,
    }[name]
    yield run, *ENGINES[name]


def cases():
    yield from extreme_cases()
    yield from cases_with_bad_sites()


def cases_with_bad_sites():
    """Faults so mild that the stream stays in use, and so its scores show how they were dealt with."""
    for seed in SEEDS_THAT_SPARE_A_SITE:
        random, model, hops = random_model(seed)
        counts, hop = model.probe[0].copy(), model.program.streams[0].hop
        counts[2 : 12 * hop, 0] = counts[1, 0]  # flat while the reference is taken
        counts[20 * hop :, 0] += 12_000  # a step
        for start, size in (26, 4000), (30, 8000):  # blinks
            counts[start * hop :][:hop] += size
        counts[36 * hop : 46 * hop, -1] += random.normal(0, 20_000, 10 * hop).astype(int)  # a loose electrode
        counts[52 * hop :, :-1][:, :2] = FULL + 1
        yield Case(model, counts, hops, random)


def extreme_cases():
    """Quiet noise that starts with lost samples, then a third of extremes, then quiet noise again."""
    for seed in range(9):
        random, model, hops = random_model(seed)
        counts, third = model.probe[0].copy(), len(model.probe[0]) // 3
        counts[third : 2 * third] = random.choice(
            [-FULL - 1, -FULL, 0, 256, FULL, MISSING], (third, counts.shape[1])
        )
        counts[: random.integers(3), 0] = MISSING
        counts[2 * third :][: third // 3, -1] = [MISSING, FULL + 1, 2**20][seed % 3]
        yield Case(model, counts, hops, random, is_extreme=True)


def test_the_contract_covers_every_operation():
    assert {type(node.op) for node in next(cases()).model.program.nodes} == set(ops.BY_NAME.values())


def test_an_engine_agrees_with_its_reference(engine):
    run, reference, scale, tolerance = engine
    reasons, spared = set(), set()
    for case in cases():
        program = case.model.program
        exact = (
            ReferenceEngine(program) if reference == "float" else quantise(program, case.model.peaks).engine()
        )
        expected, result = exact.feed([case.counts]).decide(case.hops), run(case)
        np.testing.assert_array_equal(result.heads, expected.heads)
        np.testing.assert_array_equal(result.reasons, expected.reasons)
        np.testing.assert_array_equal(result.left_out, expected.left_out)
        np.testing.assert_allclose(
            result.probabilities / scale, expected.probabilities, rtol=0, atol=tolerance
        )
        if reference == "fixed":
            assert result.as_words() == expected.as_words()
            assert result.saturations == expected.saturations
            assert expected.saturations > 0 or not case.is_extreme
        reasons |= {name for bits in expected.reasons.tolist() for name in reason_names(bits) or ["healthy"]}
        for bits in expected.left_out[expected.heads != UNUSED].ravel().tolist():
            spared.update(reason_names(bits))
    assert spared == {"railed", "flat", "motion"}
    assert reasons == {"healthy", "lost", "railed", "flat", "motion", "unsettled"}


def retaking_the_reference(case, hop):
    """What the fixed engine must decide if it is told to after that hop.

    From then on it is as if the reference had been waiting: until then, each piece's ruling has a reason.
    """
    quantised, stream = quantise(case.model.program, case.model.peaks), case.model.program.streams[0]
    resting = case.model.program.reference_nodes[0]

    def apply_late(rulings, context):
        rulings = rulings.copy()
        rulings[: hop * stream.blocks_per_hop, 0] = 1
        return quantised.operations[resting].apply(rulings, context)

    operations = list(quantised.operations)
    operations[resting] = SimpleNamespace(apply=apply_late)
    before, after = (
        engine.feed([case.counts]).decide(case.hops).as_words()
        for engine in (quantised.engine(), ReferenceEngine(quantised.program, operations))
    )
    told = case.hops[:, 0].tolist().index(hop) + 1
    assert before[told + 15 :] != after[told + 15 :], "the new reference makes no difference"
    return before[:told] + after[told:]


def test_the_exported_c_takes_its_reference_again(tmp_path):
    case = next(cases_with_bad_sites())
    commands = c_export.on_cues(case.model, [case.counts], case.hops)
    decisions = [at for at, command in enumerate(commands) if command == "d"]
    commands.insert(decisions[case.hops[:, 0].tolist().index(22)] + 1, "a")
    assert c_export.drive(c_export.build(case.model, tmp_path), commands)[0] == retaking_the_reference(
        case, 22
    )


def test_a_board_takes_its_reference_again_and_allocates_nothing_for_that(qemu):
    case = next(cases_with_bad_sites())
    with switched_on(qemu, {}) as board, connect(board) as repl:
        repl.write_files(runtime_files("armv7m"))
        repl.run(ON_THE_BOARD)
        assert on_micropython(repl, "fixed", case, retake_after=22).as_words() == retaking_the_reference(
            case, 22
        )


@pytest.mark.parametrize("target", ["fixed", "ulab", "onnx", "c"])
def test_an_operation_that_an_engine_lacks_is_refused_at_export(tmp_path, target):
    class Novelty(ops.Softmax):
        pass

    model = random_model(0)[1]
    nodes = [
        replace(node, op=Novelty()) if node.op == ops.Softmax() else node for node in model.program.nodes
    ]
    with pytest.raises(browline.BrowlineError, match=r"uses Novelty, which the \w+ engine lacks"):
        browline.export_model(
            replace(model, program=replace(model.program, nodes=nodes)), tmp_path / "out", to=target
        )
    assert not list(tmp_path.iterdir())
