"""The ulab engine: the same program in float32, for firmware that has ulab. It needs no native code."""

from array import array

from ..compat import TYPE_CHECKING
from ..decision import UNUSED
from ..engine import Engine
from ..kernels.decide import conclude
from ..reasons import BITS_PER_STREAM
from ..words import LIMIT, PROBABILITY_BITS
from .frames import next_block
from .linear import Sections
from .operations import kernel_class
from .subset import blank, matrix, np, sosfilt

if TYPE_CHECKING:
    from typing import Any

    from ..compat import Words

_ONE = 1 << PROBABILITY_BITS  # scores too go over the link in Q16


def _make_kernel(
    node: "dict[str, Any]", code: "Words", kernels: "list[Any]", shared: "list[Any]", columns: "Any"
) -> "Any":
    kind = kernel_class(node["op"])
    if kind is None:
        raise ValueError("operation " + node["op"] + " needs a newer runtime")
    fields = dict(node)
    matrices = dict(node["matrices"])
    if "sections" in matrices and sosfilt:
        kind = Sections
        fields["columns"] = columns
        del matrices["matrix"]
    for name, (start, rows, width) in matrices.items():
        fields[name] = matrix(array("f", bytes(memoryview(code)[start : start + rows * width])), rows)
    for name, index in node.get("shares", {}).items():
        fields[name] = shared[index]
    return kind(fields, [kernels[index] for index in node["sources"]])


class UlabEngine(Engine):
    """It uses up the layout's nodes as it goes: a small heap has no room for both them and the kernels."""

    def __init__(self, layout: "dict[str, Any]", code: "Words") -> None:
        super().__init__(layout)
        shared = [blank(rows, columns) for rows, columns in layout.get("shared", ())]
        columns: dict[int, list[Any]] = {}
        self._kernels: list[Any] = []
        while layout["nodes"]:
            self._kernels.append(_make_kernel(layout["nodes"].pop(0), code, self._kernels, shared, columns))
        self._block_sections = []
        for stream in layout["streams"]:
            section = self._section(stream["block_section"])
            start = stream["input"]
            section[0].read_from(memoryview(self.memory)[start : start + stream["channels"] * stream["rows"]])
            self._block_sections.append(section)
        self._window_sections = [self._section(stream["window_section"]) for stream in layout["streams"]]
        self._classifier_section = self._section(layout["classifier_section"])
        self._heads = layout["heads"]
        self._limits = [  # for each guard
            (
                self._kernels[guard["values"]].value[:, : len(guard["limits"])],
                matrix(guard["limits"], 1),
                guard["reasons"],
                guard["stream"],
            )
            for guard in layout["guards"]
        ]
        self._rulings = {
            guard["stream"]: self._kernels[guard["values"]].value
            for guard in layout["guards"]
            if guard.get("sites")
        }
        self._reference = [
            kernel
            for first, count in layout.get("reference", ())
            for kernel in self._kernels[first : first + count]
        ]

    def _section(self, nodes: "list[int]") -> "list[Any]":
        return [self._kernels[index] for index in nodes]

    def _next_block(self, reader: "Any") -> bool:
        return next_block(reader)

    def push(self, stream: int, block: int) -> None:
        for kernel in self._block_sections[stream]:
            kernel.run(block)

    def decide(self, hops: "Words") -> None:
        for section, hop in zip(self._window_sections, hops):
            if hop != UNUSED:
                for kernel in section:
                    kernel.run(hop)
        for kernel in self._classifier_section:
            kernel.run(0)
        head_streams = [head["streams"] for head in self._heads]
        conclude(hops, self._exceeded_guards(), head_streams, self._outputs, self.result)

    def _exceeded_guards(self) -> int:
        reasons = 0
        for values, limits, bits, stream in self._limits:
            if np.max(values - limits) > 0:
                for column in range(limits.size):
                    if values[0, column] > limits[0, column]:
                        reasons |= bits[column % len(bits)] << BITS_PER_STREAM * stream
        return reasons

    def scores(self, head: int) -> "list[int]":
        return self._outputs(head)[: self.classes]

    def ruling(self, stream: int, column: int) -> int:
        return int(self._rulings[stream][0, column])

    def forget_reference(self) -> None:
        for kernel in self._reference:
            kernel.forget()

    def _exceeds(self, value: int) -> bool:
        for values, limits, _, _ in self._limits:
            if value < limits.size:
                return values[0, value] > limits[0, value]
            value -= limits.size
        return False

    def _outputs(self, head: int) -> "list[int]":
        """Its scores, then its probabilities."""
        rows = [self._kernels[self._heads[head][key]].value[0] for key in ("scores", "probabilities")]
        return [max(-LIMIT, min(LIMIT, round(float(value) * _ONE))) for row in rows for value in row]
