"""Runs the fixed reference on many recordings at once, with the bits that each would get alone.

Filters go row by row, and a matrix logarithm rotation by rotation. Each such step costs NumPy about the same
for one recording as for fifty. So those operations get all recordings in one array.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from browline_export.model.ops import Array, Context
from browline_export.model.reference import Outcomes, ReferenceEngine, Replay, inlets
from browline_export.model.shapes import Phase

from .ops import FixedOp
from .quantise import FixedProgram

_CHUNK_VALUES = 2**21  # of all recordings together; it bounds the memory of intermediate signals
_SLICE_VALUES = 2**16  # that one call of an operation gets, so that they stay in the processor's cache


def decide_side_by_side(fixed: FixedProgram, replays: Sequence[Replay]) -> list[Outcomes]:
    """The outcomes of each. Their `saturations` leave out those of filters, which are not kept apart."""
    program = fixed.program
    engines = [ReferenceEngine(program, fixed.operations, keeps_peaks=False) for _ in replays]
    for stream in range(len(program.streams)):
        signals = {engine: counts[stream] for engine, (counts, _) in zip(engines, replays, strict=True)}
        _filter(fixed, stream, {engine: own for engine, own in signals.items() if own is not None})
    values = {engine: engine.rings(hops) for engine, (_, hops) in zip(engines, replays, strict=True)}
    for index, shape in enumerate(program.shapes):
        if shape.phase == Phase.DECISIONS:
            _evaluate(fixed.operations[index], index, values, Context())
    return [engine.outcomes(hops, values[engine]) for engine, (_, hops) in zip(engines, replays, strict=True)]


def _filter(fixed: FixedProgram, stream: int, counts: Mapping[ReferenceEngine, Array]) -> None:
    """The longest go first, so the channels of those that have ended are a filter's last."""
    program = fixed.program
    hop, channels = program.streams[stream].hop, len(program.streams[stream].channels)
    given = inlets(program, stream)
    others = [index for index in program.nodes_of(stream, Phase.SAMPLES, Phase.HOPS) if index not in given]
    shared = {index: Context(program.hop(index)) for index in others}
    ends = {engine: len(own) // hop * hop for engine, own in counts.items()}
    longest_first = sorted(ends, key=ends.__getitem__, reverse=True)
    start = 0
    while running := [engine for engine in longest_first if ends[engine] > start]:
        stop = start + hop * max(1, _CHUNK_VALUES // (hop * channels * len(running)))
        values = {
            engine: dict.fromkeys(given, counts[engine][start : min(stop, ends[engine])].astype(np.int64))
            for engine in running
        }
        for index in others:
            _evaluate(fixed.operations[index], index, values, shared[index])
        start = stop


def _evaluate(
    operation: FixedOp, index: int, values: Mapping[ReferenceEngine, dict[int, Array]], shared: Context
) -> None:
    """One node, in every engine."""
    operands = [engine.operands(index, own) for engine, own in values.items()]
    if operation.is_recursive:
        outputs = _as_more_channels(operation, [x for x, _ in operands], shared)
    elif operation.is_iterative:
        outputs = _as_more_rows(operation, [x for x, _ in operands], shared)
    else:
        outputs = [operation.apply(x, context) for x, context in operands]
    for (engine, own), output in zip(values.items(), outputs, strict=True):
        engine.store(index, output, own)


def _as_more_channels(operation: FixedOp, inputs: Sequence[Array], context: Context) -> list[Array]:
    """An input that is shorter than the first ends its recording, so zeros may follow it."""
    rows, channels = inputs[0].shape
    joined = np.zeros((rows, len(inputs), channels), np.int64)
    for place, x in enumerate(inputs):
        joined[: len(x), place] = x
    width = len(inputs) * channels
    context.state = {name: state[..., :width] for name, state in context.state.items()}
    for part in _slices(joined.reshape(rows, width)):
        part[:] = operation.apply(part, context)
    return [joined[: len(x), place].copy() for place, x in enumerate(inputs)]


def _as_more_rows(operation: FixedOp, inputs: Sequence[Array], context: Context) -> list[Array]:
    joined = np.vstack([operation.apply(part, context) for part in _slices(np.vstack(inputs))])
    return np.split(joined, np.cumsum([len(x) for x in inputs[:-1]]))


def _slices(x: Array) -> list[Array]:
    """Views of its rows: at least one, and none empty unless `x` is."""
    return np.array_split(x, max(1, min(len(x), x.size // _SLICE_VALUES)))
