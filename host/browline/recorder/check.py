"""The check of signal quality before a recording, by the guards that a model would carry."""

from collections.abc import Sequence

import numpy as np

from browline.pipeline.bad_samples import MOST_FAULTY_SHARE, SAMPLE_FAULTS, faults_of
from browline.pipeline.cleaning import begin_graph
from browline.pipeline.guards import finish_program, with_contact_guards
from browline.pipeline.plan import plan_signals
from browline_export.model.ops import Array, Context
from browline_export.model.program import Stream
from browline_export.model.reference import Engine

_JUDGED_SECONDS = 4.0
CHECK_SECONDS = 5.0  # the filters settle in the first second


def judge(stream: Stream, counts: Array) -> dict[str, list[str]]:
    """What is wrong with each channel."""
    plan = plan_signals([stream], _JUDGED_SECONDS, False, (50.0, 60.0))
    if len(counts) < _JUDGED_SECONDS * stream.rate:
        return {name: ["lost"] for name in stream.channels}
    graph, signals = begin_graph(plan)
    program = with_contact_guards(finish_program(plan, graph), graph, signals)
    values = Engine(program).feed([counts]).features(np.array([[len(counts) // program.streams[0].hop]]))
    problems = {}
    for channel, name in enumerate(stream.channels):
        shares = faults_of(stream).apply(counts[:, [channel]], Context()).mean(axis=0)
        problems[name] = [
            reason for reason, share in zip(SAMPLE_FAULTS, shares, strict=True) if share > MOST_FAULTY_SHARE
        ] or [
            guard.reasons[0]
            for guard in program.guards
            if guard.reasons[0] in ("mains", "motion", "no pulse")
            and (values[guard.node][0] > guard.limits)[channel * len(guard.limits) // len(stream.channels)]
        ]
    return problems


def judge_all(streams: Sequence[Stream], counts: Sequence[Array]) -> dict[str, list[str]]:
    return {name: found for each in zip(streams, counts, strict=True) for name, found in judge(*each).items()}
