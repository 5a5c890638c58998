"""The ulab engine: the same program in float32, for firmware that has ulab. It needs no native code."""

import gc
from array import array

from ..compat import TYPE_CHECKING, const
from ..engine import Engine
from ..opcodes import LIMIT, PROBABILITY_BITS
from .kernels import KERNELS
from .subset import matrix

if TYPE_CHECKING:
    from typing import Any

    from ..compat import Words

_BLOCKS_PER_COLLECTION = const(6)
_ONE = 1 << PROBABILITY_BITS  # scores too go over the link in Q16


class UlabEngine(Engine):
    """ulab's `dot` allocates its result. That garbage is collected in `rest`, between blocks."""

    def __init__(self, layout: "dict[str, Any]", code: "Words") -> None:
        super().__init__(layout)
        self._kernels: list[Any] = []
        for node in layout["nodes"]:
            if node["op"] not in KERNELS:
                raise ValueError("operation " + node["op"] + " needs a newer runtime")
            fields = dict(node)
            for name, (start, rows, columns) in node["matrices"].items():
                fields[name] = matrix(array("f", bytes(code[start : start + rows * columns])), rows)
            sources = [self._kernels[index] for index in node["sources"]]
            self._kernels.append(KERNELS[node["op"]](fields, sources))
        self._block_sections = []
        for stream in layout["streams"]:
            section, start = self._section(stream["block_section"]), stream["input"]
            section[0].counts = memoryview(self.memory)[start : start + stream["channels"] * stream["rows"]]
            self._block_sections.append(section)
        self._window_sections = [self._section(stream["window_section"]) for stream in layout["streams"]]
        self._classifier_section = self._section(layout["classifier_section"])
        self._uncollected_blocks = 0

    def _section(self, nodes: "list[int]") -> "list[Any]":
        return [self._kernels[index] for index in nodes]

    def push(self, stream: int, block: int) -> None:
        for kernel in self._block_sections[stream]:
            kernel.run(block)
        self._uncollected_blocks += 1

    def rest(self) -> None:
        if self._uncollected_blocks >= _BLOCKS_PER_COLLECTION:
            self._uncollected_blocks = 0
            gc.collect()

    def _measure(self, stream: int, hop: int) -> None:
        for kernel in self._window_sections[stream]:
            kernel.run(hop)

    def _classify(self) -> None:
        for kernel in self._classifier_section:
            kernel.run(0)

    def _first_above(self, place: int, limits: "list[Any]", column: int) -> int:
        values = self._kernels[place].value[0]
        for index in range(column, len(limits)):
            if values[index] > limits[index]:
                return index
        return len(limits)

    def _copy_out(self, scores: int, probabilities: int, at: int) -> None:
        for start, node in ((at, scores), (at + self.classes, probabilities)):
            for index in range(self.classes):
                scaled = round(float(self._kernels[node].value[0, index]) * _ONE)
                self.result[start + index] = max(-LIMIT, min(LIMIT, scaled))
