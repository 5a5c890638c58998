"""The ulab target: a table file whose layout lists the nodes, and whose code is their matrices in float32."""

from collections import Counter
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from .block_filter import block_matrix
from .model import Model
from .ops import Array, Trees, floor_to_float32
from .program import Phase, Program
from .tables import Packed, describe, ring_slots, with_inputs_only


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
    "Biquads": lambda op, block, width: {"matrix": block_matrix(op.sections, block)},
    "Resample": lambda op, block, width: {"matrix": op.block_matrix(block)},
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
    "Softmax": lambda op, block, width: {},
}


def pack(model: Model) -> Packed:
    program = model.program
    program.require_operations("ulab", _FIELDS)
    code: list[int] = []
    nodes = [_describe_node(program, index, code) for index in range(len(program.nodes))]

    def section(stream: int | None, *phases: Phase) -> list[int]:
        return [
            at for at, each in enumerate(program.shapes) if each.stream == stream and each.phase in phases
        ]

    layout = with_inputs_only(describe(model))
    for index, stream in enumerate(layout["streams"]):
        stream["block_section"] = section(index, Phase.SAMPLES, Phase.HOPS)
        stream["window_section"] = section(index, Phase.DECISIONS)
    layout |= {"engine": "ulab", "nodes": nodes, "classifier_section": section(None, Phase.DECISIONS)}
    words = Counter(signals=layout["memory_words"])
    for node, shape in zip(nodes, program.shapes, strict=True):
        rows = node["matrices"]["matrix"][2] if "matrix" in node["matrices"] else node["rows"]
        words["windows" if shape.phase == Phase.HOPS else "signals"] += rows * node["width"]
        if node["op"] == "HopProducts":
            words["signals"] += nodes[node["sources"][0]]["rows"] * node["width"]
        elif node["op"] in ("Median", "HopSpectra"):
            words["signals"] += nodes[node["sources"][0]]["width"] * node.get("span", node.get("length"))
    return Packed(layout, code, words)


def _describe_node(program: Program, index: int, code: list[int]) -> dict[str, Any]:
    """The node's entry in the layout. Its matrices are appended to the code."""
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
    for field, value in _FIELDS[name](node.op, program.source_block(index), source_width).items():
        if isinstance(value, np.ndarray):
            entry["matrices"][field] = [len(code), *value.shape]
            code += value.astype("<f4").ravel().view("<i4").tolist()
        else:
            entry[field] = value
    return entry
