"""Held-out accuracy against time since the cue: each fold's program, slid along its test trials."""

import math
from dataclasses import dataclass

import numpy as np

from browline.pipeline.schedule import hops_ending_at
from browline.support import progress
from browline.training.examples import Examples
from browline.training.scoring import CrossValidation, decide_by_head
from browline_export.model.ops import Array
from browline_export.model.program import Program
from browline_export.model.reference import ReferenceEngine

from .trials import Trials, class_means, known_mean, trials_of

_BEFORE_SECONDS = 4
_AFTER_SECONDS = 10
_MOST_POINTS = 60


@dataclass(frozen=True)
class TimeCourse:
    """By modality, the balanced accuracy of windows that end at `seconds`; NaN where too few are recorded."""

    seconds: Array
    accuracy: dict[str, Array]


def time_course(examples: Examples, validation: CrossValidation) -> TimeCourse:
    task = examples.task_seconds + examples.plan.delay_seconds
    step = math.ceil((_BEFORE_SECONDS + task + _AFTER_SECONDS) / _MOST_POINTS)
    # Counted so that a cued model's own moment is one of the points.
    seconds = task + step * np.arange(-((task + _BEFORE_SECONDS) // step), _AFTER_SECONDS // step + 1)
    tested = [trials_of(examples, fold.test) for fold in validation.folds]

    def follow(fold: int) -> dict[str, Array]:
        decoder = validation.results[fold].decoder
        assert decoder
        seen = decoder.view(examples)
        right = _follow(seen, decoder.program(seen), tested[fold], seconds)
        best = next(iter(right.values()))
        # As in the score, a modality that this fold's model lacks is wrong, and the hybrid does without it.
        return {head: right.get(head, best if head == "hybrid" else 0 * best) for head in validation.by_head}

    by_fold = progress.each(follow, range(len(tested)), "Following trials in time")
    labels = np.concatenate([trials.labels for trials in tested])
    people = np.concatenate([trials.people for trials in tested])
    accuracy = {
        head: _balanced(np.vstack([right[head] for right in by_fold]), labels, people) for head in by_fold[0]
    }
    return TimeCourse(seconds, accuracy)


def _follow(examples: Examples, program: Program, trials: Trials, seconds: Array) -> dict[str, Array]:
    """By modality, (trials, seconds): 1 if right, 0 if not, NaN if the window is not recorded."""
    right = {head.name: np.full((len(trials.runs), len(seconds)), np.nan) for head in program.heads}
    for run in np.unique(trials.runs):
        signal = examples.digitised[run]
        own = trials.runs == run
        ends = (trials.onsets[own, None] + seconds).ravel()
        hops, inside = hops_ending_at(ends, signal, program.streams, program.warm_up_seconds)
        inside &= ends >= program.window_seconds - 1e-6  # signal before time 0 is not this recording's
        if not inside.any():
            continue
        for name, decided in _decisions(program, signal.counts, hops[inside]).items():
            outcomes = np.full(len(ends), np.nan)
            outcomes[inside] = decided == trials.labels[own].repeat(len(seconds))[inside]
            right[name][own] = outcomes.reshape(-1, len(seconds))
    return right


def _decisions(program: Program, counts: tuple[Array | None, ...], hops: Array) -> dict[str, Array]:
    engine = ReferenceEngine(program).feed(counts)
    values = engine.features(hops)
    scores = np.array([values[head.scores] for head in program.heads])
    return decide_by_head(program.heads, scores, healthy=engine.reasons(hops, values) == 0)


def _balanced(right: Array, labels: Array, people: Array) -> Array:
    """Only where most trials of every class are recorded: one class alone would show the model's bias."""
    recorded = [np.isfinite(right[labels == label]).mean(axis=0) > 0.5 for label in np.unique(labels)]
    by_person = known_mean(class_means(right, labels, people, labels.max() + 1), axis=1)
    return np.where(np.all(recorded, axis=0), known_mean(by_person), np.nan)
