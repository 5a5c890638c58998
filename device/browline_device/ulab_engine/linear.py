"""Mixing, filtering and resampling."""

from ..compat import TYPE_CHECKING
from .kernel import Kernel
from .subset import ZERO, as_sections, blank, np, overwrite, sosfilt

if TYPE_CHECKING:
    from typing import Any

    from .kernel import Fields


class Affine(Kernel):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._bias = fields["bias"]
        self._terms = []
        start = 0
        for source in sources:
            self._terms.append((source, fields["weights"][start : start + source.width]))
            start += source.width

    def run(self, clock: int) -> None:
        overwrite(self.value, self._bias)
        for source, weights in self._terms:
            self.value += np.dot(source.value, weights)


class Biquads(Kernel):
    """One matrix takes a piece of the block and the state to the filtered piece and the next state."""

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._matrix = fields["matrix"]
        self._piece_rows: Any = fields.get("piece", self.rows)
        self._piece_and_state = blank(len(self._matrix), self.width)
        self._piece = self._piece_and_state[: self._piece_rows]

    def run(self, clock: int) -> None:
        for start in range(0, self.rows, self._piece_rows):
            overwrite(self._piece, self.source.value[start : start + self._piece_rows])
            overwrite(self._piece_and_state, np.dot(self._matrix, self._piece_and_state))
            overwrite(self.value[start : start + self._piece_rows], self._piece)


def _columns_of(signal: "Any", known: "dict[int, list[Any]]") -> "list[Any]":
    """Views, made once for all kernels that share the array."""
    if id(signal) not in known:
        known[id(signal)] = list(signal.T)
    return known[id(signal)]


class Sections(Kernel):
    """The same by `sosfilt`, a channel at a time. On long blocks that takes a fifth of the instructions."""

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._sections = as_sections(fields["sections"])
        self._states = [blank(len(self._sections), 2) for _ in range(self.width)]
        self._signals = _columns_of(self.source.value, fields["columns"])
        self._columns = _columns_of(self.value, fields["columns"])

    def run(self, clock: int) -> None:
        self.value *= ZERO
        for signal, state, column in zip(self._signals, self._states, self._columns):
            filtered, next_state = sosfilt(self._sections, signal, zi=state)
            column += filtered
            overwrite(state, next_state)


class Resample(Kernel):
    """One matrix takes the newest samples before a piece of the block, and that piece, to its outputs."""

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._matrix = fields["matrix"]
        self._piece_rows = fields.get("piece", self.source.rows)
        self._line = blank(len(self._matrix.T), self.width)
        kept = len(self._line) - self._piece_rows
        self._past = self._line[:kept]
        self._piece = self._line[kept:]

    def run(self, clock: int) -> None:
        taken = self._piece_rows
        made = len(self._matrix)
        for piece in range(self.rows // made):
            overwrite(self._past, self._line[taken:].copy())
            overwrite(self._piece, self.source.value[piece * taken : (piece + 1) * taken])
            overwrite(self.value[piece * made : (piece + 1) * made], np.dot(self._matrix, self._line))
