"""One model on any engine: its tables, its decisions, and how far those are from float's."""

from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from browline_device import tables as device_tables
from browline_device.decision import UNUSED
from browline_device.loader import load_engine
from browline_device.steady import Steady
from browline_device.words import PROBABILITY_BITS
from browline_export.errors import BrowlineError
from browline_export.model.file import Model
from browline_export.model.layout import Layout
from browline_export.model.ops import Array, Trees, mirrored
from browline_export.model.reference import Counts, Outcomes, ReferenceEngine, Replay

from .fixed.pack import FixedTables, pack
from .fixed.quantise import quantise
from .fixed.side_by_side import decide_side_by_side
from .onnx.session import Session
from .tables import Tables
from .ulab.pack import pack as pack_for_ulab

ENGINES = ("float", "fixed", "ulab", "onnx")
MOST_PROBABILITY_ERROR = {"fixed": 0.02, "ulab": 0.01, "onnx": 0.001}
# Rounding can put a feature on the other side of a tree's split, which makes a probability jump.
LEAST_SAME_LABEL_OF_TREES = 0.99

_REFERENCE_TIMES = 2  # as long as it is meant to last, since it passes over the louder moments

Decider = Callable[[Counts, Array], Outcomes]


@dataclass(frozen=True)
class Agreement:
    """An engine beside float, over `decisions` decisions."""

    decisions: int
    same_label: float
    largest_probability_error: float
    saturations: int


def build_fixed_tables(model: Model) -> FixedTables:
    return pack(quantise(model.program, model.peaks), model)


def build_tables(model: Model, engine: str = "fixed") -> Tables:
    return pack_for_ulab(model) if engine == "ulab" else build_fixed_tables(model)


def run_tables(table_file: bytes, counts: Counts, hops: Array) -> Outcomes:
    """The integers that the device package's own engine gives in this process.

    `hops` is (decisions, streams), and must not go back.
    """
    stored, code = device_tables.parse(table_file)
    layout = Layout.from_json(stored)
    engine = load_engine(stored, code)
    memory = np.frombuffer(engine.memory, np.int32)
    blocks_done = [0] * len(counts)
    sites = [(stream, site) for stream, count in enumerate(engine.sites) for site in range(count)]
    left_out = np.zeros((len(hops), len(sites)), np.int64)
    results = []
    for row, ends in enumerate(hops.tolist()):
        for index, (stream, samples) in enumerate(zip(layout.streams, counts, strict=True)):
            while samples is not None and blocks_done[index] < ends[index] * stream.blocks_per_hop:
                block = samples[blocks_done[index] * stream.rows :][: stream.rows]
                memory[stream.input : stream.input + block.size] = block.T.ravel()
                engine.push(index, blocks_done[index])
                blocks_done[index] += 1
        engine.decide(array("i", ends))
        results.append(tuple(engine.result))
        left_out[row] = [engine.site_reasons(stream, site) for stream, site in sites]
    outcomes = Outcomes.from_words(results, len(counts), len(layout.classes))
    return replace(outcomes, saturations=engine.saturations, left_out=left_out if sites else None)


def _run_on_host(make_engine: Callable[[], ReferenceEngine], counts: Counts, hops: Array) -> Outcomes:
    return make_engine().feed(counts).decide(hops)


def _onnx_decider(model: Model) -> Decider:
    from .onnx.graph import to_onnx  # onnx takes long to import

    return Session(to_onnx(model)).decide_at


def decider(model: Model, engine: str) -> Decider:
    """Decides on a recording's counts, with probabilities from 0 to 1."""
    if engine == "float":
        return partial(_run_on_host, partial(ReferenceEngine, model.program, keeps_peaks=False))
    if engine == "onnx":
        return _onnx_decider(model)
    if engine == "fixed":
        in_integers: Decider = partial(_run_on_host, quantise(model.program, model.peaks).engine)
    else:
        in_integers = partial(run_tables, build_tables(model, engine).to_bytes())

    return lambda counts, hops: _with_real_probabilities(in_integers(counts, hops))


def decider_of_many(model: Model, engine: str) -> Callable[[Sequence[Replay]], list[Outcomes]]:
    """As `decider`, for several recordings. The fixed engine is much quicker so than on one at a time."""
    if engine == "fixed":
        fixed = quantise(model.program, model.peaks)
        return lambda replays: list(map(_with_real_probabilities, decide_side_by_side(fixed, replays)))
    decide = decider(model, engine)
    return lambda replays: [decide(*replay) for replay in replays]


def _with_real_probabilities(outcomes: Outcomes) -> Outcomes:
    return replace(outcomes, probabilities=outcomes.probabilities / 2**PROBABILITY_BITS)


def steady_labels(model: Model, outcomes: Outcomes) -> list[int]:
    """A board's steady output after each of a decider's outcomes, which must be all since its start.

    For a model that has none, they are the labels themselves.
    """
    labels = outcomes.labels.tolist()
    if not model.program.steady or model.program.step_seconds is None:
        return labels
    steady = Steady(len(model.classes), *model.program.steady)
    in_integers = np.round(outcomes.probabilities * 2**PROBABILITY_BITS).astype(int).tolist()
    return [steady.update(label, row) for label, row in zip(labels, in_integers, strict=True)]


def probe_replay(model: Model) -> Replay:
    """The model's own surrogate signal, with a decision at every hop once the first window is full."""
    program = model.program
    counts = [
        mirrored(probe, len(probe) + round(_REFERENCE_TIMES * program.calibration_seconds * stream.rate))
        for probe, stream in zip(model.probe, program.streams, strict=True)
    ]
    first = program.streams[0]
    hops = np.arange(first.hops_in(program.warm_up_seconds), len(counts[0]) // first.hop + 1)
    return counts, hops[:, None].repeat(len(counts), axis=1)


def measure_agreement(model: Model, engine: str, replays: Iterable[Replay]) -> Agreement:
    in_float, in_engine = decider(model, "float"), decider(model, engine)
    same_labels: list[bool] = []
    errors: list[float] = []
    saturations = 0
    for replay in replays:
        exact, other = in_float(*replay), in_engine(*replay)
        known = (exact.heads != UNUSED) | (other.heads != UNUSED)
        same_labels += (exact.labels == other.labels)[known].tolist()
        # A value at a guard's very limit may choose another head. That counts only if the label changes.
        differences = np.abs(exact.probabilities - other.probabilities).max(axis=1)
        errors += differences[exact.heads == other.heads].tolist()
        saturations += other.saturations
    if not same_labels:
        raise BrowlineError("The signal gave no decision to compare. Give clean recordings with --data.")
    return Agreement(
        decisions=len(same_labels),
        same_label=float(np.mean(same_labels)),
        largest_probability_error=float(np.max(errors or [1])),
        saturations=saturations,
    )


def has_trees(model: Model) -> bool:
    return any(isinstance(node.op, Trees) for node in model.program.nodes)


def is_close_enough(model: Model, engine: str, agreement: Agreement) -> bool:
    return agreement.largest_probability_error <= MOST_PROBABILITY_ERROR[engine] or (
        has_trees(model) and agreement.same_label >= LEAST_SAME_LABEL_OF_TREES
    )
