"""A model's decisions on recordings, as the board would make them."""

from dataclasses import replace

from browline_export.errors import BrowlineError
from browline_export.model import Model
from browline_export.tables import describe
from browline_export.targets import ENGINES, decider

from .. import progress
from ..decisions import Decision, make_decision
from ..recordings import Data, Recording, read_recordings
from ..schedule import schedule


def predict(model: Model, data: Data, *, engine: str = "float") -> list[Decision]:
    """One decision per event, or one every step for a model trained with a window."""
    if engine not in ENGINES:
        raise BrowlineError(f"--engine is {engine!r}; choose one of {', '.join(ENGINES)}.")
    decide, layout = decider(model, engine), describe(model)

    recordings = read_recordings(data)

    def decisions_on(recording: Recording) -> list[Decision]:
        plan = schedule(model, recording, recordings)
        # A board decides on a lead-in too, but that is no part of this recording.
        earliest = max(
            plan.signal.start + plan.signal.lead_in + model.program.window_seconds, plan.signal.known_from
        )
        result = decide(plan.signal.counts, plan.hops)
        rows = zip(
            *(
                each.tolist()
                for each in (plan.hops, result.heads, result.labels, result.reasons, result.probabilities)
            ),
            strict=True,
        )
        return [
            replace(make_decision(layout, *row), recording=recording.name, time=time, truth=truth)
            for row, time, truth in zip(rows, plan.times.tolist(), plan.truths, strict=True)
            if time >= earliest - 1e-6
        ]

    by_recording = progress.each(decisions_on, recordings, "Deciding")
    return [decision for decisions in by_recording for decision in decisions]
