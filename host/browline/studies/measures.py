"""Analyses of the study's own held-out decisions."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import stats

from browline.training.examples import Examples
from browline.training.held_out import wilson_interval
from browline.training.scoring import held_out, run_fold, without_samples
from browline.training.splits import choose_folds
from browline.training.workers import in_parallel
from browline_export.model.ops import Array

from .experiment import Experiment
from .inference import Row, bits_per_decision, cohen_kappa, compare, corrected, mean_interval, trial_votes


def modalities(experiment: Experiment) -> list[Row]:
    scores = {head: result.score().by_subject for head, result in experiment.validation.by_head.items()}
    if not (rows := compare(scores, experiment.settings.correction)):
        raise experiment.refusal(
            "comparing modalities takes both, from two or more people", "Leave out --analysis modalities."
        )
    return [row | {"split": experiment.split} for row in rows]


def _row(experiment: Experiment, measure: str, by_subject: dict[str, float], chance: float | None) -> Row:
    values = list(by_subject.values())
    return {
        "measure": measure,
        "split": experiment.split,
        "value": float(np.mean(values)) if values else None,
        "interval": mean_interval(values),
        "chance": chance,
        "by_subject": by_subject,
    }


def metrics(experiment: Experiment) -> list[Row]:
    result = experiment.held_out
    guess = 1 / len(experiment.examples.classes)

    def by_person(measure: Callable[[Array, Array], float | None], among: Array) -> dict[str, float]:
        rows = {name: among & (result.subjects == name) for name in result.subjects[among].tolist()}
        values = {name: measure(result.truth[own], result.decided[own]) for name, own in rows.items()}
        return {name: float(value) for name, value in values.items() if value is not None}

    def share_deciding(label: int, among: Array) -> dict[str, float]:
        return by_person(lambda _, decided: float(np.mean(decided == label)), among)

    every = np.ones(len(result.truth), bool)
    accuracy = by_person(lambda truth, decided: float(np.mean(truth == decided)), every)
    commonest = by_person(lambda truth, _: np.bincount(truth).max() / len(truth), every)
    rows = [
        _row(experiment, "accuracy", accuracy, float(np.mean(list(commonest.values())))),
        _row(experiment, "kappa", by_person(cohen_kappa, every), 0.0),
    ]
    for label, name in enumerate(result.classes):
        spared = {who: 1 - share for who, share in share_deciding(label, result.truth != label).items()}
        rows += [
            _row(experiment, f"sensitivity to {name}", share_deciding(label, result.truth == label), guess),
            _row(experiment, f"specificity to {name}", spared, 1 - guess),
        ]
    return rows


def transfer_rate(experiment: Experiment) -> list[Row]:
    examples = experiment.examples
    accuracies = experiment.held_out.score().by_subject
    bits = {name: bits_per_decision(score, len(examples.classes)) for name, score in accuracies.items()}
    factors = {"bits per decision": 1.0, "bits per minute of window": 60 / examples.plan.window_seconds}
    onsets = [sorted({event.onset for event in recording.events}) for recording in examples.recordings]
    periods = [later - earlier for own in onsets for earlier, later in pairwise(own)]
    if periods and not examples.plan.continuous:
        factors["bits per minute with pauses"] = 60 / float(np.median(periods))
    return [
        _row(experiment, measure, {name: factor * value for name, value in bits.items()}, 0.0)
        for measure, factor in factors.items()
    ]


def binomial(experiment: Experiment) -> list[Row]:
    result = experiment.held_out

    def test(subject: str | None, own: Array) -> Row:
        labels, right = trial_votes(result.truth[own], result.decided[own], result.trials[own])
        # Always naming each person's commonest class needs no signal, so that is the rate to beat.
        people = result.subjects[own][np.unique(result.trials[own], return_index=True)[1]]
        commonest = sum(int(np.bincount(labels[people == person]).max()) for person in set(people))
        trials = len(right)
        hits = int(right.sum())
        chance = commonest / trials
        return {
            "subject": subject,
            "split": experiment.split,
            "right": hits,
            "trials": trials,
            "interval": wilson_interval(hits, trials),
            "chance": chance,
            "p": float(stats.binomtest(hits, trials, chance, alternative="greater").pvalue),
            "p_corrected": None,
        }

    rows = [test(name, result.subjects == name) for name in dict.fromkeys(result.subjects.tolist())]
    p_values = corrected([row["p"] for row in rows], experiment.settings.correction)
    rows = [row | {"p_corrected": p} for row, p in zip(rows, p_values, strict=True)]
    return rows if len(rows) == 1 else [*rows, test(None, np.ones(len(result.truth), bool))]


def permutation(experiment: Experiment) -> list[Row]:
    settings = experiment.settings
    light = without_samples(experiment.examples)
    sessions = set(zip(light.subjects, light.sessions, strict=True))
    if len(set(zip(light.subjects, light.sessions, light.labels, strict=True))) == len(sessions):
        raise experiment.refusal(
            "no session holds two classes, so its trials cannot swap labels", "Use --analysis binomial."
        )
    seeds = np.random.default_rng(settings.seed).integers(2**63, size=settings.permutations).tolist()
    calls = [(light, experiment.split, seed) for seed in seeds]
    null = np.array(in_parallel(_shuffled_score, calls, "Permuting"))
    row = experiment.row(experiment.held_out)
    as_good = int(np.count_nonzero(null >= row["balanced_accuracy"] - 1e-12))
    p = (as_good + 1) / (len(null) + 1)
    return [row | {"permutations": len(null), "shuffled_mean": float(null.mean()), "p": p}]


def _shuffled_score(examples: Examples, split: str, seed: int) -> float:
    # Folds are dealt again: ones balanced for the true labels would push shuffled scores below chance.
    examples = examples.with_shuffled_labels(seed)
    _, folds = choose_folds(examples, split)
    by_fold = [run_fold(examples, fold).best for fold in folds]
    return held_out(examples, folds, by_fold).score().balanced_accuracy
