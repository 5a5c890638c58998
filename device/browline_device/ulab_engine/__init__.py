"""The ulab engine: the same program in float32, for firmware that has ulab. It needs no native code."""

import gc
from array import array

from ..compat import TYPE_CHECKING, const
from ..engine import UNUSED, Engine, guarded_values
from ..kernels.decide import conclude
from ..opcodes import LIMIT, PROBABILITY_BITS
from .kernels import KERNELS
from .subset import matrix

if TYPE_CHECKING:
    from typing import Any

    from ..compat import Words

_BLOCKS_PER_COLLECTION = const(6)
_ONE = 1 << PROBABILITY_BITS  # scores too go over the link in Q16


def _kernel_class(operation: str) -> "Any":
    if operation in KERNELS:
        return KERNELS[operation]
    from . import features  # most models need none of these, and spare the heap

    if operation not in features.KERNELS:
        raise ValueError("operation " + operation + " needs a newer runtime")
    return features.KERNELS[operation]


class UlabEngine(Engine):
    """ulab's `dot` allocates its result. That garbage is collected in `rest`, between blocks."""

    def __init__(self, layout: "dict[str, Any]", code: "Words") -> None:
        super().__init__(layout)
        self._kernels: list[Any] = []
        for node in layout["nodes"]:
            fields = dict(node)
            for name, (start, rows, columns) in node["matrices"].items():
                fields[name] = matrix(array("f", bytes(code[start : start + rows * columns])), rows)
            sources = [self._kernels[index] for index in node["sources"]]
            self._kernels.append(_kernel_class(node["op"])(fields, sources))
        self._block_sections = []
        for stream in layout["streams"]:
            section, start = self._section(stream["block_section"]), stream["input"]
            section[0].counts = memoryview(self.memory)[start : start + stream["channels"] * stream["rows"]]
            self._block_sections.append(section)
        self._window_sections = [self._section(stream["window_section"]) for stream in layout["streams"]]
        self._classifier_section = self._section(layout["classifier_section"])
        self._heads, self._limits = layout["heads"], list(guarded_values(layout))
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

    def decide(self, hops: "Words") -> None:
        for section, hop in zip(self._window_sections, hops):
            for kernel in section if hop != UNUSED else ():
                kernel.run(hop)
        for kernel in self._classifier_section:
            kernel.run(0)
        reasons = 0
        for value, (_, _, _, bits) in enumerate(self._limits):
            reasons |= bits if self._exceeds(value) else 0
        conclude(hops, reasons, [head["streams"] for head in self._heads], self._outputs, self.result)

    def scores(self, head: int) -> "list[int]":
        return self._outputs(head)[: self.classes]

    def _exceeds(self, value: int) -> bool:
        node, column, limit, _ = self._limits[value]
        return self._kernels[node].value[0, column] > limit

    def _outputs(self, head: int) -> "list[int]":
        rows = [self._kernels[self._heads[head][key]].value[0] for key in ("scores", "probabilities")]
        return [max(-LIMIT, min(LIMIT, round(float(value) * _ONE))) for row in rows for value in row]
