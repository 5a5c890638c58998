"""Lays a model out for the ulab engine."""

from dataclasses import replace

from browline_device.ulab_engine.operations import kernel_class
from browline_export.model.file import Model
from browline_export.model.layout import UlabLayout, UlabStream, describe
from browline_export.model.program import Program, Stream
from browline_export.model.shapes import Phase
from browline_export.targets.tables import Tables

from .heap import heap_words, share_arrays
from .late_mixing import with_late_mixing
from .nodes import Code, describe_node

_MOST_BLOCK_VALUES = 1024


def pack(model: Model) -> Tables:
    model.program.require_operations("ulab", kernel_class)
    short_blocks = with_late_mixing(model.program)
    program = replace(short_blocks, streams=tuple(map(_with_long_blocks, short_blocks.streams)))
    code = Code()
    nodes = [
        describe_node(program, index, piece=short_blocks.source_block(index), code=code)
        for index in range(len(program.nodes))
    ]
    common = describe(replace(model, program=program))
    streams = [
        UlabStream(
            **vars(stream),
            block_section=_block_section(program, index),
            window_section=program.nodes_of(index, Phase.DECISIONS),
        )
        for index, stream in enumerate(common.streams)
    ]
    shared: list[tuple[int, int]] = []
    for stream in streams:
        share_arrays(program, nodes, stream.block_section, shared)
    layout = UlabLayout(
        **vars(replace(common, streams=streams, reference=[[node, 1] for node in program.reference_nodes])),
        memory_words=common.input_words,
        nodes=nodes,
        shared=shared,
        classifier_section=program.nodes_of(None, Phase.DECISIONS),
    )
    return Tables(layout, code.words, heap_words(layout, program))


def _with_long_blocks(stream: Stream) -> Stream:
    """A call of ulab costs as much as a hundred of its multiplications, so it gets many samples at once."""
    fitting = [
        rows
        for rows in range(stream.block, stream.hop + 1, stream.block)
        if stream.hop % rows == 0 and rows * len(stream.channels) <= _MOST_BLOCK_VALUES
    ]
    return replace(stream, block=max(fitting, default=stream.block))


def _block_section(program: Program, stream: int) -> list[int]:
    """A signal is summed as soon as it and any control are there, which frees its array soonest."""

    def turn(node: int) -> int:
        return max(program.nodes[node].sources) if program.shapes[node].phase == Phase.HOPS else node

    return sorted(program.nodes_of(stream, Phase.SAMPLES, Phase.HOPS), key=turn)
