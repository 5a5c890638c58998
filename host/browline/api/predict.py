"""A model's decisions on recordings, as the board would make them."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from browline.pipeline.about import About
from browline.pipeline.decisions import Decision, RawDecision, make_decision
from browline.pipeline.digitise import Digitised
from browline.pipeline.outdated import warn_if_outdated
from browline.pipeline.schedule import Schedule, schedule
from browline.recordings import Data, read_for
from browline.support import progress
from browline.support.display import MODALITY_NAMES
from browline_export.errors import BrowlineError
from browline_export.model.file import Model
from browline_export.model.layout import describe
from browline_export.model.program import Stream
from browline_export.model.reference import Outcomes
from browline_export.targets.engines import ENGINES, decider_of_many, steady_labels

log = logging.getLogger("browline")

_USUAL_DROPPED_SHARE = 0.1
_STILL_SHARE = 0.9  # of a dead channel's samples equal the one before
_COUNTS_IN_A_BATCH = 2**24  # of recordings that are decided together: 64 MB


def predict(model: Model, data: Data, *, engine: str = "float") -> list[Decision]:
    """One decision per event, or one every step for a model trained with a window."""
    if engine not in ENGINES:
        raise BrowlineError(f"--engine is {engine!r}; choose one of {', '.join(ENGINES)}.")
    warn_if_outdated(model)
    decide = decider_of_many(model, engine)
    recordings = read_for(model, data)
    decisions: list[Decision] = []
    done = 0
    with progress.bar("Deciding", len(recordings)) as advance:
        for plans in _in_batches(schedule(model, recording, recordings) for recording in recordings):
            by_plan = decide([(plan.signal.counts, plan.hops) for plan in plans])
            for plan, outcomes in zip(plans, by_plan, strict=True):
                own = _as_decisions(model, plan, outcomes)
                _explain_dropped(own, plan.signal, model.program.streams)
                _explain_left_out(own, plan.signal.recording.name)
                decisions += own
            done += len(plans)
            advance(done)
    return decisions


def _in_batches(plans: Iterable[Schedule]) -> Iterator[list[Schedule]]:
    batch: list[Schedule] = []
    held = 0
    for plan in plans:
        batch.append(plan)
        held += sum(counts.size for counts in plan.signal.counts if counts is not None)
        if held >= _COUNTS_IN_A_BATCH:
            yield batch
            batch, held = [], 0
    if batch:
        yield batch


def _as_decisions(model: Model, plan: Schedule, outcomes: Outcomes) -> list[Decision]:
    about = About.from_layout(describe(model))
    signal = plan.signal
    earliest = signal.earliest_decision(model.program.window_seconds)
    steady = steady_labels(model, outcomes)
    decisions = []
    for row, time in enumerate(plan.times.tolist()):
        if time < earliest:
            continue
        raw = RawDecision(
            hops=plan.hops[row].tolist(),
            head=int(outcomes.heads[row]),
            label=int(outcomes.labels[row]),
            reasons=int(outcomes.reasons[row]),
            probabilities=outcomes.probabilities[row].tolist(),
            steady=steady[row],
            left_out=() if outcomes.left_out is None else outcomes.left_out[row].tolist(),
        )
        live = make_decision(about, raw)
        decisions.append(replace(live, recording=signal.recording.name, time=time, truth=plan.truths[row]))
    return decisions


def _explain_dropped(decisions: Sequence[Decision], signal: Digitised, streams: Sequence[Stream]) -> None:
    """A column of "unknown" does not tell which electrode to look at."""
    for stream, counts in zip(streams, signal.counts, strict=True):
        dropped = [decision.dropped[stream.kind] for decision in decisions if stream.kind in decision.dropped]
        if counts is None or len(dropped) <= _USUAL_DROPPED_SHARE * len(decisions):
            continue
        reasons = Counter(reason for why in dropped for reason in why)
        still = (counts[1:] == counts[:-1]).mean(axis=0) > _STILL_SHARE
        dead = [name for name, is_still in zip(stream.channels, still, strict=True) if is_still]
        log.warning(
            "%s: %d of %d decisions leave out the %s (%s).%s",
            signal.recording.name,
            len(dropped),
            len(decisions),
            MODALITY_NAMES[stream.kind],
            ", ".join(reason for reason, _ in reasons.most_common()),
            f" There is no signal in {', '.join(dead)}." if dead else "",
        )


def _explain_left_out(decisions: Sequence[Decision], recording: str) -> None:
    for site, count in Counter(site for decision in decisions for site in decision.left_out).items():
        if count > _USUAL_DROPPED_SHARE * len(decisions):
            reasons = Counter(reason for decision in decisions for reason in decision.left_out.get(site, ()))
            log.warning(
                "%s: %d of %d decisions leave out %s (%s).",
                recording,
                count,
                len(decisions),
                site,
                ", ".join(reason for reason, _ in reasons.most_common()),
            )
