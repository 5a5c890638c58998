"""Labelled windows, each measured once for all folds."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from browline.pipeline.cleaning import CleanSignal, begin_graph
from browline.pipeline.digitise import Digitised
from browline.pipeline.geometry import SiteGeometry, find_geometry
from browline.pipeline.plan import SignalPlan
from browline.recipes import Recipe, load_recipe
from browline.recordings import Recording
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array

from .classes import select_events, usual_duration
from .families import MeasuredFamily, build_features, measure_windows
from .options import Options
from .planning import digitise_with_reference, plan_live_channels, plan_reference
from .windows import cut_windows, warn_of_lost_events, warn_of_uneven_events

log = logging.getLogger("browline")

LEAST_WINDOWS = 2  # of each class, to learn from


@dataclass(frozen=True, kw_only=True)
class Examples:
    """A row is a window, a trial is an event, and a run is a recording."""

    recipe: Recipe
    plan: SignalPlan
    geometry: SiteGeometry
    classes: tuple[str, ...]
    digitised: tuple[Digitised, ...]  # by run
    families: tuple[MeasuredFamily, ...]
    labels: Array  # (windows,): an index into `classes`
    runs: Array  # (windows,)
    trials: Array  # (windows,): numbered through all runs
    hops: Array  # (windows, streams): the hop that the window ends with
    healthy: Array  # (windows, streams)

    @property
    def recordings(self) -> list[Recording]:
        return [signal.recording for signal in self.digitised]

    @property
    def path(self) -> Path:
        """The first file, for a message to name."""
        return self.digitised[0].recording.signals[0].path

    @property
    def simulated(self) -> bool:
        return any(recording.simulated for recording in self.recordings)

    @property
    def task_seconds(self) -> float:
        """How long the shortest class's usual event lasts."""
        return usual_duration(self.recordings)

    @property
    def subjects(self) -> Array:
        return np.array([recording.subject for recording in self.recordings])[self.runs]

    @property
    def sessions(self) -> Array:
        return np.array([recording.session for recording in self.recordings])[self.runs]

    @property
    def all_rows(self) -> Array:
        return np.arange(len(self.labels))

    @cached_property
    def clean_signals(self) -> dict[str, CleanSignal]:
        """Only to look at: what adds nodes begins a graph of its own."""
        _, signals = begin_graph(self.plan)
        return signals

    def usable(self, rows: Array) -> Array:
        """Those of the rows in which every stream is healthy. Only they are learnt from."""
        return rows[self.healthy[rows].all(axis=1)]

    def usable_by_class(self, rows: Array) -> Array:
        """How many of the rows are usable, as (classes,)."""
        return np.bincount(self.labels[self.usable(rows)], minlength=len(self.classes))

    def window_counts(self, row: int, index: int) -> Array:
        """The counts of stream `index` in that window, as (samples, channels)."""
        stream = self.plan.streams[index]
        counts = self.digitised[self.runs[row]].counts[index]
        assert counts is not None
        last_hop = self.hops[row, index]
        first_hop = last_hop - stream.hops_in(self.plan.window_seconds)
        return counts[first_hop * stream.hop : last_hop * stream.hop]

    def with_rows(self, rows: Array) -> Self:
        return replace(
            self,
            families=tuple(replace(family, values=family.values[rows]) for family in self.families),
            labels=self.labels[rows],
            runs=self.runs[rows],
            trials=self.trials[rows],
            hops=self.hops[rows],
            healthy=self.healthy[rows],
        )

    def with_shuffled_labels(self, seed: int) -> Self:
        """The trials of each session swap labels."""
        random = np.random.default_rng(seed)
        labels = self.labels.copy()
        subjects, sessions = self.subjects, self.sessions
        for subject, session in sorted(set(zip(subjects, sessions, strict=True))):
            rows = np.flatnonzero((subjects == subject) & (sessions == session))
            _, first_row, trial_of_row = np.unique(self.trials[rows], return_index=True, return_inverse=True)
            labels[rows] = random.permutation(labels[rows][first_row])[trial_of_row]
        return replace(self, labels=labels)


def make_examples(recordings: Sequence[Recording], options: Options, warn_of_lost: bool = True) -> Examples:
    recipe = load_recipe(options.recipe)
    labelled, classes = select_events(recordings, options)

    plan, digitised = plan_live_channels(labelled, recipe, options)
    if options.calibrate:
        plan = plan_reference(plan, recipe, options.calibrate)
    if plan.calibration_seconds:
        digitised = digitise_with_reference(labelled, plan, among=recordings)

    geometry = find_geometry(plan.streams, labelled[0])
    program, families = build_features(recipe, plan, geometry)
    _check_families(families, recipe, plan, labelled)

    windows = [cut_windows(signal, plan) for signal in digitised]
    if warn_of_lost:
        warn_of_lost_events(labelled, windows, plan.window_seconds)
    families, healthy = measure_windows(program, families, digitised, windows)

    runs = np.repeat(np.arange(len(windows)), [len(own.events) for own in windows])
    first_trial_of_run = np.cumsum([0] + [len(recording.events) for recording in labelled])
    trials = first_trial_of_run[runs] + np.concatenate([own.events for own in windows])
    label_of_trial = [classes.index(event.label) for recording in labelled for event in recording.events]
    examples = Examples(
        recipe=recipe,
        plan=plan,
        geometry=geometry,
        classes=classes,
        digitised=tuple(digitised),
        families=tuple(families),
        labels=np.array(label_of_trial)[trials],
        runs=runs,
        trials=trials,
        hops=np.concatenate([own.hops for own in windows]),
        healthy=healthy,
    )
    _check_enough(examples)
    return examples


def _check_families(
    families: Sequence[MeasuredFamily], recipe: Recipe, plan: SignalPlan, recordings: Sequence[Recording]
) -> None:
    if not families:
        windows = "continuous windows of " if plan.continuous else ""
        kinds = " and ".join(stream.kind for stream in plan.streams)
        raise BrowlineError(
            f"{recordings[0].signals[0].path}: the recipe {recipe.name} has no feature for these "
            f"{windows}{kinds} channels. Choose another --recipe."
        )
    if any(measured.family.locked_to_cue for measured in families):
        warn_of_uneven_events(recordings, plan.window_seconds)


def _check_enough(examples: Examples) -> None:
    counts = examples.usable_by_class(examples.all_rows)
    if faulty := len(examples.labels) - counts.sum():
        log.warning(
            "%d of %d windows have a railed, dark or flat signal, and are not trained on.",
            *(faulty, len(examples.labels)),
        )
    for name, count in zip(examples.classes, counts, strict=True):
        if count < LEAST_WINDOWS:
            raise BrowlineError(
                f"{examples.path}: class {name!r} has {count} usable window(s) of "
                f"{examples.plan.window_seconds:g} s, and needs at least {LEAST_WINDOWS}. "
                "Add recordings, choose a shorter --window, or leave it out with --classes."
            )
