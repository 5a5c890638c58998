"""A whole decoder as one ONNX model: samples and state in, probabilities and state out (docs/targets.md)."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
from onnx import TensorProto, ValueInfoProto, helper

from browline_device import reasons
from browline_device.decision import UNUSED
from browline_export.model.file import Model
from browline_export.model.layout import SLACK_SECONDS, Json, OnnxLayout, describe
from browline_export.model.program import Program
from browline_export.model.shapes import Phase

from .block_loop import Advanced, advance
from .builder import Builder, Value
from .kernels import KERNELS
from .scope import Scope
from .session import BLANK_CHECKSUM, VERSION, sealed

# Old enough for the onnxruntime that ARM boards' distributions ship.
_OPSET = 17
_IR_VERSION = 8
_tensor = helper.make_tensor_value_info


def to_onnx(model: Model) -> bytes:
    """The state is one vector: each stream's part, how long each has been silent, then the last rulings."""
    program = model.program
    program.require_operations("onnx", KERNELS.get)
    build = Builder("decoder")
    streams = []
    state_starts = [0]
    for index in range(len(program.streams)):
        streams.append(advance(build, program, index, state_starts[-1]))
        state_starts.append(state_starts[-1] + streams[-1].size)
    rulings_start = state_starts[-1] + len(streams)
    silences = _silences(build, streams, build.rows("state", state_starts[-1], rulings_start))
    values = _features(build, program, streams)
    why = [
        _reasons(build, program, index, values, blocks=stream.blocks, silence=silence)
        for index, (stream, silence) in enumerate(zip(streams, silences, strict=True))
    ]
    build("Identity", build.stack(*why), output="reasons")
    _choose_head(build, program, values, why, len(model.classes))
    judged = [guard for guard in program.guards if guard.sites]
    rulings = [
        build("Where", build("Equal", why[guard.stream], reasons.ABSENT), 0.0, values[guard.node])
        for guard in judged
    ]
    next_state = build.flat(*(stream.state for stream in streams), *silences, *rulings)
    build("Identity", next_state, output="next_state")
    state_size = rulings_start + sum(reasons.FIRST_SITE + guard.sites for guard in judged)
    exported = helper.make_model(
        build.finish(*_interface(model, state_size)),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="browline",
    )
    common = replace(describe(model), reference=[span for stream in streams for span in stream.reference])
    layout = OnnxLayout(**vars(common), memory_words=common.input_words, state_starts=state_starts)
    helper.set_model_props(exported, _metadata(model, layout, _sites(program, rulings_start), state_size))
    return sealed(exported.SerializeToString())


def _interface(model: Model, state_size: int) -> tuple[list[ValueInfoProto], list[ValueInfoProto]]:
    """Its inputs and its outputs."""
    streams = model.program.streams
    samples = [
        _tensor(stream.kind, TensorProto.INT32, [f"{stream.kind}_samples", len(stream.channels)])
        for stream in streams
    ]
    outputs = [
        _tensor("probabilities", TensorProto.DOUBLE, [len(model.classes)]),
        _tensor("source", TensorProto.INT64, []),
        _tensor("reasons", TensorProto.INT64, [len(streams)]),
        _tensor("next_state", TensorProto.DOUBLE, [state_size]),
    ]
    return [*samples, _tensor("state", TensorProto.DOUBLE, [state_size])], outputs


def _sites(program: Program, start: int) -> Json:
    """By stream: its sites' names, and where their reasons start in the state. Rulings begin at `start`."""
    sites: Json = {}
    for guard in program.guards:
        if guard.sites:
            stream = program.streams[guard.stream]
            sites[stream.kind] = {"names": stream.sites, "start": start + reasons.FIRST_SITE}
            start += reasons.FIRST_SITE + guard.sites
    return sites


def _metadata(model: Model, layout: OnnxLayout, sites: Json, state_size: int) -> dict[str, str]:
    program = model.program
    values = {
        "classes": model.classes,
        "sources": [head.name for head in program.heads],
        "reasons": reasons.NAMES,
        "streams": [asdict(stream) for stream in program.streams],
        "window_seconds": program.window_seconds,
        "calibration_seconds": program.calibration_seconds,
        "step_seconds": program.step_seconds,
        "delay_seconds": program.delay_seconds,
        "steady": program.steady,
        "state_size": state_size,
        "sites": sites,
        "reference": layout.reference,
        "browline_version": VERSION,
        "browline_layout": layout.to_json(),
    }
    return {name: json.dumps(value) for name, value in values.items()} | {"browline_sha256": BLANK_CHECKSUM}


def _silences(build: Builder, streams: Sequence[Advanced], before: Value) -> list[Value]:
    """For each stream, the seconds that others have brought since its last sample."""
    passed = build("Max", *(stream.new_seconds for stream in streams))
    longer = build("Add", before, passed)
    return [
        build("Where", build("Greater", stream.new_seconds, 0.0), 0.0, build.rows(longer, index, index + 1))
        for index, stream in enumerate(streams)
    ]


def _features(build: Builder, program: Program, streams: Sequence[Advanced]) -> dict[int, Value]:
    """The value of every node from the rings on."""
    values = {node: ring for stream in streams for node, ring in stream.rings.items()}
    for index, node in enumerate(program.nodes):
        if program.shapes[index].phase == Phase.DECISIONS:
            source = program.shapes[node.sources[0]]
            rows = program.history(node.sources[0]) if source.phase == Phase.HOPS else source.parts
            x = build.side_by_side([values[source] for source in node.inputs])
            control = "" if node.control is None else values[node.control]
            scope = Scope(build, rows=rows, width=program.source_width(index), control=control)
            values[index] = KERNELS[node.name](node.op, x, scope)
    return values


def _reasons(
    build: Builder, program: Program, index: int, values: dict[int, Value], *, blocks: Value, silence: Value
) -> Value:
    """Why that stream is left out, as bits. This opset has no bitwise or, so a matrix does that."""
    stream = program.streams[index]
    guards = [guard for guard in program.guards if guard.stream == index]
    measured = build.side_by_side(
        [build.columns(values[guard.node], 0, len(guard.limits)) for guard in guards]
    )
    exceeded = build("Greater", measured, np.concatenate([guard.limits for guard in guards]).astype(float))
    bits = np.concatenate([np.broadcast_to(guard.bits, len(guard.limits)) for guard in guards])
    every_bit = 2.0 ** np.arange(len(reasons.NAMES))
    times_raised = build("MatMul", build.double(exceeded), (bits[:, None] == every_bit).astype(float))
    raised = build("Min", times_raised, 1.0)
    is_warm = build("Greater", blocks, stream.hops_in(program.warm_up_seconds) * stream.blocks_per_hop - 0.5)
    is_present = build("And", is_warm, build("Less", silence, SLACK_SECONDS))
    return build("Where", is_present, build.integer(build("MatMul", raised, every_bit)), reasons.ABSENT)


def _choose_head(
    build: Builder, program: Program, values: dict[int, Value], why: Sequence[Value], classes: int
) -> None:
    """`browline_device.decision.choose_head` as a graph: each usable head overrules those after it."""
    healthy = [build("Equal", stream_reasons, 0) for stream_reasons in why]
    probabilities = build("Identity", np.full((1, classes), 1 / classes))
    chosen = build("Identity", UNUSED)
    for index, head in reversed(list(enumerate(program.heads))):
        usable = healthy[head.streams[0]]
        for other in head.streams[1:]:
            usable = build("And", usable, healthy[other])
        probabilities = build("Where", usable, values[head.probabilities], probabilities)
        chosen = build("Where", usable, index, chosen)
    build("Reshape", probabilities, [classes], output="probabilities")
    build("Squeeze", chosen, output="source")
