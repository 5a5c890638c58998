"""Several recipes on the same folds, and the analyses that `--analysis` names."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from browline.recipes import Recipe, load_recipe
from browline.recordings import Data, read_recordings
from browline.support.typed_files import suggestion
from browline.training.examples import make_examples
from browline.training.options import Options
from browline.training.splits import choose_folds
from browline_export.errors import BrowlineError

from . import eyes, measures, rhythms, schemes, tasks, timing
from .experiment import Experiment, Settings
from .statistics import Row, compare
from .workers import workers

log = logging.getLogger("browline")

# The quick ones first, so that data which do not suit one are refused early.
ANALYSES: dict[str, Callable[[Experiment], list[Row]]] = {
    "erd": rhythms.erd,
    "groups": tasks.grouped_classes,
    "eyes": eyes.eyes,
    "before-cue": timing.before_cue,
    "pseudo-online": schemes.pseudo_online,
    "modalities": measures.modalities,
    "metrics": measures.metrics,
    "itr": measures.transfer_rate,
    "binomial": measures.binomial,
    "task-pairs": tasks.task_pairs,
    "window-length": timing.window_length,
    "time-course": timing.time_course,
    "training-size": schemes.training_size,
    "leave-trial-out": schemes.leave_trial_out,
    "k-fold": schemes.repeated_k_fold,
    "permutation": measures.permutation,
}


@dataclass(frozen=True)
class Study:
    """Tables, each a list of rows with the same keys; docs/studies.md lists those.

    `scores` has a row for each recipe and modality, `comparison` the tests between recipes, and `analyses` a
    table for each analysis by name.
    """

    scores: list[dict[str, Any]]
    comparison: list[dict[str, Any]]
    analyses: dict[str, list[dict[str, Any]]]
    correction: str
    chance: float
    classes: tuple[str, ...]
    split: str
    simulated: bool


def study(
    data: Data,
    options: Options | None = None,
    *,
    recipes: Sequence[str | Path | Recipe] = (),
    analyses: Sequence[str] = (),
    split: str | None = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    lengths: Sequence[float] = (),
    repeats: int = 10,
    permutations: int = 99,
    correction: str = "holm",
    seed: int = 0,
    jobs: int = 1,
    dask: str | None = None,
) -> Study:
    """Score `recipes`, or else that of `options`, on the same folds, and run the named `analyses` on each.

    The other arguments are the command line's options. `groups` gives each group's classes by its name, and
    `lengths` are in seconds; either adds its analysis.
    """
    options = options or Options()
    if options.calibrate:
        raise BrowlineError(
            "A study moves events into the resting reference, so it cannot calibrate. Use evaluate."
        )
    settings = Settings(groups or {}, lengths, repeats, permutations, correction, seed)
    methods = _methods(recipes or [options.recipe])
    wanted = _names([*_names(analyses), *["groups"] * bool(groups), *["window-length"] * bool(lengths)])
    if unknown := [name for name in wanted if name not in ANALYSES]:
        raise BrowlineError(f"--analysis is {unknown[0]!r}. {suggestion(unknown[0], ANALYSES)}")
    with workers(jobs, dask):
        experiments = _experiments(data, [replace(options, recipe=each) for each in methods], settings, split)
        tables = {
            name: [
                {"recipe": each.examples.recipe.name, **row} for each in experiments for row in analyse(each)
            ]
            for name, analyse in ANALYSES.items()
            if name in wanted
        }
        scores = [
            each.row(
                result,
                recipe=each.examples.recipe.name,
                modality=head,
                window=each.examples.headset.window_seconds,
            )
            for each in experiments
            for head, result in each.by_head.items()
        ]
    by_recipe = {each.examples.recipe.name: each.held_out.score().by_subject for each in experiments}
    if not (comparison := compare(by_recipe, correction)) and len(methods) > 1:
        log.warning("The recipes are not tested against each other: that takes two or more people.")
    examples = experiments[0].examples
    return Study(
        scores=scores,
        comparison=comparison,
        analyses={name: tables[name] for name in wanted},
        correction=correction,
        chance=1 / len(examples.classes),
        classes=examples.classes,
        split=experiments[0].split,
        simulated=any(each.simulated for each in examples.recordings),
    )


def _names(given: Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(dict.fromkeys(given))


def _methods(given: Sequence[str | Path | Recipe]) -> list[Recipe]:
    choices = [given] if isinstance(given, str | Path | Recipe) else given
    methods = [load_recipe(each) for at, each in enumerate(choices) if each not in choices[:at]]
    names = [each.name for each in methods]
    if twice := [name for name in names if names.count(name) > 1]:
        raise BrowlineError(f"Two recipes are named {twice[0]!r}. Give one of them another `name`.")
    return methods


def _experiments(
    data: Data, methods: Sequence[Options], settings: Settings, split: str | None
) -> list[Experiment]:
    recordings = read_recordings(data)
    measured = [make_examples(recordings, options) for options in methods]
    split, folds = choose_folds(measured[0], split)
    trials = measured[0].trials
    trial_folds = [(np.unique(trials[train]), np.unique(trials[test])) for train, test in folds]
    return [
        Experiment(examples, options, settings, split, trial_folds)
        for examples, options in zip(measured, methods, strict=True)
    ]
