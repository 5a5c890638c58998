"""Lays a quantised program out in the board's memory (docs/formats.md)."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from browline_device import opcodes
from browline_export.model import ops
from browline_export.model.file import Model
from browline_export.model.layout import FixedLayout, FixedStream, StreamLayout, describe, ring_slots
from browline_export.model.program import Phase
from browline_export.targets.tables import FixedTables

from . import ops as fixed
from .quantise import FixedProgram

_Section = tuple[str, int | None]  # its name in the layout, and its stream
_CLASSIFIER: _Section = ("classifier_section", None)


def pack(quantised: FixedProgram, model: Model) -> FixedTables:
    return _Packer(quantised).pack(model)


def _affine(op: fixed.Affine) -> tuple[int, list[int]]:
    """The opcode with the fewer constants, and those."""
    terms = max(1, np.count_nonzero(op.weights, axis=1).max())
    if 2 * terms >= op.weights.shape[1]:
        return opcodes.AFFINE, [op.shift, *np.column_stack([op.bias, op.weights]).ravel()]
    channels = np.argsort(op.weights == 0, axis=1, kind="stable")[:, :terms]
    pairs = np.stack([channels, np.take_along_axis(op.weights, channels, 1)], axis=2)
    return opcodes.SPARSE, [
        op.shift,
        terms,
        *np.column_stack([op.bias, pairs.reshape(len(pairs), -1)]).ravel(),
    ]


class _Packer:
    def __init__(self, quantised: FixedProgram) -> None:
        self.quantised, self.program = quantised, quantised.program
        self.code: list[int] = []
        self.memory_words: Counter[str] = Counter()
        self.addresses: list[int] = []
        self.promised: dict[int, int] = {}  # addresses of nodes that are yet to be placed
        self.scratch: list[tuple[int, int, dict[int | None, int]]] = []
        self.sections: dict[_Section, list[list[int]]] = defaultdict(list)

    def pack(self, model: Model) -> FixedTables:
        self._put_features_side_by_side()
        for index in range(len(self.program.nodes)):
            self._place(index)
        layout = describe(replace(model, program=self.program), self.addresses)
        streams = [self._describe_stream(*each) for each in enumerate(layout.streams)]
        layout = FixedLayout(
            **vars(replace(layout, streams=streams)),
            memory_words=self.memory_words.total(),
            classifier_section=self._append_section(_CLASSIFIER),
        )
        return FixedTables(layout, self.code, self.memory_words)

    def _reserve(self, words: int, purpose: str = "signals") -> int:
        self.memory_words[purpose] += words
        return self.memory_words.total() - words

    def _put_features_side_by_side(self) -> None:
        """Where a node is the first to join its sources, they then need no copying."""
        for node in self.program.nodes:
            shapes = {source: self.program.shapes[source] for source in node.sources}
            are_features = all((each.phase, each.parts) == (Phase.DECISIONS, 1) for each in shapes.values())
            if are_features and len(shapes) == len(node.sources) > 1 and not shapes.keys() & self.promised:
                self.promised |= {source: self._reserve(shape.width) for source, shape in shapes.items()}

    def _scratch(self, index: int, words: int, joining: bool = False) -> int:
        """A signal is dead after its last reader, so a later node of any section can take over."""
        readers = [at for at, node in enumerate(self.program.nodes) if index in node.sources and not joining]
        last_reader, stream = max(readers, default=index), self.program.shapes[index].stream
        for address, size, busy_until in sorted(self.scratch, key=lambda each: each[1]):
            if size >= words and busy_until.get(stream, -1) < index:
                busy_until[stream] = last_reader
                return address
        self.scratch.append((self._reserve(words), words, {stream: last_reader}))
        return self.scratch[-1][0]

    def _append_section(self, section: _Section) -> int:
        start = len(self.code)
        self.code += [
            len(self.sections[section]),
            *(word for each in self.sections[section] for word in each),
        ]
        return start

    def _describe_stream(self, index: int, timing: StreamLayout) -> FixedStream:
        samples = [node.op for node in self.program.nodes].index(ops.Samples(index))
        return FixedStream(
            **vars(replace(timing, input=self.addresses[samples])),
            block_section=self._append_section(("block_section", index)),
            window_section=self._append_section(("window_section", index)),
        )

    def _join(self, index: int, section: _Section, rows: int) -> tuple[int, int]:
        """The address and width of the node's sources side by side."""
        sources = self.program.nodes[index].sources
        widths = [self.program.shapes[source].width for source in sources]
        starts = [self.addresses[source] for source in sources]
        if len(sources) == 1 or (
            self.promised.keys() >= set(sources) and np.diff(starts).tolist() == widths[:-1]
        ):
            return starts[0], sum(widths)
        start = target = self._scratch(index, rows * sum(widths), joining=True)
        for source, width in zip(sources, widths, strict=True):
            self.sections[section].append(
                [opcodes.COPY, self.addresses[source], target, width, rows, 0, 0, 1]
            )
            target += width * rows
        return start, sum(widths)

    def _place(self, index: int) -> None:
        node, shape, op = (
            self.program.nodes[index],
            self.program.shapes[index],
            self.quantised.operations[index],
        )
        section, rows, blocks_per_hop, count, state_words = _CLASSIFIER, shape.parts, 1, 1, 0
        if shape.stream is not None and shape.phase != Phase.DECISIONS:
            stream = self.program.streams[shape.stream]
            section, rows = ("block_section", shape.stream), shape.block
            blocks_per_hop = stream.hop // stream.block * self.program.stride(index)
        if index in self.promised:
            self.addresses.append(self.promised[index])
        elif shape.phase == Phase.HOPS:
            count = ring_slots(self.program, index)
            self.addresses.append(self._reserve(2 * count * shape.width, "windows"))
        elif node.sources and (shape.phase == Phase.SAMPLES or (shape.stream is None and rows > 1)):
            self.addresses.append(self._scratch(index, rows * shape.width))
        else:
            self.addresses.append(self._reserve(rows * shape.width))
        if isinstance(op, ops.Samples):
            return
        source, width = self._join(index, section, rows)
        constants: Iterable[Any]
        match op:
            case fixed.Change():
                opcode, constants, state_words = (
                    opcodes.CHANGE,
                    [op.low, op.high, op.shift, op.log],
                    3 * width,
                )
            case ops.Faults():
                opcode, constants, state_words = opcodes.FAULTS, [op.low, op.high, op.flat], 2 * width
            case fixed.Affine():
                (opcode, constants), count = _affine(op), shape.width
            case fixed.Resample(exact=resample):
                opcode, count, rows = opcodes.RESAMPLE, len(resample.taps), self.program.source_block(index)
                constants = [resample.down, *np.column_stack([resample.last_rows, resample.taps]).ravel()]
                state_words = (width + 1) * (opcodes.RESAMPLE_TAPS - 1) + rows
            case fixed.Biquads():
                opcode, constants, count = opcodes.BIQUADS, op.sections.ravel(), len(op.sections)
                state_words = 5 * count * width
            case ops.HopSums():
                opcode, constants = opcodes.SUMS, [blocks_per_hop]
            case fixed.HopProducts():
                opcode = opcodes.FIRST_PRODUCTS if op.first else opcodes.PRODUCTS
                constants = [blocks_per_hop * (op.first or 1), op.shift, shape.width, *op.pairs.ravel()]
            case fixed.Tangent():
                opcode, constants, count = opcodes.TANGENT, op.constants, op.size
                state_words = 3 * count * count + count
            case fixed.Window():
                section, rows, count = (
                    ("window_section", shape.stream),
                    len(op.taps),
                    ring_slots(self.program, node.sources[0]),
                )
                opcode, constants = opcodes.WINDOW, [op.lag, op.shift, op.floor, *op.taps, *[op.bias] * width]
                if op.count > 1 or (self.program.stride(node.sources[0]) > 1):
                    opcode, stride = opcodes.PARTS, self.program.stride(node.sources[0])
                    constants = [op.lag, op.shift, op.floor, op.bias, op.count, op.step, stride, *op.taps]
            case ops.Median():
                opcode, constants, count = opcodes.MEDIAN, [], op.length
                state_words = width * (count + 1)
            case fixed.HopSpectra(exact=exact):
                opcode, state_words = opcodes.SPECTRA, width * exact.span + exact.size
                sizes = [blocks_per_hop, op.shift, op.bits, exact.size, exact.segments, len(exact.bins)]
                constants = [*sizes, *exact.bins, *op.waves.ravel()]
            case fixed.Pairwise():
                opcode, count = opcodes.PAIRWISE, shape.width
                ridge = np.array([op.ridge], "<i8").view("<i4")
                constants = [op.function, op.shift, *ridge, *np.hstack([op.pairs, op.gains]).ravel()]
            case fixed.Mean():
                opcode, constants, count = opcodes.MEAN, [op.shift], op.group
            case ops.Trees():
                opcode, count, children = opcodes.TREES, shape.width, op.children @ [1, 1 << 16]
                splits = np.column_stack([op.features, op.thresholds, children])
                sizes = [len(op.roots), len(splits), len(op.leaves)]
                constants = [*sizes, *op.roots, *splits.ravel(), *op.leaves.ravel()]
            case fixed.Softmax():
                opcode, constants = opcodes.SOFTMAX, [op.gain]
        state = self._reserve(state_words)
        self.sections[section].append(
            [opcode, source, self.addresses[index], width, rows, len(self.code), state, count]
        )
        self.code += [int(constant) for constant in constants]
