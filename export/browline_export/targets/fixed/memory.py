"""Hands out the fixed engine's working memory."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from browline_export.model import ops
from browline_export.model.layout import ring_slots
from browline_export.model.program import Program
from browline_export.model.shapes import Phase

WIDE_WORDS = 2  # in an entry of a ring, unless that is packed


@dataclass
class _Scratch:
    address: int
    words: int
    last_reader: dict[int | None, int]  # by stream, since one stream's section never interrupts another's


class Memory:
    """`addresses` has the value of each node that was placed. `words` counts what is taken, by purpose."""

    def __init__(self, program: Program, packed_rings: Collection[int] = ()) -> None:
        self._packed_rings = packed_rings
        self.addresses: list[int] = []
        self.words: Counter[str] = Counter()
        self._program = program
        self._scratch: list[_Scratch] = []
        self._promised: dict[int, int] = {}  # addresses of nodes, ahead of their turn
        self._put_features_side_by_side()

    def reserve(self, words: int, purpose: str = "signals") -> int:
        address = self.words.total()
        self.words[purpose] += words
        return address

    def place(self, node: int) -> int:
        """The address of the next node's value."""
        self.addresses.append(self._find_place(node))
        return self.addresses[node]

    def words_of(self, node: int) -> int:
        """Of its value, which may be a ring."""
        shape = self._program.shapes[node]
        if shape.phase == Phase.HOPS:
            return (1 if node in self._packed_rings else WIDE_WORDS) * self.slots_of(node) * shape.width
        return shape.rows * shape.width

    def slots_of(self, ring: int) -> int:
        """A packed one has none for the entry that is being summed."""
        slots = ring_slots(self._program, ring)
        return slots - 1 if ring in self._packed_rings else slots

    def are_side_by_side(self, sources: tuple[int, ...]) -> bool:
        if len(sources) == 1:
            return True
        starts = [self.addresses[source] for source in sources]
        ends = [self.addresses[source] + self.words_of(source) for source in sources]
        return self._promised.keys() >= set(sources) and starts[1:] == ends[:-1]

    def borrow(self, words: int, node: int, last_reader: int) -> int:
        """Room for a signal that is dead after that reader. Then a later node of any section may have it."""
        stream = self._program.shapes[node].stream
        for scratch in sorted(self._scratch, key=lambda scratch: scratch.words):
            if scratch.words >= words and scratch.last_reader.get(stream, -1) < node:
                scratch.last_reader[stream] = last_reader
                return scratch.address
        self._scratch.append(_Scratch(self.reserve(words), words, {stream: last_reader}))
        return self._scratch[-1].address

    def _find_place(self, node: int) -> int:
        program = self._program
        shape = program.shapes[node]
        if node in self._promised:
            return self._promised[node]
        if shape.phase == Phase.HOPS:
            return self.reserve(self.words_of(node), "windows")
        is_signal = shape.phase == Phase.SAMPLES and bool(program.nodes[node].sources)
        is_table_of_parts = shape.stream is None and shape.rows > 1
        if is_signal or is_table_of_parts:
            return self.borrow(self.words_of(node), node, max(program.readers(node), default=node))
        return self.reserve(self.words_of(node))

    def _put_features_side_by_side(self) -> None:
        """Where a node is the first to join its sources, they then need no copying."""
        for node in self._program.nodes:
            shapes = {source: self._program.shapes[source] for source in node.inputs}
            are_features = all(
                shape.phase == Phase.DECISIONS and shape.parts == 1 for shape in shapes.values()
            )
            are_several = len(shapes) == len(node.inputs) > 1
            are_small = are_features or isinstance(node.op, ops.Judge)
            if are_small and are_several and not shapes.keys() & self._promised:
                self._promised |= {source: self.reserve(self.words_of(source)) for source in shapes}
