"""A decision as users see it, from whichever engine or board."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from browline_device.decision import HEAD, LABEL, REASONS, UNUSED
from browline_device.opcodes import PROBABILITY_BITS
from browline_device.reasons import BITS_PER_STREAM, NAMES


@dataclass(frozen=True)
class Decision:
    """`time` is the end of the window, in seconds. `samples` says how many of each stream had arrived.

    `source` is "hybrid", "eeg" or "nirs". If no modality was healthy it is None, the label is "unknown",
    and the classes are equally probable. `truth` is None outside events.
    `dropped` gives the reasons for each stream that was left out.
    """

    recording: str
    time: float
    label: str
    probabilities: dict[str, float]
    truth: str | None
    source: str | None
    samples: dict[str, int]
    dropped: dict[str, list[str]]


def reason_names(bits: int) -> list[str]:
    return [name for bit, name in enumerate(NAMES) if bits >> bit & 1]


def make_decision(
    layout: dict[str, Any],
    hops: Sequence[int],
    head: int,
    label: int,
    reasons: int,
    probabilities: Sequence[float],
) -> Decision:
    """A live decision, timed from the streams' start."""
    classes, known = layout["classes"], head != UNUSED
    used = [(stream, hop) for stream, hop in zip(layout["streams"], hops, strict=True) if hop != UNUSED]
    samples = {stream["kind"]: hop * stream["rows"] * stream["blocks_per_hop"] for stream, hop in used}
    return Decision(
        "live",
        next((samples[stream["kind"]] / stream["rate"] for stream, _ in used), 0.0),
        classes[label] if known else "unknown",
        dict(zip(classes, probabilities if known else [1 / len(classes)] * len(classes), strict=True)),
        None,
        layout["heads"][head]["name"] if known else None,
        samples,
        {
            each["kind"]: why
            for at, each in enumerate(layout["streams"])
            if (why := reason_names(reasons >> BITS_PER_STREAM * at))
        },
    )


def from_words(layout: dict[str, Any], words: Sequence[int]) -> Decision:
    streams = len(layout["streams"])
    probabilities = [word / 2**PROBABILITY_BITS for word in words[-len(layout["classes"]) :]]
    return make_decision(
        layout,
        words[:streams],
        words[streams + HEAD],
        words[streams + LABEL],
        words[streams + REASONS],
        probabilities,
    )
