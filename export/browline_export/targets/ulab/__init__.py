"""The ulab target: a table file whose layout lists the nodes, and whose code is their matrices in float32."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from browline_export.model.file import Model
from browline_export.model.ops import Array, Biquads, Trees, floor_to_float32
from browline_export.model.program import Phase, Program, Stream
from browline_export.targets.block_filter import block_matrix
from browline_export.targets.tables import Packed, describe, ring_slots, with_inputs_only

from .heap import heap_words, share_arrays
from .late_mixing import with_late_mixing

_MOST_BLOCK_VALUES = 1024
_FEWEST_SOSFILT_ROWS = 20
_MOST_ROUNDING_GAIN = 1e4  # of a section at 0 Hz. A high-pass of 0.5 Hz at 250 Hz has 6,400


def _suits_sosfilt(op: Biquads, rows: int) -> bool:
    """Its direct form amplifies the rounding of a slow filter, and each of its calls is dear."""
    return rows >= _FEWEST_SOSFILT_ROWS and op.sections[:, 3:].sum(axis=1).min() > 1 / _MOST_ROUNDING_GAIN


def _products(pairs: Array, width: int) -> dict[str, Array]:
    if np.array_equal(pairs, np.arange(width).repeat(2).reshape(-1, 2)):
        return {}
    return {"left": np.eye(width)[:, pairs[:, 0]], "right": np.eye(width)[:, pairs[:, 1]]}


def _trees(op: Trees) -> dict[str, Array]:
    splits = np.column_stack([op.features, floor_to_float32(op.thresholds), op.children])
    return {"roots": op.roots[None], "splits": splits, "leaves": op.leaves}


# A node's fields, from its operation, and its source's block and width.
_FIELDS: dict[str, Callable[[Any, int, int], dict[str, Any]]] = {
    "Samples": lambda op, block, width: {},
    "Change": lambda op, block, width: asdict(op),
    "Faults": lambda op, block, width: asdict(op),
    "Affine": lambda op, block, width: {"weights": op.weights.T, "bias": op.bias[None]},
    "Biquads": lambda op, block, width: {"matrix": block_matrix(op.sections, block), "piece": block},
    "Resample": lambda op, block, width: {"matrix": op.block_matrix(block), "piece": block},
    "HopSums": lambda op, block, width: {},
    "HopProducts": lambda op, block, width: _products(op.pairs, width),
    "Window": lambda op, block, width: {"taps": op.taps[:, None], "lag": op.lag, "log_floor": op.log_floor},
    "Parts": lambda op, block, width: _FIELDS["Window"](op, block, width) | {"step": op.step},
    "Median": lambda op, block, width: asdict(op),
    "HopSpectra": lambda op, block, width: asdict(op) | {"bins": op.bins[None], "span": op.span},
    "Pairwise": lambda op, block, width: asdict(op),
    "Mean": lambda op, block, width: asdict(op),
    "Trees": lambda op, block, width: _trees(op),
    "Tangent": lambda op, block, width: asdict(op),
    "MixedTangent": lambda op, block, width: asdict(op),
    "Softmax": lambda op, block, width: {},
}


def pack(model: Model) -> Packed:
    model.program.require_operations("ulab", _FIELDS)
    short = with_late_mixing(model.program)
    program = replace(short, streams=tuple(map(_with_long_blocks, short.streams)))
    code: list[int] = []
    nodes = [
        _describe_node(program, index, short.source_block(index), code) for index in range(len(program.nodes))
    ]

    def section(stream: int | None, *phases: Phase) -> list[int]:
        return [
            at for at, each in enumerate(program.shapes) if each.stream == stream and each.phase in phases
        ]

    def turn(node: int) -> int:
        """A signal is summed as soon as it is there, which frees its array soonest."""
        return program.nodes[node].sources[0] if program.shapes[node].phase == Phase.HOPS else node

    layout = with_inputs_only(describe(replace(model, program=program)))
    shared: list[tuple[int, int]] = []
    for index, stream in enumerate(layout["streams"]):
        stream["block_section"] = sorted(section(index, Phase.SAMPLES, Phase.HOPS), key=turn)
        stream["window_section"] = section(index, Phase.DECISIONS)
        share_arrays(program, nodes, stream["block_section"], shared)
    layout |= {"engine": "ulab", "nodes": nodes, "shared": shared}
    layout["classifier_section"] = section(None, Phase.DECISIONS)
    return Packed(layout, code, heap_words(layout, program))


def _with_long_blocks(stream: Stream) -> Stream:
    """A call of ulab costs as much as a hundred of its multiplications, so it gets many samples at once."""
    fitting = [
        rows
        for rows in range(stream.block, stream.hop + 1, stream.block)
        if stream.hop % rows == 0 and rows * len(stream.channels) <= _MOST_BLOCK_VALUES
    ]
    return replace(stream, block=max(fitting, default=stream.block))


def _describe_node(program: Program, index: int, piece: int, code: list[int]) -> dict[str, Any]:
    """The node's entry in the layout. Its matrices are appended to the code; a filter's take `piece` rows."""
    node, shape = program.nodes[index], program.shapes[index]
    stream, name = program.streams[shape.stream or 0], type(node.op).__name__
    entry: dict[str, Any] = {"op": name, "sources": node.sources, "width": shape.width, "matrices": {}}
    if shape.phase == Phase.HOPS:
        entry |= {"rows": ring_slots(program, index), "blocks_per_hop": stream.hop // stream.block}
        if (stride := program.stride(index)) > 1:
            entry |= {"stride": stride, "blocks_per_hop": stride * entry["blocks_per_hop"]}
        if first := program.first_hops(index):
            entry |= {"once": True, "blocks_per_hop": first * entry["blocks_per_hop"]}
    else:
        entry["rows"] = shape.block if shape.phase == Phase.SAMPLES else shape.parts
    source_width = sum(program.shapes[source].width for source in node.sources)
    fields = _FIELDS[name](node.op, piece, source_width)
    if isinstance(node.op, Biquads) and _suits_sosfilt(node.op, shape.block):
        fields["sections"] = node.op.sections
    for field, value in fields.items():
        if isinstance(value, np.ndarray):
            entry["matrices"][field] = [len(code), *value.shape]
            code += value.astype("<f4").ravel().view("<i4").tolist()
        else:
            entry[field] = value
    return entry
