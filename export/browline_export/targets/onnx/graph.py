"""A whole decoder as one ONNX model: samples and state in, probabilities and state out (docs/targets.md)."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
from onnx import GraphProto, TensorProto, helper

from browline_device import reasons
from browline_device.decision import UNUSED
from browline_export.model.file import Model
from browline_export.model.layout import SLACK_SECONDS, OnnxLayout, describe
from browline_export.model.program import Phase, Program

from .builder import Builder, State, Value
from .kernels import KERNELS, Site
from .session import BLANK_CHECKSUM, VERSION, sealed

_OPSET, _IR_VERSION = 17, 8  # old enough for the onnxruntime that ARM boards' distributions ship
_tensor = helper.make_tensor_value_info


@dataclass(frozen=True)
class _Advanced:
    """A stream after its new samples: its state, the rings of hops in it, and how far it has come."""

    state: Value
    size: int
    rings: dict[int, Value]
    blocks: Value
    new_seconds: Value


def to_onnx(model: Model) -> bytes:
    program, classes = model.program, model.classes
    program.require_operations("onnx", KERNELS.get)
    build, streams, starts = Builder("decoder"), [], [0]
    for index in range(len(program.streams)):
        streams.append(_advance(build, program, index, starts[-1]))
        starts.append(starts[-1] + streams[-1].size)
    size = starts[-1] + len(streams)
    silences = _silences(build, streams, build.rows("state", starts[-1], size))
    build("Identity", build.flat(*(each.state for each in streams), *silences), output="next_state")
    _decide(build, program, streams, silences, len(classes))
    inputs = [
        _tensor(each.kind, TensorProto.INT32, [f"{each.kind}_samples", len(each.channels)])
        for each in program.streams
    ]
    outputs = [
        _tensor("probabilities", TensorProto.DOUBLE, [len(classes)]),
        _tensor("source", TensorProto.INT64, []),
        _tensor("reasons", TensorProto.INT64, [len(streams)]),
        _tensor("next_state", TensorProto.DOUBLE, [size]),
    ]
    exported = helper.make_model(
        build.finish([*inputs, _tensor("state", TensorProto.DOUBLE, [size])], outputs),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="browline",
    )
    layout = describe(model)
    metadata = {
        "classes": classes,
        "sources": [head.name for head in program.heads],
        "reasons": reasons.NAMES,
        "streams": [asdict(stream) for stream in program.streams],
        "window_seconds": program.window_seconds,
        "calibration_seconds": program.calibration_seconds,
        "step_seconds": program.step_seconds,
        "state_size": size,
        "browline_version": VERSION,
        "browline_layout": OnnxLayout(
            **vars(layout), memory_words=layout.input_words, state_starts=starts
        ).to_json(),
    }
    texts = {name: json.dumps(value) for name, value in metadata.items()}
    helper.set_model_props(exported, texts | {"browline_sha256": BLANK_CHECKSUM})
    return sealed(exported.SerializeToString())


def _joined(
    build: Builder, program: Program, sources: Sequence[int], values: dict[int, Value]
) -> tuple[Value, int]:
    parts = [values[source] for source in sources]
    width = sum(program.shapes[source].width for source in sources)
    return parts[0] if len(parts) == 1 else build("Concat", *parts, axis=1), width


def _block_body(program: Program, index: int, signal: Value) -> tuple[GraphProto, int, dict[int, int]]:
    """One turn of a stream's loop, the size of its state, and where in it each ring starts."""
    stream = program.streams[index]
    build = Builder(f"{stream.kind}_block")
    turn, going, vector = (f"{build.name}.{name}" for name in ("turn", "going", "state"))
    state = State(build, vector)
    before = state.read(1, 1)
    blocks = state.write(before, build("Add", before, 1.0))
    ends = {
        stride: build("Equal", build("Mod", build.integer(blocks), stride * stream.hop // stream.block), 0)
        for stride in sorted({program.stride(at) for at in range(len(program.nodes))})
    }
    block = build("Gather", signal, build("Add", build("Mul", turn, stream.block), np.arange(stream.block)))
    values: dict[int, Value] = {}
    ring_starts = {}
    for at, (node, shape) in enumerate(zip(program.nodes, program.shapes, strict=True)):
        if shape.stream != index or shape.phase == Phase.DECISIONS:
            continue
        x, width = _joined(build, program, node.sources, values) if node.sources else (block, shape.width)
        ends_hop = ends[program.stride(at)]
        site = Site(build, program.source_block(at), width, state, ends_hop)
        values[at] = KERNELS[type(node.op).__name__](node.op, x, site)
        if first := program.first_hops(at):
            ring_starts[at], total = state.size, state.read(1, shape.width)
            growing = build("Less", before, float(first * stream.hop // stream.block))
            state.write(total, build("Where", growing, build("Add", total, values[at]), total))
        elif shape.phase == Phase.HOPS:
            ring_starts[at], history = state.size, program.history(at)
            ring, so_far = state.read(history, shape.width), state.read(1, shape.width)
            hop = build("Add", so_far, values[at])
            moved_on = build.rows(build.stack(ring, hop), 1, history + 1)
            state.write(ring, build("Where", ends_hop, moved_on, ring))
            state.write(so_far, build("Where", ends_hop, 0.0, hop))
    carried = [(TensorProto.BOOL, []), (TensorProto.DOUBLE, [state.size])]
    inputs = [_tensor(turn, TensorProto.INT64, []), _tensor(going, *carried[0]), _tensor(vector, *carried[1])]
    outputs = [_tensor(build("Identity", going), *carried[0]), _tensor(state.next_vector(), *carried[1])]
    return build.finish(inputs, outputs), state.size, ring_starts


def _advance(build: Builder, program: Program, index: int, start: int) -> _Advanced:
    """Filter every whole block. The state holds how many samples are left over, those, then the loop's."""
    stream = program.streams[index]
    channels, loop_start = len(stream.channels), start + 1 + stream.block * len(stream.channels)
    kept = build("Reshape", build.rows("state", start + 1, loop_start), [stream.block, channels])
    kept = build.rows(kept, 0, build.integer(build.rows("state", start, start + 1)))
    padded = build.stack(kept, build.double(stream.kind), np.zeros((stream.block, channels)))
    samples = build("Sub", build("Shape", padded, end=1), stream.block)
    turns = build("Div", samples, stream.block)
    used = build("Mul", turns, stream.block)
    body, loop_size, ring_starts = _block_body(program, index, padded)
    loop_state = build.rows("state", loop_start, loop_start + loop_size)
    looped = build("Loop", build("Squeeze", turns), True, loop_state, body=body)
    left_over = build.rows(padded, used, build("Add", used, stream.block))
    rings = {}
    for node, at in ring_starts.items():
        shape = [program.history(node), program.shapes[node].width]
        rings[node] = build("Reshape", build.rows(looped, at, at + shape[0] * shape[1]), shape)
    return _Advanced(
        build.flat(build.double(build("Sub", samples, used)), left_over, looped),
        loop_start - start + loop_size,
        rings,
        build.rows(looped, 0, 1),
        build("Div", build.double(build("Shape", stream.kind, end=1)), float(stream.rate)),
    )


def _silences(build: Builder, streams: Sequence[_Advanced], before: Value) -> list[Value]:
    """For each stream, the seconds that others have brought since its last sample."""
    passed = build("Max", *(each.new_seconds for each in streams))
    longer = build("Add", before, passed)
    return [
        build("Where", build("Greater", each.new_seconds, 0.0), 0.0, build.rows(longer, index, index + 1))
        for index, each in enumerate(streams)
    ]


def _reasons(
    build: Builder, program: Program, index: int, values: dict[int, Value], blocks: Value, silence: Value
) -> Value:
    stream, guards = program.streams[index], [guard for guard in program.guards if guard.stream == index]
    measured = build("Concat", *(values[guard.node] for guard in guards), axis=1)
    exceeded = build("Greater", measured, np.concatenate([guard.limits for guard in guards]).astype(float))
    bits = np.concatenate([np.broadcast_to(guard.bits, len(guard.limits)) for guard in guards])
    every_bit = 2.0 ** np.arange(len(reasons.NAMES))
    raised = build(
        "Min", build("MatMul", build.double(exceeded), (bits[:, None] == every_bit).astype(float)), 1.0
    )
    window_blocks = stream.hops_in(program.warm_up_seconds) * stream.hop // stream.block
    present = build(
        "And", build("Greater", blocks, window_blocks - 0.5), build("Less", silence, SLACK_SECONDS)
    )
    return build("Where", present, build.integer(build("MatMul", raised, every_bit)), reasons.ABSENT)


def _decide(
    build: Builder, program: Program, streams: Sequence[_Advanced], silences: Sequence[Value], classes: int
) -> None:
    values = {node: ring for each in streams for node, ring in each.rings.items()}
    for at, (node, shape) in enumerate(zip(program.nodes, program.shapes, strict=True)):
        if shape.phase == Phase.DECISIONS:
            x, width = _joined(build, program, node.sources, values)
            first = program.shapes[node.sources[0]]
            rows = program.history(node.sources[0]) if first.phase == Phase.HOPS else first.parts
            site = Site(build, rows, width)
            values[at] = KERNELS[type(node.op).__name__](node.op, x, site)
    why = [
        _reasons(build, program, index, values, streams[index].blocks, silences[index])
        for index in range(len(streams))
    ]
    build("Identity", build.stack(*why), output="reasons")
    healthy = [build("Equal", each, 0) for each in why]
    probabilities, source = build("Identity", np.full((1, classes), 1 / classes)), build("Identity", UNUSED)
    for index, head in reversed(list(enumerate(program.heads))):
        usable = healthy[head.streams[0]]
        for other in head.streams[1:]:
            usable = build("And", usable, healthy[other])
        probabilities = build("Where", usable, values[head.probabilities], probabilities)
        source = build("Where", usable, index, source)
    build("Reshape", probabilities, [classes], output="probabilities")
    build("Squeeze", source, output="source")
