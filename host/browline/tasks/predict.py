"""A model's decisions on recordings, as the board would make them."""

from dataclasses import dataclass

from browline_device.engine import UNUSED
from browline_device.opcodes import PROBABILITY_BITS
from browline_export.engine import Engine
from browline_export.errors import BrowlineError
from browline_export.fixed.quantise import quantise
from browline_export.model import Model

from .. import progress
from ..recordings import Data, Recording, read_recordings
from ..schedule import feed, schedule

ENGINES = ("float", "fixed")


@dataclass(frozen=True)
class Decision:
    """`time` is the end of the window, in seconds. `samples` says how many of each stream had arrived.

    `source` is "hybrid", "eeg" or "nirs". If no modality was healthy it is None, the label is "unknown",
    and the classes are equally probable. `truth` is None outside events.
    """

    recording: str
    time: float
    label: str
    probabilities: dict[str, float]
    truth: str | None
    source: str | None
    samples: dict[str, int]


def predict(model: Model, data: Data, *, engine: str = "float") -> list[Decision]:
    """One decision per event, or one every step for a model trained with a window."""
    if engine not in ENGINES:
        raise BrowlineError(f"--engine is {engine!r}; choose {' or '.join(ENGINES)}.")
    by_recording = progress.each(
        lambda each: _predict(model, each, engine), read_recordings(data), "Deciding"
    )
    return [decision for decisions in by_recording for decision in decisions]


def _predict(model: Model, recording: Recording, engine: str) -> list[Decision]:
    program, plan = model.program, schedule(model, recording)
    runner = quantise(program, model.peaks).engine() if engine == "fixed" else Engine(program)
    outcomes = feed(runner, plan.signal).decide(plan.hops)
    probabilities = outcomes.probabilities / (2**PROBABILITY_BITS if engine == "fixed" else 1)
    probabilities[outcomes.heads == UNUSED] = 1 / len(model.classes)
    return [
        Decision(
            recording.name,
            float(plan.times[row]),
            "unknown" if head == UNUSED else model.classes[outcomes.labels[row]],
            dict(zip(model.classes, probabilities[row].tolist(), strict=True)),
            plan.truths[row],
            None if head == UNUSED else program.heads[head].name,
            {
                stream.kind: hops * stream.hop
                for stream, hops in zip(program.streams, plan.hops[row].tolist(), strict=True)
                if hops != UNUSED
            },
        )
        for row, head in enumerate(outcomes.heads)
    ]
