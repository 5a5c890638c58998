"""Turns a quantised program into the board's code (docs/formats.md): all constants, then the sections."""

from collections import defaultdict
from dataclasses import dataclass, replace

from browline_device import opcodes
from browline_device.opcodes import opcode_of
from browline_export.model import ops
from browline_export.model.file import Model
from browline_export.model.layout import FixedLayout, FixedStream, StreamLayout, describe
from browline_export.model.program import Program
from browline_export.model.shapes import Phase
from browline_export.targets.tables import Tables

from .memory import WIDE_WORDS, Memory
from .ops import Encoded, FixedOp, PackedRing, Sizes
from .prices import ADDITION, Price
from .quantise import FixedProgram

PACKING = "windows"  # the stage that keeping a ring's entries belongs to


@dataclass(frozen=True)
class Work:
    """What one run of an instruction is, to `cost` and to `browline bench`."""

    stage: str  # as `Op.stage`, or PACKING
    price: Price
    node: int


@dataclass(frozen=True)
class FixedTables(Tables):
    layout: FixedLayout
    work: dict[int, Work]  # by the instruction's address


def pack(quantised: FixedProgram, model: Model) -> FixedTables:
    packer = _Packer(quantised)
    for node, operation in enumerate(quantised.operations):
        packer.add(node, operation)
    return packer.finish(model)


def _sizes(program: Program, memory: Memory, node: int) -> Sizes:
    shape, first_source = program.shapes[node], program.first_source(node)
    ring = next((at for at in (node, first_source) if program.shapes[at].phase == Phase.HOPS), None)
    return Sizes(
        width=program.source_width(node),
        rows=program.shapes[first_source].rows,
        outputs=shape.width,
        blocks_per_hop=1 if shape.stream is None else program.streams[shape.stream].blocks_per_hop,
        slots=1 if ring is None else memory.slots_of(ring),
        stride=1 if ring is None else program.stride(ring),
    )


@dataclass(frozen=True)
class _Section:
    stream: int | None  # None for the classifier's
    per_block: bool = False  # else it runs for each decision


class _Packer:
    def __init__(self, quantised: FixedProgram) -> None:
        self._program = quantised.program
        packed_rings = {node for node, values in enumerate(quantised.ranges) if values.is_packed}
        self._memory = Memory(quantised.program, packed_rings)
        self._code: list[int] = []
        self._stored: dict[tuple[int, ...], int] = {}  # where constants are, so that instructions share them
        self._work: dict[int, Work] = {}
        self._sections: dict[_Section, list[tuple[dict[str, int], Work]]] = defaultdict(list)
        self._reference: list[list[int]] = []  # as the layout's

    def add(self, node: int, operation: FixedOp) -> None:
        target = self._memory.place(node)
        sizes = _sizes(self._program, self._memory, node)
        if not self._program.nodes[node].sources:
            return  # the driver writes them
        source = self._join_sources(node, sizes)
        if isinstance(operation, PackedRing):
            entries = self._memory.reserve(WIDE_WORDS * sizes.outputs, "windows")
            self._add_instruction(node, operation.summing, replace(sizes, slots=1), source, entries)
            source, sizes = entries, replace(sizes, width=sizes.outputs, rows=1)
        self._add_instruction(node, operation, sizes, source, target)

    def _add_instruction(self, node: int, operation: FixedOp, sizes: Sizes, source: int, target: int) -> None:
        encoded = operation.pack(sizes)
        if (control := self._program.nodes[node].control) is not None:
            # An instruction has no word left for it, and a kernel knows only its own addresses.
            distance = self._memory.addresses[control] - source
            encoded = replace(encoded, constants=encoded.constants | {"control": distance})
        if encoded.is_state_kept:
            state = self._memory.reserve(encoded.state_words)
        else:
            state = self._memory.borrow(encoded.state_words, node, last_reader=node)
        if node in self._program.reference_nodes:
            if self._program.shapes[node].phase == Phase.HOPS:
                self._add_to_reference(target, self._memory.words_of(node))
            self._add_to_reference(state, encoded.state_words)
        stage = PACKING if isinstance(operation, PackedRing) else self._program.nodes[node].op.stage
        self._append(
            node,
            Work(stage, operation.price(sizes), node),
            opcode=opcode_of(encoded.kernel),
            source=source,
            target=target,
            width=sizes.width,
            rows=encoded.rows or sizes.rows,
            constants=self._store_constants(encoded),
            state=state,
            count=encoded.count,
        )

    def finish(self, model: Model) -> FixedTables:
        common = describe(replace(model, program=self._program), self._memory.addresses)
        streams = [self._finish_stream(index, stream) for index, stream in enumerate(common.streams)]
        layout = FixedLayout(
            **vars(replace(common, streams=streams, reference=self._reference)),
            memory_words=self._memory.words.total(),
            classifier_section=self._store_section(_Section(stream=None)),
        )
        return FixedTables(layout, self._code, self._memory.words, self._work)

    def _add_to_reference(self, start: int, words: int) -> None:
        if self._reference and sum(self._reference[-1]) == start:
            self._reference[-1][1] += words
        elif words:
            self._reference.append([start, words])

    def _join_sources(self, node: int, sizes: Sizes) -> int:
        """The address of the node's sources side by side. They are copied there if need be."""
        sources = self._program.nodes[node].inputs
        if self._memory.are_side_by_side(sources):
            return self._memory.addresses[sources[0]]
        start = self._memory.borrow(sizes.values, node, last_reader=node)
        target = start
        for source in sources:
            width = self._program.shapes[source].width
            self._append(
                node,
                Work(ops.Affine.stage, width * sizes.rows * ADDITION, node),
                opcode=opcode_of("copy"),
                source=self._memory.addresses[source],
                target=target,
                width=width,
                rows=sizes.rows,
                constants=0,
                state=0,
                count=1,
            )
            target += width * sizes.rows
        return start

    def _append(self, node: int, work: Work, **words: int) -> None:
        """An instruction, to the node's section."""
        shape = self._program.shapes[node]
        self._sections[_Section(shape.stream, per_block=shape.phase != Phase.DECISIONS)].append((words, work))

    def _store_constants(self, encoded: Encoded) -> int:
        _, *names = opcodes.NAMES[opcode_of(encoded.kernel)]
        assert set(names) == set(encoded.constants), f"{encoded.kernel} takes {names}"
        words = tuple(int(word) for word in (*(encoded.constants[name] for name in names), *encoded.lists))
        if words not in self._stored:
            self._stored[words] = len(self._code)
            self._code += words
        return self._stored[words]

    def _store_section(self, section: _Section) -> int:
        address = len(self._code)
        self._code.append(len(self._sections[section]))
        for words, work in self._sections[section]:
            self._work[len(self._code)] = work
            self._code += [words[name] for name in opcodes.FIELDS]
        return address

    def _finish_stream(self, index: int, stream: StreamLayout) -> FixedStream:
        samples = [node.op for node in self._program.nodes].index(ops.Samples(index))
        return FixedStream(
            **vars(replace(stream, input=self._memory.addresses[samples])),
            block_section=self._store_section(_Section(index, per_block=True)),
            window_section=self._store_section(_Section(index)),
        )
