"""The fixed engine: integers only, with each section of the program in one call of the kernels."""

from array import array

from .compat import TYPE_CHECKING
from .engine import Engine
from .kernels import NATIVE
from .opcodes import LIMIT

if NATIVE:
    from browline_native import first_above, run
else:
    from .kernels.program import first_above, run

if TYPE_CHECKING:
    from typing import Any

    from .compat import Words


class FixedEngine(Engine):
    def __init__(self, layout: "dict[str, Any]", code: "Words") -> None:
        super().__init__(layout)
        streams = layout["streams"]
        self._code = code
        self._classifier_section = layout["classifier_section"]
        self._block_sections = [stream["block_section"] for stream in streams]
        self._window_sections = [stream["window_section"] for stream in streams]

    def push(self, stream: int, block: int) -> None:
        saturated = run(self._code, self.memory, self._block_sections[stream], block)
        if saturated:
            self._count(saturated)

    def _measure(self, stream: int, hop: int) -> None:
        self._count(run(self._code, self.memory, self._window_sections[stream], hop))

    def _classify(self) -> None:
        self._count(run(self._code, self.memory, self._classifier_section, 0))

    def _keep_limits(self, limits: "list[Any]") -> "Any":
        return array("i", [len(limits)] + limits)

    def _first_above(self, place: int, limits: "Any", column: int) -> int:
        return first_above(self.memory, place, limits, column)

    def _copy_out(self, scores: int, probabilities: int, at: int) -> None:
        result, memory, classes = self.result, self.memory, self.classes
        for index in range(classes):
            result[at + index] = memory[scores + index]
            result[at + classes + index] = memory[probabilities + index]

    def _count(self, saturated: int) -> None:
        self.saturations += min(saturated, LIMIT - self.saturations)
