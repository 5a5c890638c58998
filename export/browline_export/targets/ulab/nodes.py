"""What the ulab tables hold of each operation. browline_device.ulab_engine runs it."""

from typing import Any

import numpy as np

from browline_export.model import ops
from browline_export.model.layout import UlabNode, ring_slots
from browline_export.model.program import Program
from browline_export.model.shapes import Phase
from browline_export.targets.block_filter import block_matrix

_FEWEST_SOSFILT_ROWS = 20
_MOST_ROUNDING_GAIN = 1e4  # of a section at 0 Hz. A high-pass of 0.5 Hz at 250 Hz has 6,400


class Code:
    """Matrices in float32, each stored once however many nodes have it."""

    def __init__(self) -> None:
        self.words: list[int] = []
        self._addresses: dict[bytes, int] = {}

    def place(self, matrix: ops.Array) -> int:
        """Returns its address."""
        content = matrix.astype("<f4").tobytes()
        if content not in self._addresses:
            self._addresses[content] = len(self.words)
            self.words += np.frombuffer(content, "<i4").tolist()
        return self._addresses[content]


def describe_node(program: Program, index: int, *, piece: int, code: Code) -> UlabNode:
    """The node's entry in the layout. Its matrices go into `code`; a filter's take `piece` rows."""
    node, shape = program.nodes[index], program.shapes[index]
    if shape.phase == Phase.HOPS:
        rows, settings = ring_slots(program, index), _ring_settings(program, index)
    else:
        rows, settings = shape.rows, {}
    matrices = {}
    for name, value in _fields(program, index, piece).items():
        if isinstance(value, np.ndarray):
            matrices[name] = [code.place(value), *value.shape]
        else:
            settings[name] = value
    return UlabNode(
        op=node.name,
        sources=node.sources,
        width=shape.width,
        matrices=matrices,
        rows=rows,
        settings=settings,
    )


def _ring_settings(program: Program, index: int) -> dict[str, Any]:
    stride, first_hops = program.stride(index), program.first_hops(index)
    blocks_per_hop = program.streams[program.shapes[index].stream or 0].blocks_per_hop
    if first_hops and program.nodes[index].control is None:
        return {"blocks_per_hop": first_hops * blocks_per_hop, "once": True}
    if stride > 1:
        return {"blocks_per_hop": stride * blocks_per_hop, "stride": stride}
    return {"blocks_per_hop": blocks_per_hop}


def _fields(program: Program, index: int, piece: int) -> dict[str, Any]:
    """Numbers and matrices. An operation that is not named here is stored with its own fields."""
    match op := program.nodes[index].op:
        case ops.Samples() | ops.HopSums():
            return {}
        case ops.Affine():
            return {"weights": op.weights.T, "bias": op.bias[None]}
        case ops.Biquads():
            sections = {"sections": op.sections} if _suits_sosfilt(op, program.shapes[index].block) else {}
            return {"matrix": block_matrix(op.sections, piece), "piece": piece, **sections}
        case ops.Resample():
            return {"matrix": op.block_matrix(piece), "piece": piece}
        case ops.HopProducts():
            return _products(op, program.source_width(index))
        case ops.HopSpectra():
            return vars(op) | {"bins": op.bins[None], "span": op.span}
        case ops.Window():
            parts = {"step": op.step} if isinstance(op, ops.Parts) else {}
            return {"taps": op.taps[:, None], "lag": op.lag, "log_floor": op.log_floor, **parts}
        case ops.Trees():
            splits = np.column_stack([op.features, ops.floor_to_float32(op.thresholds), op.children])
            return {"roots": op.roots[None], "splits": splits, "leaves": op.leaves}
        case ops.SiteFaults() | ops.Screen() | ops.Mute():
            # A node's `rows` are its value's, and a piece's follow from those.
            return {name: value for name, value in vars(op).items() if name != "rows"}
        case ops.Judge():
            return _rules(op, program.source_width(index))
        case ops.Project():
            return vars(op) | {"size": op.size}
    return vars(op)


def _rules(op: ops.Judge, width: int) -> dict[str, Any]:
    """With each column's tightest limits, which settle the usual case at once."""
    lowest, highest = np.full((1, width), -np.inf), np.full((1, width), np.inf)
    by_rule = np.split(op.limits, np.cumsum(op.rules[:-1, 1]))
    for (first, count, sign, *_), limits in zip(op.rules, by_rule, strict=True):
        tightest, tighter = (highest, np.minimum) if sign > 0 else (lowest, np.maximum)
        tightest[:, first : first + count] = tighter(tightest[:, first : first + count], limits)
    return {
        "rules": op.rules.tolist(),
        "limits": op.limits[None],
        "most_bad": op.most_bad,
        "lowest": lowest,
        "highest": highest,
    }


def _suits_sosfilt(op: ops.Biquads, rows: int) -> bool:
    """Its direct form amplifies the rounding of a slow filter, and each of its calls is dear."""
    denominators_at_0_hz = op.sections[:, 3:].sum(axis=1)
    return rows >= _FEWEST_SOSFILT_ROWS and denominators_at_0_hz.min() > 1 / _MOST_ROUNDING_GAIN


def _products(op: ops.HopProducts, width: int) -> dict[str, ops.Array]:
    """Nothing, if the pairs are each channel with itself."""
    left, right = op.pairs.T
    if np.array_equal(left, right) and np.array_equal(left, np.arange(width)):
        return {}
    return {"left": np.eye(width)[:, left], "right": np.eye(width)[:, right]}
