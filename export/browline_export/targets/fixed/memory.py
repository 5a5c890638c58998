"""Hands out the fixed engine's working memory."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from browline_export.model import ops
from browline_export.model.layout import ring_slots
from browline_export.model.program import Program
from browline_export.model.shapes import Phase

_MOST_OVERSIZE = 6  # or a few marks would keep a whole block's room from the next block
WIDE_WORDS = 2  # in an entry of a ring, unless that is packed


@dataclass
class _Scratch:
    address: int
    words: int
    last_reader: dict[int | None, int]  # by stream, since one stream's section never interrupts another's


class Memory:
    """`addresses` has the value of each node that was placed. `words` counts what is taken, by purpose."""

    def __init__(self, program: Program, packed_rings: Collection[int]) -> None:
        self._packed_rings = packed_rings
        self.addresses: list[int] = []
        self.words: Counter[str] = Counter()
        self._program = program
        self._scratch: list[_Scratch] = []
        self._neighbours = _features_side_by_side(program)
        self._promised: dict[int, int] = {}  # addresses of nodes, ahead of their turn
        self._read_later = {guard.node for guard in program.guards}  # between decisions too
        self._read_later |= {node for head in program.heads for node in (head.scores, head.probabilities)}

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
            is_free = scratch.last_reader.get(stream, -1) < node
            if is_free and words <= scratch.words <= _MOST_OVERSIZE * words:
                scratch.last_reader[stream] = last_reader
                return scratch.address
        self._scratch.append(_Scratch(self.reserve(words), words, {stream: last_reader}))
        return self._scratch[-1].address

    def _find_place(self, node: int) -> int:
        if self._program.shapes[node].phase == Phase.HOPS:
            return self.reserve(self.words_of(node), "windows")
        if node in self._neighbours and node not in self._promised:
            address = self._room_for(self._neighbours[node], node)
            for neighbour in self._neighbours[node]:
                self._promised[neighbour] = address
                address += self.words_of(neighbour)
        return self._promised[node] if node in self._promised else self._room_for((node,), node)

    def _room_for(self, nodes: tuple[int, ...], first: int) -> int:
        words = sum(map(self.words_of, nodes))
        if not all(map(self._is_passing, nodes)):
            return self.reserve(words)
        readers = [reader for node in nodes for reader in self._program.readers(node)]
        return self.borrow(words, first, max([*nodes, *readers]))

    def _is_passing(self, node: int) -> bool:
        """Whether only later nodes of its own section read it."""
        shape = self._program.shapes[node]
        if shape.phase == Phase.SAMPLES:
            return bool(self._program.nodes[node].sources)
        return shape.stream is None and node not in self._read_later


def _features_side_by_side(program: Program) -> dict[int, tuple[int, ...]]:
    """For some nodes, the row of nodes that they lie in. The first node to join those needs no copying."""
    neighbours: dict[int, tuple[int, ...]] = {}
    for node in program.nodes:
        shapes = {source: program.shapes[source] for source in node.inputs}
        are_features = all(shape.phase == Phase.DECISIONS and shape.parts == 1 for shape in shapes.values())
        are_several = len(shapes) == len(node.inputs) > 1
        are_small = are_features or isinstance(node.op, ops.Judge)
        if are_small and are_several and not shapes.keys() & neighbours:
            neighbours |= dict.fromkeys(shapes, node.inputs)
    return neighbours
