"""Scores several recipes on the same folds, and runs analyses on each."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from browline.recipes import Recipe, load_recipe
from browline.recordings import Data, read_recordings
from browline.studies.analyses import ANALYSES, run_analyses
from browline.studies.experiment import Settings, make_experiments
from browline.studies.inference import compare
from browline.support.typed_files import suggestion
from browline.training.options import Options
from browline.training.workers import workers
from browline_export.errors import BrowlineError

log = logging.getLogger("browline")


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
    settings = Settings(
        groups=groups or {},
        lengths=lengths,
        repeats=repeats,
        permutations=permutations,
        correction=correction,
        seed=seed,
    )
    methods = [replace(options, recipe=recipe) for recipe in _load_recipes(recipes or [options.recipe])]
    wanted = _wanted_analyses(analyses, settings)

    with workers(jobs, dask):
        experiments = make_experiments(read_recordings(data), methods, settings, split)
        tables = run_analyses(experiments, wanted)
        scores = [row for experiment in experiments for row in experiment.score_rows()]

    by_recipe = {experiment.name: experiment.held_out.score().by_subject for experiment in experiments}
    comparison = compare(by_recipe, correction)
    if not comparison and len(methods) > 1:
        log.warning("The recipes are not tested against each other: that takes two or more people.")
    examples = experiments[0].examples
    return Study(
        scores=scores,
        comparison=comparison,
        analyses=tables,
        correction=correction,
        chance=1 / len(examples.classes),
        classes=examples.classes,
        split=experiments[0].split,
        simulated=examples.simulated,
    )


def _load_recipes(given: Sequence[str | Path | Recipe]) -> list[Recipe]:
    """Each once."""
    choices = [given] if isinstance(given, str | Path | Recipe) else given
    recipes = [load_recipe(choice) for index, choice in enumerate(choices) if choice not in choices[:index]]
    names = [recipe.name for recipe in recipes]
    if twice := [name for name in names if names.count(name) > 1]:
        raise BrowlineError(f"Two recipes are named {twice[0]!r}. Give one of them another `name`.")
    return recipes


def _wanted_analyses(given: Sequence[str], settings: Settings) -> list[str]:
    """Those that were named, then those that a setting implies; each once."""
    names = [given] if isinstance(given, str) else list(given)
    if settings.groups:
        names.append("groups")
    if settings.lengths:
        names.append("window-length")
    if unknown := [name for name in names if name not in ANALYSES]:
        raise BrowlineError(f"--analysis is {unknown[0]!r}. {suggestion(unknown[0], ANALYSES)}")
    return list(dict.fromkeys(names))
