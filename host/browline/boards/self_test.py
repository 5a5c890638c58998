"""The host's side of browline_device.self_test: a stored signal through the model on the board."""

from dataclasses import dataclass

import numpy as np

from browline_device.words import LIMIT, PROBABILITY_BITS
from browline_export.model.file import Model
from browline_export.model.ops import Array
from browline_export.model.reference import ReferenceEngine
from browline_export.targets.fixed.quantise import quantise
from browline_export.targets.tables import Tables

from .link import BoardError
from .repl import Repl

_TEST_SIGNAL_SECONDS = 2
_ULAB_TOLERANCE = 0.01  # in a score, both absolute and relative


@dataclass(frozen=True)
class SelfTest:
    """`engine_share` is that of the board's time which filters and a decision each second take."""

    free_ram_bytes: int
    engine_share: float
    decision_seconds: float


def _excerpts(model: Model) -> list[Array]:
    """The start of each stream's probe signal, as (samples, channels)."""
    return [
        counts[: stream.hop * max(1, stream.hops_in(_TEST_SIGNAL_SECONDS))]
        for stream, counts in zip(model.program.streams, model.probe, strict=True)
    ]


def signal_files(model: Model, tables: Tables) -> dict[str, bytes]:
    """Each is words of shape (blocks, channels, rows), as a driver writes them."""
    files = {}
    for index, (stream, counts) in enumerate(zip(tables.layout.streams, _excerpts(model), strict=True)):
        blocks = counts.reshape(-1, stream.rows, stream.channels).swapaxes(1, 2)
        files[f"signal{index}"] = blocks.astype("<i4").tobytes()
    return files


def self_test(repl: Repl, folder: str, model: Model, tables: Tables) -> SelfTest:
    """It passes if every head gives the host's scores."""
    program = model.program
    seconds = program.warm_up_seconds + _TEST_SIGNAL_SECONDS
    hops = program.streams[0].hops_in(seconds)
    blocks = [(stream.input, stream.block_words, stream.blocks_per_hop) for stream in tables.layout.streams]
    repl.interrupt()
    repl.run(f"import sys\nsys.path.insert(0, {folder!r})\nfrom browline_device import self_test")
    call = f"self_test.run({folder!r}, {blocks}, {hops}, feed_watchdog)"
    scores, filtering_us, deciding_us, free_ram = repl.value(call)
    _require_hosts_scores(scores, model, hops, is_fixed=tables.layout.engine == "fixed")
    busy_us_per_second = filtering_us / seconds + deciding_us / (program.step_seconds or 1)
    return SelfTest(
        free_ram_bytes=free_ram, engine_share=busy_us_per_second / 1e6, decision_seconds=deciding_us / 1e6
    )


def _require_hosts_scores(scores: list[list[int]], model: Model, hops: int, is_fixed: bool) -> None:
    """`scores` are (heads, classes), after so many `hops` of the excerpts, repeated."""
    program = model.program
    reference = quantise(program, model.peaks).engine() if is_fixed else ReferenceEngine(program)
    repeated = [
        np.resize(counts, (hops * stream.hop, counts.shape[1]))
        for stream, counts in zip(program.streams, _excerpts(model), strict=True)
    ]
    values = reference.feed(repeated).features(np.full((1, len(program.streams)), hops))
    one = 1 if is_fixed else 2**PROBABILITY_BITS
    tolerance = 0 if is_fixed else _ULAB_TOLERANCE
    expected = np.clip([values[head.scores][0] * one for head in program.heads], -LIMIT, LIMIT)
    if not np.allclose(scores, expected, rtol=tolerance, atol=tolerance * one):
        raise BoardError(
            "The self-test failed, so the old model stays. "
            f"The board's scores are {scores}, not {expected.round().tolist()}."
        )
