"""The scorer behind `evaluate`, its report, `study` and `montage`: held-out decisions, and their score."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from browline.recordings import Recording
from browline_device.decision import UNUSED
from browline_export.model.ops import Array
from browline_export.model.program import Head
from browline_export.model.reference import choose_heads

from .decoder import Decoder, FusedHead, fit_decoder
from .examples import Examples
from .splits import Fold
from .workers import in_parallel

_PEOPLE_FOR_T_INTERVAL = 5


@dataclass(frozen=True, kw_only=True)
class Score:
    """Balanced accuracy averaged over people, with its 95 % interval over "people" or "trials"."""

    balanced_accuracy: float
    interval: tuple[float, float]
    interval_over: str
    chance: float
    by_subject: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class HeldOut:
    """One head's decisions on the test rows of all folds. Every array is (windows,)."""

    classes: tuple[str, ...]
    truth: Array
    decided: Array  # a class's index, or UNUSED for "unknown"
    subjects: Array
    trials: Array

    def score(self) -> Score:
        by_subject = scores_by_person(self.truth, self.decided, self.subjects)
        scores = list(by_subject.values())
        mean = float(np.mean(scores))
        over_people = len(scores) >= _PEOPLE_FOR_T_INTERVAL
        if over_people:
            low, high = t_interval(scores)
        else:  # Windows of one trial are not independent, so trials are what is counted.
            trials = len(set(self.trials))
            low, high = wilson_interval(round(mean * trials), trials)
        return Score(
            balanced_accuracy=mean,
            interval=(max(0.0, low), min(1.0, high)),
            interval_over="people" if over_people else "trials",
            chance=1 / len(self.classes),
            by_subject=by_subject,
        )


@dataclass(frozen=True, kw_only=True)
class CrossValidation:
    folds: Sequence[Fold]
    decoders: Sequence[Decoder]  # by fold, if they were kept
    by_head: dict[str, HeldOut]  # the hybrid first if there is one, then each modality

    @property
    def best(self) -> HeldOut:
        """The decisions from every modality that is healthy, which are a board's."""
        return next(iter(self.by_head.values()))


class FoldResult(NamedTuple):
    decoder: Decoder | None
    by_head: dict[str, Array]  # the test rows' labels

    @property
    def best(self) -> Array:
        return next(iter(self.by_head.values()))


def cross_validate(
    examples: Examples, folds: Sequence[Fold], description: str, *, keep_decoders: bool = False
) -> CrossValidation:
    """Run every fold, under a bar with that description. Decoders of many folds take much memory."""
    light = without_samples(examples)
    results = in_parallel(run_fold, [(light, fold, keep_decoders) for fold in folds], description)
    by_head = {
        head: held_out(examples, folds, [result.by_head[head] for result in results])
        for head in results[0].by_head
    }
    decoders = [result.decoder for result in results if result.decoder]
    return CrossValidation(folds=folds, decoders=decoders, by_head=by_head)


def run_fold(examples: Examples, fold: Fold, keep_decoder: bool = False) -> FoldResult:
    """Fit on the training rows, and decide on the test rows. Every score of a recipe comes through here."""
    decoder = fit_decoder(examples, fold.train)
    by_head = decide_by_head(decoder.heads, decoder.scores(examples, fold.test), examples.healthy[fold.test])
    return FoldResult(decoder if keep_decoder else None, by_head)


def decide_by_head(heads: Sequence[FusedHead | Head], scores: Array, healthy: Array) -> dict[str, Array]:
    """By head, the labels of a board that has only its streams: the hybrid falls back on one modality.

    `scores` is (heads, windows, classes), and `healthy` is (windows, streams).
    """
    windows, streams = healthy.shape
    labels = scores.argmax(axis=2)
    head_streams = [head.streams for head in heads]
    decided = {}
    for head in heads:
        chosen = choose_heads(head_streams, healthy & np.isin(np.arange(streams), head.streams))
        decided[head.name] = np.where(chosen == UNUSED, UNUSED, labels[chosen, np.arange(windows)])
    return decided


def held_out(examples: Examples, folds: Sequence[Fold], by_fold: Sequence[Array]) -> HeldOut:
    """`by_fold` has the labels that were decided for each fold's test rows."""
    rows = np.concatenate([fold.test for fold in folds])
    return HeldOut(
        classes=examples.classes,
        truth=examples.labels[rows],
        decided=np.concatenate(by_fold),
        subjects=examples.subjects[rows],
        trials=examples.trials[rows],
    )


def scores_by_person(truth: Array, decided: Array, subjects: Array) -> dict[str, float]:
    """Each person's balanced accuracy. Every array is (windows,)."""

    def balanced_accuracy(own: Array) -> float:
        recalls = [np.mean(decided[own & (truth == label)] == label) for label in np.unique(truth[own])]
        return float(np.mean(recalls))

    return {person: balanced_accuracy(subjects == person) for person in dict.fromkeys(subjects.tolist())}


def t_interval(values: Sequence[float]) -> tuple[float, float]:
    """Student's, at 95 %, of the mean of two or more values."""
    mean = np.mean(values)
    half = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return float(mean - half), float(mean + half)


def wilson_interval(right: int, trials: int) -> tuple[float, float]:
    """At 95 %, of the share that is right."""
    low, high = stats.binomtest(right, trials).proportion_ci(method="wilson")
    return float(low), float(high)


def without_samples(examples: Examples) -> Examples:
    """All that fitting needs, light enough to send to a worker that cannot see the files."""

    def bare(recording: Recording) -> Recording:
        return replace(
            recording, signals=tuple(replace(signal, read=_unread) for signal in recording.signals)
        )

    light = (replace(signal, recording=bare(signal.recording), counts=()) for signal in examples.digitised)
    return replace(examples, digitised=tuple(light))


def _unread(indices: Sequence[int]) -> Array:
    raise RuntimeError("a worker has features only, and no samples")
