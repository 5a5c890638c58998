"""The ulab target: a table file whose layout lists the nodes, and whose code is their matrices in float32."""

from collections import Counter
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from .block_filter import block_matrix
from .model import Model
from .ops import Array
from .program import Phase, Program
from .tables import Packed, describe, ring_slots, with_inputs_only


def _products(pairs: Array, width: int) -> dict[str, Array]:
    if np.array_equal(pairs, np.arange(width).repeat(2).reshape(-1, 2)):
        return {}
    return {"left": np.eye(width)[:, pairs[:, 0]], "right": np.eye(width)[:, pairs[:, 1]]}


# A node's fields, from its operation, its stream's block and its source's width.
_FIELDS: dict[str, Callable[[Any, int, int], dict[str, Any]]] = {
    "Samples": lambda op, block, width: {},
    "Change": lambda op, block, width: asdict(op),
    "Faults": lambda op, block, width: asdict(op),
    "Affine": lambda op, block, width: {"weights": op.weights.T, "bias": op.bias[None]},
    "Biquads": lambda op, block, width: {"matrix": block_matrix(op.sections, block)},
    "HopSums": lambda op, block, width: {},
    "HopProducts": lambda op, block, width: _products(op.pairs, width),
    "Window": lambda op, block, width: {"taps": op.taps[:, None], "lag": op.lag, "log_floor": op.log_floor},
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
        rows = node["matrices"]["matrix"][1] if "matrix" in node["matrices"] else node["rows"]
        words["windows" if shape.phase == Phase.HOPS else "signals"] += rows * node["width"]
        if node["op"] == "HopProducts":
            words["signals"] += nodes[node["sources"][0]]["rows"] * node["width"]
    return Packed(layout, code, words)


def _describe_node(program: Program, index: int, code: list[int]) -> dict[str, Any]:
    """The node's entry in the layout. Its matrices are appended to the code."""
    node, shape = program.nodes[index], program.shapes[index]
    stream, name = program.streams[shape.stream or 0], type(node.op).__name__
    entry: dict[str, Any] = {"op": name, "sources": node.sources, "width": shape.width, "matrices": {}}
    if shape.phase == Phase.HOPS:
        entry |= {"rows": ring_slots(program, index), "blocks_per_hop": stream.hop // stream.block}
        if first := program.first_hops(index):
            entry |= {"once": True, "blocks_per_hop": first * entry["blocks_per_hop"]}
    else:
        entry["rows"] = stream.block if shape.phase == Phase.SAMPLES else 1
    source_width = sum(program.shapes[source].width for source in node.sources)
    for field, value in _FIELDS[name](node.op, stream.block, source_width).items():
        if isinstance(value, np.ndarray):
            entry["matrices"][field] = [len(code), *value.shape]
            code += value.astype("<f4").ravel().view("<i4").tolist()
        else:
            entry[field] = value
    return entry
