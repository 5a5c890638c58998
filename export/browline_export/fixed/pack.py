"""Lays a quantised program out in the board's memory (docs/formats.md)."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from browline_device import opcodes

from .. import ops
from ..model import Model
from ..program import Phase
from ..tables import Packed, describe, ring_slots
from . import ops as fixed
from .quantise import FixedProgram

_Section = tuple[str, int | None]  # its name in the layout, and its stream
_CLASSIFIER: _Section = ("classifier_section", None)


def pack(quantised: FixedProgram, model: Model) -> Packed:
    return _Packer(quantised).pack(model)


class _Packer:
    def __init__(self, quantised: FixedProgram) -> None:
        self.quantised, self.program = quantised, quantised.program
        self.code: list[int] = []
        self.memory_words: Counter[str] = Counter()
        self.addresses: list[int] = []
        self.scratch: list[tuple[int, int, dict[int | None, int]]] = []
        self.sections: dict[_Section, list[list[int]]] = defaultdict(list)

    def pack(self, model: Model) -> Packed:
        for index in range(len(self.program.nodes)):
            self._place(index)
        layout = describe(replace(model, program=self.program), self.addresses)
        layout |= {
            "engine": "fixed",
            "memory_words": self.memory_words.total(),
            "streams": [self._describe_stream(*each) for each in enumerate(layout["streams"])],
            "classifier_section": self._append_section(_CLASSIFIER),
        }
        return Packed(layout, self.code, self.memory_words)

    def _reserve(self, words: int, purpose: str = "signals") -> int:
        self.memory_words[purpose] += words
        return self.memory_words.total() - words

    def _scratch(self, index: int, words: int) -> int:
        """A block's signal is dead after its last reader, so a later node of any stream can take over."""
        last_reader = max(
            (at for at, node in enumerate(self.program.nodes) if index in node.sources), default=index
        )
        stream = self.program.shapes[index].stream
        for address, size, busy_until in self.scratch:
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

    def _describe_stream(self, index: int, timing: dict[str, Any]) -> dict[str, Any]:
        samples = [node.op for node in self.program.nodes].index(ops.Samples(index))
        return timing | {
            "input": self.addresses[samples],
            "block_section": self._append_section(("block_section", index)),
            "window_section": self._append_section(("window_section", index)),
        }

    def _join(self, sources: tuple[int, ...]) -> tuple[int, int]:
        """The address and width of the sources side by side."""
        widths = [self.program.shapes[source].width for source in sources]
        if len(sources) == 1:
            return self.addresses[sources[0]], widths[0]
        start = self.memory_words.total()
        for source, width in zip(sources, widths, strict=True):
            copy = [opcodes.COPY, self.addresses[source], self._reserve(width), width, 1, 0, 0, 1]
            self.sections[_CLASSIFIER].append(copy)
        return start, sum(widths)

    def _place(self, index: int) -> None:
        node, shape, op = (
            self.program.nodes[index],
            self.program.shapes[index],
            self.quantised.operations[index],
        )
        section, rows, blocks_per_hop, count, state_words = _CLASSIFIER, 1, 1, 1, 0
        if shape.stream is not None and shape.phase != Phase.DECISIONS:
            stream = self.program.streams[shape.stream]
            section, rows = ("block_section", shape.stream), stream.block
            blocks_per_hop = stream.hop // stream.block
        if shape.phase == Phase.HOPS:
            count = ring_slots(self.program, index)
            self.addresses.append(self._reserve(2 * count * shape.width, "windows"))
        elif shape.phase == Phase.SAMPLES and not isinstance(op, ops.Samples):
            self.addresses.append(self._scratch(index, rows * shape.width))
        else:
            self.addresses.append(self._reserve(rows * shape.width))
        if isinstance(op, ops.Samples):
            return
        source, width = self._join(node.sources)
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
                opcode, count = opcodes.AFFINE, shape.width
                constants = [op.shift, *np.column_stack([op.bias, op.weights]).ravel()]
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
            case fixed.Softmax():
                opcode, constants = opcodes.SOFTMAX, [op.gain]
        state = self._reserve(state_words)
        self.sections[section].append(
            [opcode, source, self.addresses[index], width, rows, len(self.code), state, count]
        )
        self.code += [int(constant) for constant in constants]
