"""Turns a model into a table file, if it fits, and measures its error against float."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from browline_device.engine import UNUSED
from browline_device.opcodes import PROBABILITY_BITS

from ..engine import Engine
from ..errors import BrowlineError
from ..model import Model
from ..ops import Array
from .pack import Packed, pack
from .quantise import FixedProgram, quantise

# What a 192 kB heap has left after the runtime, its serial rings and the copies made while loading.
DEFAULT_RAM_BYTES = 128 * 1024
MOST_PROBABILITY_ERROR = 0.02

Replay = tuple[Sequence[Array | None], Array]  # each stream's counts, and the hops to decide on


@dataclass(frozen=True)
class Agreement:
    """Fixed point beside float, over `decisions` decisions."""

    decisions: int
    same_label: float
    largest_probability_error: float
    saturations: int


def build_tables(model: Model, ram_bytes: int = DEFAULT_RAM_BYTES) -> tuple[FixedProgram, Packed]:
    quantised = quantise(model.program, model.peaks)
    packed = pack(quantised, model.classes)
    if ram_needed(packed) > ram_bytes:
        remedies = {
            "windows": "a shorter --window, or fewer channels with --montage",
            "signals": "fewer channels with --montage, or a recipe with fewer bands",
            "weights": "fewer channels with --montage, or fewer --classes",
        }
        parts = {**packed.memory_words, "weights": len(packed.code)}
        largest = max(parts, key=lambda part: parts[part])
        raise BrowlineError(
            f"The model needs {ram_needed(packed) / 1024:.0f} kB of RAM, and {ram_bytes / 1024:.0f} kB are "
            f"allowed. Its {largest} take {parts[largest] / 256:.0f} kB: train with {remedies[largest]}. "
            "For a larger board, raise --ram."
        )
    return quantised, packed


def ram_needed(packed: Packed) -> int:
    return 4 * (len(packed.code) + packed.memory_words.total())


def probe_replay(model: Model) -> Replay:
    """The model's own surrogate signal, with a decision at every hop once the first window is full."""
    program = model.program
    first = program.streams[0]
    last_hop = len(model.probe[0]) // first.hop
    seconds = np.arange(first.hops_in(program.window_seconds), last_hop + 1) * first.hop / first.rate
    return model.probe, np.array([[stream.hops_in(time) for stream in program.streams] for time in seconds])


def measure_agreement(quantised: FixedProgram, replays: Iterable[Replay]) -> Agreement:
    same, errors, saturations = [], [], 0
    for counts, hops in replays:
        engines = Engine(quantised.program), quantised.engine()
        for engine in engines:
            for stream, samples in enumerate(counts):
                if samples is not None:
                    engine.push(stream, samples)
        exact, rounded = (engine.decide(hops) for engine in engines)
        known = exact.heads != UNUSED
        same += (exact.labels == rounded.labels)[known].tolist()
        error = np.abs(exact.probabilities - rounded.probabilities / 2**PROBABILITY_BITS)
        errors += error.max(axis=1)[known].tolist()
        saturations += engines[1].saturations
    if not same:
        raise BrowlineError("The signal gave no decision to compare. Give clean recordings with --data.")
    return Agreement(len(same), float(np.mean(same)), max(errors), saturations)
