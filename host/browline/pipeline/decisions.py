"""A decision as users see it, from whichever engine or board."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from browline.support.display import MODALITY_NAMES
from browline_device.decision import HEAD, LABEL, REASONS, SCORES, UNUSED
from browline_device.reasons import BITS_PER_STREAM, NAMES
from browline_device.words import PROBABILITY_BITS

from .about import About


@dataclass(frozen=True)
class Decision:
    """`time` is the end of the window, in seconds. `samples` says how many of each stream had arrived.

    `source` is "hybrid", "eeg" or "nirs". If no modality was healthy it is None, the label is "unknown",
    and the classes are equally probable. `truth` is None outside events.
    `dropped` gives the reasons for each stream that was left out, and `left_out` for each electrode or optode
    pair. `steady` is the steady output, a class or "unknown"; it is None for a model that has none.
    """

    recording: str
    time: float
    label: str
    probabilities: dict[str, float]
    truth: str | None
    source: str | None
    samples: dict[str, int]
    dropped: dict[str, list[str]]
    left_out: dict[str, list[str]] = field(default_factory=dict)
    steady: str | None = None


@dataclass(frozen=True, kw_only=True)
class RawDecision:
    """As an engine gives it, with numbers in place of names."""

    hops: Sequence[int]  # where each stream's window ends, or UNUSED
    head: int  # UNUSED if no modality was healthy
    label: int
    reasons: int  # a byte of bits for each stream
    probabilities: Sequence[float]
    steady: int  # the label itself, if the model has no steady output
    left_out: Sequence[int]  # each site's reasons, or nothing if all are good

    @classmethod
    def from_words(cls, words: Sequence[int], streams: int, classes: int) -> Self:
        """The decision's own words may be followed by its details: the steady label, and each site's."""
        end = decision_words(streams, classes)
        steady, *left_out = words[end:] or [words[streams + LABEL]]
        return cls(
            hops=words[:streams],
            head=words[streams + HEAD],
            label=words[streams + LABEL],
            reasons=words[streams + REASONS],
            probabilities=[word / 2**PROBABILITY_BITS for word in words[end - classes : end]],
            steady=steady,
            left_out=left_out,
        )


def decision_words(streams: int, classes: int) -> int:
    """How many a decision has, without its details."""
    return streams + SCORES + 2 * classes


def reason_names(bits: int) -> list[str]:
    return [name for bit, name in enumerate(NAMES) if bits >> bit & 1]


def list_reasons(by_name: Mapping[str, Sequence[str]]) -> str:
    """Such as "Fp1: flat; S1_D1: no pulse"."""
    return "; ".join(f"{name}: {', '.join(reasons)}" for name, reasons in by_name.items())


def list_lacking(decision: Decision) -> str:
    """The modalities and the sites that it did without, with their reasons."""
    dropped = {MODALITY_NAMES[kind]: reasons for kind, reasons in decision.dropped.items()}
    return list_reasons(dropped | decision.left_out)


def make_decision(about: About, raw: RawDecision) -> Decision:
    """A live decision, timed from the streams' start."""
    samples = {
        stream.kind: hop * stream.hop_samples
        for stream, hop in zip(about.streams, raw.hops, strict=True)
        if hop != UNUSED
    }
    times = [samples[stream.kind] / stream.rate for stream in about.streams if stream.kind in samples]
    dropped = {
        kind: reasons
        for index, kind in enumerate(about.kinds)
        if (reasons := reason_names(raw.reasons >> BITS_PER_STREAM * index))
    }
    is_known = raw.head != UNUSED
    probabilities = raw.probabilities if is_known else [1 / len(about.classes)] * len(about.classes)
    return Decision(
        recording="live",
        time=times[0] if times else 0.0,
        label=_class_name(about, raw.label),
        probabilities=dict(zip(about.classes, probabilities, strict=True)),
        truth=None,
        source=about.heads[raw.head] if is_known else None,
        samples=samples,
        dropped=dropped,
        left_out={
            site: reason_names(bits) for site, bits in zip(about.sites, raw.left_out, strict=False) if bits
        },
        steady=_class_name(about, raw.steady) if about.has_steady else None,
    )


def _class_name(about: About, label: int) -> str:
    return "unknown" if label == UNUSED else about.classes[label]


def from_words(about: About, words: Sequence[int]) -> Decision:
    return make_decision(about, RawDecision.from_words(words, len(about.streams), len(about.classes)))
