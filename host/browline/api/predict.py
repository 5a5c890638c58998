"""A model's decisions on recordings, as the board would make them."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from browline.pipeline.about import About
from browline.pipeline.decisions import Decision, RawDecision, make_decision
from browline.pipeline.digitise import Digitised
from browline.pipeline.outdated import warn_if_outdated
from browline.pipeline.schedule import Schedule, schedule
from browline.recordings import Data, Recording, read_for
from browline.support import progress
from browline.support.display import MODALITY_NAMES
from browline_export.errors import BrowlineError
from browline_export.model.file import Model
from browline_export.model.layout import describe
from browline_export.model.program import Stream
from browline_export.model.reference import Outcomes
from browline_export.targets.engines import ENGINES, decider, steady_labels

log = logging.getLogger("browline")

_USUAL_DROPPED_SHARE = 0.1
_STILL_SHARE = 0.9  # of a dead channel's samples equal the one before


def predict(model: Model, data: Data, *, engine: str = "float") -> list[Decision]:
    """One decision per event, or one every step for a model trained with a window."""
    if engine not in ENGINES:
        raise BrowlineError(f"--engine is {engine!r}; choose one of {', '.join(ENGINES)}.")
    warn_if_outdated(model)
    decide = decider(model, engine)
    recordings = read_for(model, data)

    def decisions_on(recording: Recording) -> list[Decision]:
        plan = schedule(model, recording, recordings)
        decisions = _as_decisions(model, plan, decide(plan.signal.counts, plan.hops))
        _explain_dropped(decisions, plan.signal, model.program.streams)
        _explain_left_out(decisions, recording.name)
        return decisions

    by_recording = progress.each(decisions_on, recordings, "Deciding")
    return [decision for decisions in by_recording for decision in decisions]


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
