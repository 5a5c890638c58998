"""Analyses that move or resize the window."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from browline.recordings import Event, Recording
from browline.training.examples import Examples, make_examples, usual_duration
from browline.training.options import SHORTEST_WINDOW_SECONDS
from browline_export.model.ops import Array

from .experiment import Experiment, with_rows
from .statistics import Row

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
    examples, rows = experiment.examples, []
    longest = usual_duration(examples.recordings, examples.classes)
    if too_long := [each for each in experiment.settings.lengths if each > longest]:
        raise experiment.refusal(f"--length is {too_long[0]:g}", f"Give at most an event's {longest:g} s.")
    usual = {each for each in (*_USUAL_LENGTHS, examples.headset.window_seconds) if each <= longest}
    for length in sorted(set(experiment.settings.lengths) or usual):
        if examples.headset.continuous:
            options = replace(experiment.options, window=length)
        else:
            options = replace(experiment.options, duration=length)
        resized = make_examples(examples.recordings, options)
        result = experiment.validate(resized, f"windows of {length:g} s")
        rows.append(experiment.row(result, window=resized.headset.window_seconds))
    return rows


def windows_ending(experiment: Experiment, times: Sequence[float], length: float) -> list[Examples]:
    """For each time since the cue, a window per trial that ends then. All are measured in one pass."""

    def moved(recording: Recording) -> Recording:
        events = (
            Event(event.onset + time - length, length, event.label)
            for event in recording.events
            for time in times
        )
        return replace(recording, events=tuple(events))

    options = replace(experiment.options, window=None, duration=None)
    # Moved windows often fall off a recording's end. Each row says how many trials it has instead.
    examples = make_examples(
        [moved(each) for each in experiment.examples.recordings], options, warn_of_lost=False
    )
    trials, steps = np.divmod(examples.trials, len(times))
    return [with_rows(replace(examples, trials=trials), steps == step) for step in range(len(times))]


def time_course(experiment: Experiment) -> list[Row]:
    examples = experiment.examples
    duration, length = usual_duration(examples.recordings, examples.classes), examples.headset.window_seconds
    if not examples.headset.continuous:
        length = min(length, _SLIDING_SECONDS)
    step = length * math.ceil(duration / length / _MOST_STEPS)
    times = [
        round(step * at, 3) for at in range(math.floor(duration / step + 1e-6) + 1 + _STEPS_AFTER_THE_END)
    ]
    rows = []
    for time, moved in zip(times, windows_ending(experiment, times, length), strict=True):
        # Recordings may begin or end with their events, and then have no such window.
        if experiment.can_score(moved):
            result = experiment.validate(moved, f"windows that end at {time:g} s")
            rows.append(
                experiment.row(
                    result, time=time, window=moved.headset.window_seconds, trials=len(result.trials)
                )
            )
    if not rows:
        raise experiment.refusal("too few trials to train on one window of each", "Leave out time-course.")
    return rows


def before_cue(experiment: Experiment) -> list[Row]:
    examples = experiment.examples
    by_trial = np.concatenate([pauses(each) for each in examples.recordings])
    usual = min(
        float(np.median(by_trial[examples.trials[examples.labels == label]]))
        for label in range(len(examples.classes))
    )
    length = min(examples.headset.window_seconds, math.floor(usual))
    if length < SHORTEST_WINDOW_SECONDS:
        raise experiment.refusal(
            "the events of some class have no pause before them", "Leave out --analysis before-cue."
        )
    (moved,) = windows_ending(experiment, [0.0], length)
    in_pauses = with_rows(moved, by_trial[moved.trials] >= length - 1e-6)
    result = experiment.validate(in_pauses, "windows before the cue")
    return [experiment.row(result, window=moved.headset.window_seconds, trials=len(result.trials))]
