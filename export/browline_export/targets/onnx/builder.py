"""Writing ONNX graphs as expressions."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from onnx import GraphProto, NodeProto, TensorProto, ValueInfoProto, helper, numpy_helper

from browline_export.model.ops import triangle_indices, triangle_places

Value = str  # a tensor's name


class Builder:
    """`build("Add", x, 1.0)` adds a node and names its output. What is not a name becomes a constant.

    Python's floats become doubles and its integers int64, so write 1.0 in arithmetic and 1 for an index.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self._nodes: list[NodeProto] = []
        self._constants: dict[bytes, TensorProto] = {}
        self._numbers = itertools.count()

    def __call__(self, operator: str, *inputs: Any, output: str | None = None, **attributes: Any) -> Value:
        names = [given if isinstance(given, str) else self._constant(given) for given in inputs]
        output = output or self._new_name()
        self._nodes.append(helper.make_node(operator, names, [output], **attributes))
        return output

    def rows(self, x: Value, start: int | Value, stop: int | Value) -> Value:
        """x[start:stop]. A bound that is a tensor has the shape [1]."""
        return self("Slice", x, *([end] if isinstance(end, int) else end for end in (start, stop)))

    def columns(self, x: Value, start: int, stop: int) -> Value:
        return self("Slice", x, [start], [stop], [1])

    def clip(self, x: Value, least: Any, most: Any) -> Value:
        return self("Min", self("Max", x, least), most)

    def most_of_each(self, x: Value, group: int) -> Value:
        """From (rows, groups * group) to (rows, groups)."""
        return self("ReduceMax", self("Reshape", x, [0, -1, group]), axes=[2], keepdims=0)

    def symmetric(self, upper: Value, size: int) -> Value:
        """From an upper triangle, as (1, entries), to (size, size)."""
        return self("Gather", self.flat(upper), triangle_places(size))

    def upper(self, symmetric: Value, size: int) -> Value:
        """The other way."""
        rows, columns = triangle_indices(size)
        return self("Gather", self.flat(symmetric), (rows * size + columns)[None])

    def greatest(self, x: Value, count: int, axis: int) -> Value:
        """So many values along the axis, the greatest first."""
        outputs = [self._new_name(), self._new_name()]
        self._nodes.append(helper.make_node("TopK", [x, self._constant([count])], outputs, axis=axis))
        return outputs[0]

    def double(self, x: Value) -> Value:
        return self("Cast", x, to=TensorProto.DOUBLE)

    def integer(self, x: Value) -> Value:
        return self("Cast", x, to=TensorProto.INT64)

    def stack(self, *parts: Any) -> Value:
        return self("Concat", *parts, axis=0)

    def side_by_side(self, parts: Sequence[Value]) -> Value:
        return parts[0] if len(parts) == 1 else self("Concat", *parts, axis=1)

    def flat(self, *parts: Value) -> Value:
        return self.stack(*(self("Reshape", part, [-1]) for part in parts))

    def finish(self, inputs: Sequence[ValueInfoProto], outputs: Sequence[ValueInfoProto]) -> GraphProto:
        return helper.make_graph(self._nodes, self.name, inputs, outputs, list(self._constants.values()))

    def _new_name(self) -> str:
        return f"{self.name}.{next(self._numbers)}"

    def _constant(self, value: Any) -> Value:
        tensor = numpy_helper.from_array(np.asarray(value))
        key = tensor.SerializeToString()
        if key not in self._constants:
            tensor.name = self._new_name()
            self._constants[key] = tensor
        return self._constants[key].name


class State:
    """Matrices that a loop carries in one flat vector. `write` gives one that was `read` its next value."""

    def __init__(self, build: Builder, vector: Value) -> None:
        self._build = build
        self._vector = vector
        self._next: dict[Value, Value] = {}
        self.size = 0

    def read(self, rows: int, columns: int) -> Value:
        start = self.size
        self.size += rows * columns
        value = self._build("Reshape", self._build.rows(self._vector, start, self.size), [rows, columns])
        self._next[value] = value
        return value

    def write(self, read: Value, value: Value) -> Value:
        self._next[read] = value
        return value

    def next_vector(self) -> Value:
        return self._build.flat(*self._next.values())
