"""The scorer behind `evaluate`, its report, `study` and `montage`: what a board would have decided."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from browline.recordings import Recording
from browline_device.decision import UNUSED
from browline_device.reasons import ABSENT
from browline_export.model.ops import Array
from browline_export.model.program import Head
from browline_export.model.reference import choose_heads

from .decoder import Decoder, FusedHead, fit_decoder, head_names
from .examples import Examples
from .held_out import HeldOut
from .splits import Fold
from .workers import in_parallel


class Decided(NamedTuple):
    """On a fold's test rows. Both are (windows,)."""

    labels: Array
    reasons: Array  # for leaving out any stream, in bits


class FoldResult(NamedTuple):
    decoder: Decoder | None
    by_head: dict[str, Decided]  # the board's own first
    probabilities: Array  # of those first decisions: (windows, classes)
    left_out: dict[str, Array]  # by site, (windows,): whether it was

    @property
    def best(self) -> Decided:
        return next(iter(self.by_head.values()))


@dataclass(frozen=True, kw_only=True)
class CrossValidation:
    folds: Sequence[Fold]
    results: Sequence[FoldResult]  # by fold
    by_head: dict[str, HeldOut]  # the hybrid first if there is one, then each modality

    @property
    def best(self) -> HeldOut:
        """The decisions from every modality that is healthy, which are a board's."""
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
    return CrossValidation(folds=folds, results=results, by_head=by_head)


def run_fold(examples: Examples, fold: Fold, keep_decoder: bool = False) -> FoldResult:
    """Fit on the training rows, and decide on the test rows. Every score of a recipe comes through here."""
    if examples.prior_by_person:
        examples = replace(examples, prior=examples.prior_by_person[examples.subjects[fold.test[0]]])
    decoder = fit_decoder(examples, fold.train)
    seen = decoder.view(examples)
    scores = decoder.scores(seen, fold.test)
    reasons = seen.reasons[fold.test]
    labels = decide_by_head(decoder.heads, scores, reasons == 0)
    own = {
        head.name: Decided(labels[head.name], np.bitwise_or.reduce(reasons[:, head.streams], axis=1))
        for head in decoder.heads
    }
    # A modality that was dead in training is not in this fold's model at all.
    nothing = Decided(np.full(len(fold.test), UNUSED), np.full(len(fold.test), ABSENT))
    first, *others = head_names(examples)
    by_head = {first: own[decoder.heads[0].name]} | {name: own.get(name, nothing) for name in others}

    chosen = choose_heads([head.streams for head in decoder.heads], reasons == 0)
    by_choice = np.array([head.probabilities(own) for head, own in zip(decoder.heads, scores, strict=True)])
    return FoldResult(
        decoder=decoder if keep_decoder else None,
        by_head=by_head,
        probabilities=by_choice[chosen, np.arange(len(chosen))],
        left_out={site: reasons[fold.test] > 0 for site, reasons in seen.site_reasons.items()},
    )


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


def held_out(examples: Examples, folds: Sequence[Fold], by_fold: Sequence[Decided]) -> HeldOut:
    rows = np.concatenate([fold.test for fold in folds])
    is_scored = examples.is_scored[rows]
    rows = rows[is_scored]
    return HeldOut(
        classes=examples.classes,
        truth=examples.labels[rows],
        decided=np.concatenate([decided.labels for decided in by_fold])[is_scored],
        reasons=np.concatenate([decided.reasons for decided in by_fold])[is_scored],
        subjects=examples.subjects[rows],
        trials=examples.trials[rows],
    )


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
