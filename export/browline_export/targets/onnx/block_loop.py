"""The ONNX loop that takes one stream's new samples a block at a time, up to its rings."""

from dataclasses import dataclass, replace

import numpy as np
from onnx import GraphProto, TensorProto
from onnx.helper import make_tensor_value_info

from browline_export.model.program import Program
from browline_export.model.shapes import Phase

from .builder import Builder, State, Value
from .kernels import KERNELS
from .scope import Scope


@dataclass(frozen=True, kw_only=True)
class Advanced:
    """A stream after its new samples."""

    state: Value  # its part of the next state
    size: int  # of that
    rings: dict[int, Value]  # (entries, channels), by node
    blocks: Value  # filtered so far
    new_seconds: Value
    reference: list[list[int]]  # the starts and lengths, in the whole state, of what holds the reference


@dataclass(frozen=True, kw_only=True)
class _Body:
    graph: GraphProto
    state_size: int
    ring_starts: dict[int, int]  # in the state, by node
    spans: dict[int, range]  # of the state, by node


def advance(build: Builder, program: Program, index: int, start: int) -> Advanced:
    """Filter every whole block.

    From `start` on, the state holds how many samples are left over, room for those, then the loop's.
    """
    stream = program.streams[index]
    channels = len(stream.channels)
    loop_start = start + 1 + stream.block * channels
    room = build("Reshape", build.rows("state", start + 1, loop_start), [stream.block, channels])
    kept = build.rows(room, 0, build.integer(build.rows("state", start, start + 1)))
    padded = build.stack(kept, build.double(stream.kind), np.zeros((stream.block, channels)))
    samples = build("Sub", build("Shape", padded, end=1), stream.block)
    turns = build("Div", samples, stream.block)
    used = build("Mul", turns, stream.block)
    body = _body(program, index, padded)
    loop_state = build.rows("state", loop_start, loop_start + body.state_size)
    looped = build("Loop", build("Squeeze", turns), True, loop_state, body=body.graph)
    left_over = build.rows(padded, used, build("Add", used, stream.block))
    rings = {}
    for node, at in body.ring_starts.items():
        entries, width = program.history(node), program.shapes[node].width
        rings[node] = build("Reshape", build.rows(looped, at, at + entries * width), [entries, width])
    spans = [body.spans[node] for node in program.reference_nodes if body.spans.get(node)]
    return Advanced(
        state=build.flat(build.double(build("Sub", samples, used)), left_over, looped),
        size=loop_start - start + body.state_size,
        rings=rings,
        blocks=build.rows(looped, 0, 1),
        new_seconds=build("Div", build.double(build("Shape", stream.kind, end=1)), float(stream.rate)),
        reference=[[loop_start + span.start, len(span)] for span in spans],
    )


def _body(program: Program, index: int, signal: Value) -> _Body:
    """One turn of the loop. Its state starts with the count of blocks."""
    stream = program.streams[index]
    build = Builder(f"{stream.kind}_block")
    turn, going, vector = (f"{build.name}.{name}" for name in ("turn", "going", "state"))
    state = State(build, vector)
    blocks_before = state.read(1, 1)
    blocks = state.write(blocks_before, build("Add", blocks_before, 1.0))
    ends_entry = {
        stride: build("Equal", build("Mod", build.integer(blocks), stride * stream.blocks_per_hop), 0)
        for stride in sorted({program.stride(at) for at in range(len(program.nodes))})
    }
    block = build("Gather", signal, build("Add", build("Mul", turn, stream.block), np.arange(stream.block)))
    values: dict[int, Value] = {}
    ring_starts = {}
    spans = {}
    for at in program.nodes_of(index, Phase.SAMPLES, Phase.HOPS):
        node, shape = program.nodes[at], program.shapes[at]
        x = build.side_by_side([values[source] for source in node.inputs]) if node.sources else block
        span_start = state.size
        scope = Scope(
            build,
            rows=program.source_block(at),
            width=program.source_width(at),
            state=state,
            ends_entry=ends_entry[program.stride(at)],
        )
        if node.control is not None:
            scope = replace(
                scope, control=values[node.control], control_rows=program.shapes[node.control].rows
            )
        values[at] = KERNELS[node.name](node.op, x, scope)
        if first_hops := program.first_hops(at):
            ring_starts[at] = state.size
            total = state.read(1, shape.width)
            grown = build("Add", total, values[at])
            if node.control is None:  # else that says when the total is complete
                is_growing = build("Less", blocks_before, float(first_hops * stream.blocks_per_hop))
                grown = build("Where", is_growing, grown, total)
            state.write(total, grown)
        elif shape.phase == Phase.HOPS:
            ring_starts[at] = state.size
            _add_to_ring(build, state, values[at], scope.ends_entry, size=(program.history(at), shape.width))
        spans[at] = range(span_start, state.size)
    flag: tuple[int, list[int]] = (TensorProto.BOOL, [])
    carried = (TensorProto.DOUBLE, [state.size])
    inputs = [
        make_tensor_value_info(turn, TensorProto.INT64, []),
        make_tensor_value_info(going, *flag),
        make_tensor_value_info(vector, *carried),
    ]
    outputs = [
        make_tensor_value_info(build("Identity", going), *flag),
        make_tensor_value_info(state.next_vector(), *carried),
    ]
    return _Body(
        graph=build.finish(inputs, outputs), state_size=state.size, ring_starts=ring_starts, spans=spans
    )


def _add_to_ring(
    build: Builder, state: State, share: Value, ends_entry: Value, size: tuple[int, int]
) -> None:
    """The state holds the ring's whole entries, the oldest first, and then the one being summed."""
    entries, width = size
    ring = state.read(entries, width)
    so_far = state.read(1, width)
    entry = build("Add", so_far, share)
    moved_on = build.rows(build.stack(ring, entry), 1, entries + 1)
    state.write(ring, build("Where", ends_entry, moved_on, ring))
    state.write(so_far, build("Where", ends_entry, 0.0, entry))
