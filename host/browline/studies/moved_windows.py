"""Analyses that move or resize the window."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from browline.recordings import Recording
from browline.training.examples import Examples
from browline.training.measuring import check_enough, remeasured
from browline.training.options import SHORTEST_WINDOW_SECONDS
from browline_export.model.ops import Array

from .experiment import Experiment
from .inference import Row

_USUAL_LENGTHS = (1.0, 2.0, 4.0, 8.0, 16.0)
_SLIDING_SECONDS = 2.0
_MOST_STEPS = 15
_STEPS_AFTER_THE_END = 2  # the haemodynamic response outlasts the task


def pauses(recording: Recording) -> Array:
    """The seconds before each event since the last one ended, or since the recording began."""
    onsets = np.array([event.onset for event in recording.events])
    ends = onsets + [event.duration for event in recording.events]
    return onsets - np.where(onsets[None] < onsets[:, None], ends, 0).max(axis=1)


def window_length(experiment: Experiment) -> list[Row]:
    examples = experiment.examples
    longest = examples.task_seconds
    if too_long := [length for length in experiment.settings.lengths if length > longest]:
        raise experiment.refusal(f"--length is {too_long[0]:g}", f"Give at most an event's {longest:g} s.")
    usual = {length for length in (*_USUAL_LENGTHS, examples.plan.window_seconds) if length <= longest}
    rows = []
    for length in sorted(set(experiment.settings.lengths) or usual):
        if examples.plan.continuous:
            options = replace(experiment.options, window=length, duration=None)
        else:
            options = replace(experiment.options, duration=length)
        resized = remeasured(examples, options, among=experiment.recordings)
        check_enough(resized)
        result = experiment.validate(resized, f"windows of {length:g} s")
        rows.append(experiment.row(result, window=resized.plan.window_seconds))
    return rows


def windows_ending(experiment: Experiment, times: Sequence[float], length: float) -> list[Examples]:
    """For each time since the cue, a window per trial that ends then. All are measured in one pass."""
    options = replace(experiment.options, window=None, duration=length, delay=None, smooth=None, hold=None)
    # Moved windows often fall off a recording's end. Each row says how many trials it has instead.
    examples = remeasured(experiment.examples, options, among=experiment.recordings, ends=times)
    return [examples.with_rows(examples.since_onset == time) for time in times]


def time_course(experiment: Experiment) -> list[Row]:
    examples = experiment.examples
    duration = examples.task_seconds
    length = examples.plan.window_seconds
    if not examples.plan.continuous:
        length = min(length, _SLIDING_SECONDS)
    step = length * math.ceil(duration / length / _MOST_STEPS)
    last_step = math.floor(duration / step + 1e-6) + _STEPS_AFTER_THE_END
    times = [round(step * at, 3) for at in range(last_step + 1)]
    rows = []
    for time, moved in zip(times, windows_ending(experiment, times, length), strict=True):
        # Recordings may begin or end with their events, and then have no such window.
        if experiment.can_score(moved):
            result = experiment.validate(moved, f"windows that end at {time:g} s")
            rows.append(
                experiment.row(result, time=time, window=moved.plan.window_seconds, trials=len(result.trials))
            )
    if not rows:
        raise experiment.refusal("too few trials to train on one window of each", "Leave out time-course.")
    return rows


def before_cue(experiment: Experiment) -> list[Row]:
    examples = experiment.examples
    by_event = np.concatenate([pauses(recording) for recording in examples.recordings])
    usual = min(
        float(np.median(by_event[np.unique(examples.events[examples.labels == label])]))
        for label in range(len(examples.classes))
    )
    length = min(examples.plan.window_seconds, math.floor(usual))
    if length < SHORTEST_WINDOW_SECONDS:
        raise experiment.refusal(
            "the events of some class have no pause before them", "Leave out --analysis before-cue."
        )
    (moved,) = windows_ending(experiment, [0.0], length)
    in_pauses = moved.with_rows(by_event[moved.events] >= length - 1e-6)
    result = experiment.validate(in_pauses, "windows before the cue")
    return [experiment.row(result, window=moved.plan.window_seconds, trials=len(result.trials))]
