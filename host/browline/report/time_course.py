"""Held-out accuracy against time since the cue: each fold's program, slid along its test trials."""

import math
from dataclasses import dataclass, replace

import numpy as np

from browline.pipeline.headset import SAMPLE_FAULTS
from browline.pipeline.schedule import hops_ending_at
from browline.support import progress
from browline.training.decoder import fit_decoder
from browline.training.examples import Examples
from browline.training.splits import Fold
from browline_device.decision import UNUSED
from browline_export.model.ops import Array
from browline_export.model.program import Program
from browline_export.model.reference import Engine, choose_heads

from .trials import class_means, known_mean, task_seconds, trials_of

_BEFORE_SECONDS, _AFTER_SECONDS = 4, 10
_MOST_POINTS = 60


@dataclass(frozen=True)
class TimeCourse:
    """By modality, the balanced accuracy of windows that end at `seconds`; NaN where too few are recorded."""

    seconds: Array
    accuracy: dict[str, Array]


def time_course(examples: Examples, folds: list[Fold]) -> TimeCourse:
    task = task_seconds(examples)
    step = math.ceil((_BEFORE_SECONDS + task + _AFTER_SECONDS) / _MOST_POINTS)
    # Counted from the task's end, so that a cued model's own moment is one of the points.
    seconds = task + step * np.arange(-((task + _BEFORE_SECONDS) // step), _AFTER_SECONDS // step + 1)
    by_fold = progress.each(lambda fold: _follow(examples, fold, seconds), folds, "Following trials in time")
    trials = [trials_of(examples, test) for _, test in folds]
    labels = np.concatenate([each.labels for each in trials])
    people = np.concatenate([each.people for each in trials])
    accuracy = {
        name: _balanced(np.vstack([each[name] for each in by_fold]), labels, people) for name in by_fold[0]
    }
    return TimeCourse(seconds, accuracy)


def _follow(examples: Examples, fold: Fold, seconds: Array) -> dict[str, Array]:
    """By modality, (test trials, seconds): 1 if right, 0 if not, NaN if the window is not recorded."""
    train, test = fold
    program, trials = fit_decoder(examples, train).program(), trials_of(examples, test)
    # As in the score. The contact guards get their limits only when a model is trained.
    program = replace(program, guards=tuple(each for each in program.guards if each.reasons == SAMPLE_FAULTS))
    right = {head.name: np.full((len(trials.runs), len(seconds)), np.nan) for head in program.heads}
    for run in np.unique(trials.runs):
        signal, own = examples.signals[run], trials.runs == run
        ends = (trials.onsets[own, None] + seconds).ravel()
        hops, inside = hops_ending_at(ends, signal, program.streams, program.window_seconds)
        inside &= ends >= program.window_seconds - 1e-6  # signal before time 0 is not this recording's
        if not inside.any():
            continue
        for name, decided in _decisions(program, signal.counts, hops[inside]).items():
            outcomes = np.full(len(ends), np.nan)
            outcomes[inside] = decided == trials.labels[own].repeat(len(seconds))[inside]
            right[name][own] = outcomes.reshape(-1, len(seconds))
    return right


def _decisions(program: Program, counts: tuple[Array | None, ...], hops: Array) -> dict[str, Array]:
    engine = Engine(program).feed(counts)
    values = engine.features(hops)
    healthy = engine.reasons(hops, values) == 0
    labels = np.array([values[head.scores].argmax(axis=1) for head in program.heads])
    decided = {}
    for head in program.heads:
        allowed = np.isin(np.arange(len(program.streams)), head.streams)
        chosen = choose_heads([each.streams for each in program.heads], healthy & allowed)
        decided[head.name] = np.where(chosen == UNUSED, UNUSED, labels[chosen, np.arange(len(hops))])
    return decided


def _balanced(right: Array, labels: Array, people: Array) -> Array:
    """Only where most trials of every class are recorded: one class alone would show the model's bias."""
    recorded = [np.isfinite(right[labels == each]).mean(axis=0) > 0.5 for each in np.unique(labels)]
    by_person = known_mean(class_means(right, labels, people, labels.max() + 1), axis=1)
    return np.where(np.all(recorded, axis=0), known_mean(by_person), np.nan)
