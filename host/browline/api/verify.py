"""Proof that a board decides what the host validated."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from itertools import takewhile, zip_longest
from pathlib import Path

import numpy as np

from browline.boards.install import require_board_engine
from browline.boards.link import Link
from browline.boards.replay.play import players_for, replay
from browline.boards.replay.rig import Rig
from browline.emulation.player import Player
from browline.pipeline.schedule import Schedule, schedule
from browline.recordings import Data, read_for
from browline.support import progress
from browline_device.decision import LABEL, SCORES
from browline_device.opcodes import PROBABILITY_BITS
from browline_export.errors import BrowlineError
from browline_export.model.file import Model
from browline_export.model.program import Stream
from browline_export.targets.engines import MOST_PROBABILITY_ERROR, build_tables, decider, has_trees
from browline_export.targets.tables import Tables, read_tables

log = logging.getLogger("browline")

StartBoard = Callable[[Tables, Mapping[str, Player]], AbstractContextManager[Link]]
Words = tuple[int, ...]
_ONE = 2**PROBABILITY_BITS


@dataclass(frozen=True)
class Verification:
    """A mismatch is a decision that is missing, extra or different: with the fixed engine, in any integer;
    with ulab, in its samples or source, or by more than 0.01 in a probability.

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


def verify(
    model: Model,
    data: Data,
    *,
    board: str = "sim",
    engine: str | None = None,
    seconds: float | None = None,
    tables: str | Path | None = None,
    ports: Mapping[str, str] | None = None,
    wiring: str | Path | None = None,
    firmware: str | Path | None = None,
) -> Verification:
    """Play recordings into the deployed loop in real time, and compare its decisions with the host's.

    `board` is "sim", "qemu-m4", "rp2040", or a real board's serial port; then `ports` names the adapters that
    play its "eeg" and "nirs", and `wiring` is a preset or a file. `engine` is "fixed" or "ulab".
    `seconds` limits each recording to its start. `tables` is an exported file to install instead of a
    fresh export of the model. `firmware` replaces the built one of an emulated board.
    """
    require_board_engine(engine)
    if seconds is not None and not 0 < seconds < math.inf:
        raise BrowlineError(f"--seconds is {seconds:g}; give a positive number.")
    packed = build_tables(model, engine or "fixed") if tables is None else read_tables(Path(tables))
    if engine not in (None, packed.layout.engine):
        raise BrowlineError(f"{tables}: is not for the {engine} engine. Export with --to {engine}.")
    if [stream.kind for stream in packed.layout.streams] != [each.kind for each in model.program.streams]:
        raise BrowlineError(f"{tables}: is for other front-ends than this model's. Export the model again.")
    rig = Rig(board, ports or {}, wiring, firmware)
    recordings, result = read_for(model, data), Verification(board, packed.layout.engine)
    for recording in recordings:
        plan = shortened(schedule(model, recording, recordings), model, seconds)
        if len(plan.hops):
            result = verify_recording(model, packed, plan, rig.start, result)
    if not result.decisions:
        raise BrowlineError(
            f"{recordings[0].signals[0].path}: no decision falls within the signal to replay. "
            "Give a longer recording, or more --seconds."
        )
    if result.saturations:
        log.warning(
            "%d values saturated on the board. It agrees with the host's fixed point there, but that may "
            "stray from float. Look for artefacts in these recordings, or train on ones like them.",
            result.saturations,
        )
    return result


def shortened(plan: Schedule, model: Model, seconds: float | None) -> Schedule:
    seconds = seconds and seconds + plan.signal.lead_in
    if seconds is None or seconds >= plan.signal.seconds:
        return plan
    counts = tuple(
        None if each is None else each[: int(seconds * stream.rate / stream.hop + 1e-6) * stream.hop]
        for each, stream in zip(plan.signal.counts, model.program.streams, strict=True)
    )
    kept = int(np.sum(plan.times - plan.signal.start <= seconds + 1e-7))
    signal = replace(plan.signal, seconds=seconds, counts=counts)
    return Schedule(signal, plan.hops[:kept], plan.times[:kept], plan.truths[:kept])


def _expected(model: Model, engine: str, plan: Schedule) -> list[Words]:
    """What the board should send. The ulab engine is held to float."""
    outcomes = decider(model, "fixed" if engine == "fixed" else "float")(plan.signal.counts, plan.hops)
    scores = outcomes.scores if engine == "fixed" else outcomes.scores * _ONE
    return replace(
        outcomes, scores=scores.round(), probabilities=(outcomes.probabilities * _ONE).round()
    ).as_words()


def _error(host: Words, board: Words, classes: int) -> float:
    return max(abs(a - b) for a, b in zip(host[-classes:], board[-classes:], strict=True)) / _ONE


def _close(host: Words, board: Words, classes: int, may_jump: bool) -> bool:
    """Hops, head and reasons are equal. The label may differ only where the host nearly has a tie."""
    label_at, most = len(host) - 2 * classes - SCORES + LABEL, MOST_PROBABILITY_ERROR["ulab"]
    exact = [at for at in range(len(host) - 2 * classes) if at != label_at]
    if len(board) != len(host) or any(board[at] != host[at] for at in exact) or board[label_at] >= classes:
        return False
    behind = max(host[-classes:]) - host[-classes:][board[label_at]]
    return (may_jump or _error(host, board, classes) <= most) and behind <= 2 * most * _ONE


def _is_within(decision: Words, streams: Sequence[Stream], lengths: Mapping[str, int]) -> bool:
    return all(
        hops * stream.hop <= lengths.get(stream.kind, 0)
        for hops, stream in zip(decision, streams, strict=False)
    )


def verify_recording(
    model: Model,
    tables: Tables,
    plan: Schedule,
    start: StartBoard,
    before: Verification,
) -> Verification:
    """Add one recording's results to those so far."""
    program, classes, engine = model.program, len(model.classes), tables.layout.engine
    cues = plan.hops.tolist() if program.step_seconds is None else []
    counts = plan.signal.counts
    players = players_for(program.streams, counts)
    lengths: dict[str, int] = {
        stream.kind: len(samples)
        for stream, samples in zip(program.streams, counts, strict=True)
        if samples is not None
    }
    with (
        progress.bar(f"Replaying into {before.board}", plan.signal.seconds) as advance,
        start(tables, players) as link,
    ):
        status = replay(link, players, lengths, cues, advance)
        decisions = list(takewhile(lambda words: _is_within(words, program.streams, lengths), link.decisions))
    never_came = sum(
        max(0, lengths.get(stream.kind, 0) - status.samples(index, tables.layout.streams[index].rows))
        for index, stream in enumerate(program.streams)
    )
    pairs, may_jump = list(zip_longest(_expected(model, engine, plan), decisions)), has_trees(model)
    differences = [
        f"{plan.signal.recording.name}, decision {number}: the host has {host}, the board has {board}"
        for number, (host, board) in enumerate(pairs, 1)
        if host != board
        and not (engine == "ulab" and host and board and _close(host, board, classes, may_jump))
    ]
    errors = [_error(host, board, classes) for host, board in pairs if host and len(board or ()) == len(host)]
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
