"""A board's decisions on a recording, held against the host's."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from itertools import takewhile, zip_longest

import numpy as np

from browline.boards.link import Link
from browline.emulation.player import Player
from browline.pipeline.about import About
from browline.pipeline.decisions import RawDecision, decision_words
from browline.pipeline.schedule import Schedule
from browline.support import progress
from browline_device.decision import LABEL
from browline_device.words import PROBABILITY_BITS
from browline_export.model.file import Model
from browline_export.model.program import Stream
from browline_export.targets.engines import MOST_PROBABILITY_ERROR, decider, has_trees, steady_labels
from browline_export.targets.tables import Tables

from .play import players_for, replay

StartBoard = Callable[[Tables, Mapping[str, Player]], AbstractContextManager[Link]]
Words = tuple[int, ...]  # a decision as the link carries it, and then its details
_ONE = 2**PROBABILITY_BITS


@dataclass(frozen=True)
class Verification:
    """A mismatch is a decision that is missing, extra or different: with the fixed engine, in any integer;
    with ulab, in its samples, source or sites left out, or by more than 0.01 in a probability.

    `seconds` is how much signal was compared. `saturations` is the board's own count. It and `lost_samples`
    cover up to a second more, since the signal plays on until the board has been asked.
    """

    board: str
    engine: str = "fixed"
    decisions: int = 0
    mismatches: int = 0
    lost_samples: int = 0
    saturations: int = 0
    seconds: float = 0.0
    largest_probability_error: float = 0.0
    first_mismatch: str | None = None

    @property
    def passed(self) -> bool:
        return self.decisions > 0 and self.mismatches == 0 and self.lost_samples == 0


def shortened(plan: Schedule, model: Model, seconds: float | None) -> Schedule:
    """To the lead-in and the first `seconds` after it, in whole hops."""
    if seconds is None:
        return plan
    seconds += plan.signal.lead_in
    if seconds >= plan.signal.seconds:
        return plan
    counts = []
    for stream, samples in zip(model.program.streams, plan.signal.counts, strict=True):
        hops = int(seconds * stream.rate / stream.hop + 1e-6)
        counts.append(None if samples is None else samples[: hops * stream.hop])
    kept = np.count_nonzero(plan.times - plan.signal.start <= seconds + 1e-7)
    signal = replace(plan.signal, seconds=seconds, counts=tuple(counts))
    return Schedule(signal, plan.hops[:kept], plan.times[:kept], plan.truths[:kept])


def verify_recording(
    model: Model, tables: Tables, plan: Schedule, start: StartBoard, before: Verification
) -> Verification:
    """Add one recording's results to those so far."""
    streams = model.program.streams
    cues = plan.hops.tolist() if model.program.step_seconds is None else []
    players = players_for(streams, plan.signal.counts)
    lengths: dict[str, int] = {
        stream.kind: len(samples)
        for stream, samples in zip(streams, plan.signal.counts, strict=True)
        if samples is not None
    }
    with (
        progress.bar(f"Replaying into {before.board}", plan.signal.seconds) as advance,
        start(tables, players) as link,
    ):
        status = replay(link, players, lengths, cues, advance)
        assert link.about
        sent = takewhile(lambda words: _is_within(words, streams, lengths), link.decisions)
        decisions = [_with_details(words, link.about) for words in sent]
    never_came = sum(
        max(0, lengths.get(stream.kind, 0) - status.samples(index, stream.rows))
        for index, stream in enumerate(tables.layout.streams)
    )

    reference = _Reference(model, tables.layout.engine)
    pairs = list(zip_longest(reference.decisions(plan), decisions))
    differences = [
        f"{plan.signal.recording.name}, decision {number}: the host has {host}, the board has {board}"
        for number, (host, board) in enumerate(pairs, 1)
        if not reference.accepts(host, board)
    ]
    errors = [reference.probability_error(host, board) for host, board in pairs if _are_alike(host, board)]
    return replace(
        before,
        decisions=before.decisions + len(pairs),
        mismatches=before.mismatches + len(differences),
        lost_samples=before.lost_samples + sum(status.lost) + never_came,
        saturations=before.saturations + status.saturations,
        seconds=round(before.seconds + plan.signal.seconds, 6),
        largest_probability_error=max([before.largest_probability_error, *errors]),
        first_mismatch=before.first_mismatch or next(iter(differences), None),
    )


def _is_within(decision: Words, streams: Sequence[Stream], lengths: Mapping[str, int]) -> bool:
    """Whether it needed no sample past the recording's end."""
    return all(
        hops * stream.hop <= lengths.get(stream.kind, 0)
        for hops, stream in zip(decision, streams, strict=False)
    )


def _with_details(decision: Words, about: About) -> Words:
    """A board sends none while its steady output is the label and every site is good."""
    streams = len(about.streams)
    if len(decision) > decision_words(streams, len(about.classes)):
        return decision
    return (*decision, decision[streams + LABEL], *(0 for _ in about.sites))


def _are_alike(host: Words | None, board: Words | None) -> bool:
    """Whether both are there, with as many streams, classes and sites."""
    return host is not None and board is not None and len(host) == len(board)


class _Reference:
    """What a board should send. The fixed engine is held to the host's integers, and ulab to float."""

    def __init__(self, model: Model, engine: str) -> None:
        self._model = model
        self._is_exact = engine == "fixed"
        self._may_jump = has_trees(model)  # rounding can put a feature on the other side of a split

    def decisions(self, plan: Schedule) -> list[Words]:
        decide = decider(self._model, "fixed" if self._is_exact else "float")
        outcomes = decide(plan.signal.counts, plan.hops)
        scores = outcomes.scores if self._is_exact else outcomes.scores * _ONE
        probabilities = outcomes.probabilities * _ONE
        decisions = replace(outcomes, scores=scores.round(), probabilities=probabilities.round()).as_words()
        steady = steady_labels(self._model, outcomes)
        left_out = [[]] * len(decisions) if outcomes.left_out is None else outcomes.left_out.tolist()
        return [(*words, steady[row], *left_out[row]) for row, words in enumerate(decisions)]

    def accepts(self, host: Words, board: Words) -> bool:
        return host == board or (
            not self._is_exact and _are_alike(host, board) and self._is_close(host, board)
        )

    def probability_error(self, host: Words, board: Words) -> float:
        pairs = zip(self._read(host).probabilities, self._read(board).probabilities, strict=True)
        return max(abs(expected - sent) for expected, sent in pairs)

    def _is_close(self, host: Words, board: Words) -> bool:
        """Hops, head and reasons are equal. The label may differ only where the host nearly has a tie.

        The steady output remembers such ties, so it is not compared.
        """
        expected, sent = self._read(host), self._read(board)
        if (sent.hops, sent.head, sent.reasons) != (expected.hops, expected.head, expected.reasons):
            return False
        if sent.left_out != expected.left_out or sent.label >= len(self._model.classes):
            return False
        most = MOST_PROBABILITY_ERROR["ulab"]
        behind = max(expected.probabilities) - expected.probabilities[sent.label]
        return behind <= 2 * most and (self._may_jump or self.probability_error(host, board) <= most)

    def _read(self, words: Words) -> RawDecision:
        return RawDecision.from_words(words, len(self._model.program.streams), len(self._model.classes))
