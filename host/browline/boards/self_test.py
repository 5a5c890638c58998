"""The host's side of browline_device.self_test: a stored signal through the model on the board."""

from dataclasses import dataclass

import numpy as np

from browline_device.opcodes import LIMIT, PROBABILITY_BITS
from browline_export.model.file import Model
from browline_export.model.ops import Array
from browline_export.model.reference import Engine
from browline_export.targets.fixed.quantise import quantise
from browline_export.targets.tables import Tables

from .link import BoardError
from .repl import Repl

_TEST_SIGNAL_SECONDS = 2


@dataclass(frozen=True)
class SelfTest:
    """`engine_share` is that of the board's time which filters and a decision each second take."""

    free_ram_bytes: int
    engine_share: float


def _excerpts(model: Model) -> list[Array]:
    return [
        counts[: stream.hop * max(1, stream.hops_in(_TEST_SIGNAL_SECONDS))]
        for stream, counts in zip(model.program.streams, model.probe, strict=True)
    ]


def signal_files(model: Model, tables: Tables) -> dict[str, bytes]:
    return {
        f"signal{index}": counts.reshape(-1, stream.rows, counts.shape[1])
        .swapaxes(1, 2)
        .astype("<i4")
        .tobytes()
        for index, (stream, counts) in enumerate(zip(tables.layout.streams, _excerpts(model), strict=True))
    }


def self_test(repl: Repl, folder: str, model: Model, packed: Tables) -> SelfTest:
    """It passes if every head gives the host's scores."""
    program, is_fixed = model.program, packed.layout.engine == "fixed"
    seconds = program.warm_up_seconds + _TEST_SIGNAL_SECONDS
    hops = program.streams[0].hops_in(seconds)
    blocks = [(each.input, each.channels * each.rows, each.blocks_per_hop) for each in packed.layout.streams]
    repl.interrupt()
    repl.run(f"import sys\nsys.path.insert(0, {folder!r})\nfrom browline_device import self_test")
    call = f"self_test.run({folder!r}, {blocks}, {hops}, feed_watchdog)"
    scores, filtering_us, deciding_us, free_ram = repl.value(call)
    reference = quantise(program, model.peaks).engine() if is_fixed else Engine(program)
    repeated = [
        np.resize(counts, (hops * stream.hop, counts.shape[1]))
        for stream, counts in zip(program.streams, _excerpts(model), strict=True)
    ]
    values = reference.feed(repeated).features(np.full((1, len(blocks)), hops))
    one = 1 if is_fixed else 2**PROBABILITY_BITS
    expected = np.clip([values[head.scores][0] * one for head in program.heads], -LIMIT, LIMIT)
    if not np.allclose(scores, expected, rtol=0 if is_fixed else 0.01, atol=0 if is_fixed else 0.01 * one):
        raise BoardError(
            "The self-test failed, so the old model stays. "
            f"The board's scores are {scores}, not {expected.round().tolist()}."
        )
    return SelfTest(free_ram, (filtering_us / seconds + deciding_us / (program.step_seconds or 1)) / 1e6)
