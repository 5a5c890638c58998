"""Judging a few seconds of signal without a model, by the guards that a model would carry."""

from dataclasses import replace

import numpy as np

from browline_export.model.ops import Array, Context
from browline_export.model.program import Stream
from browline_export.model.reference import ReferenceEngine

from .bad_samples import MOST_FAULTY_SHARE, SAMPLE_FAULTS, faults_of
from .checks import window_checks
from .cleaning import begin_graph
from .guards import finish_program
from .plan import MAINS_HZ, SignalPlan, plan_signals

_JUDGED_SECONDS = 4.0
CONTACT_SECONDS = _JUDGED_SECONDS + 1  # of signal to give; the filters settle in the first second
_CONTACT_CHECKS = ("mains", "large", "shaken", "discord")

Problems = dict[str, list[str]]  # what is wrong with each channel


def judge_contact(stream: Stream, counts: Array) -> Problems:
    """`counts` are (samples, channels). A channel with bad samples is not also blamed for its contact."""
    plan = plan_signals([stream], _JUDGED_SECONDS, continuous=False, mains_hz=MAINS_HZ)
    if len(counts) < _JUDGED_SECONDS * stream.rate:
        return {name: ["lost"] for name in stream.channels}
    contact = _contact_problems(replace(plan, keeps_artefacts=True), counts)  # the wearer should be still
    return {
        name: _sample_problems(stream, counts[:, [channel]]) or contact[channel]
        for channel, name in enumerate(stream.channels)
    }


def _sample_problems(stream: Stream, counts: Array) -> list[str]:
    """`counts` are one channel's, as (samples, 1)."""
    shares = faults_of(stream).apply(counts, Context()).mean(axis=0)
    return [reason for reason, share in zip(SAMPLE_FAULTS, shares, strict=True) if share > MOST_FAULTY_SHARE]


def _contact_problems(plan: SignalPlan, counts: Array) -> list[list[str]]:
    """Each channel's, in the last whole window. A guard has a value for each channel, or for each pair."""
    _, signals = begin_graph(plan)
    checks = [check for check in window_checks(*signals.values()) if check.name in _CONTACT_CHECKS]
    samples, channels = counts.shape
    last_hop = np.array([[samples // plan.streams[0].hop]])
    values = ReferenceEngine(finish_program(signals)).feed([counts]).features(last_hop)
    exceeded = [
        (check.reason, values[check.node][0, check.first : check.first + check.count] > check.limit)
        for check in checks
    ]
    return [
        [reason for reason, is_over in exceeded if is_over[channel * len(is_over) // channels]]
        for channel in range(channels)
    ]
