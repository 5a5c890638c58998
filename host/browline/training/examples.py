"""Labelled windows, each measured once for all folds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from browline.pipeline.checks import Limits
from browline.pipeline.cleaning import CleanSignal, begin_graph
from browline.pipeline.digitise import Digitised
from browline.pipeline.geometry import SiteGeometry
from browline.pipeline.plan import SignalPlan
from browline.recipes import Recipe
from browline.recordings import Recording
from browline_export.model.ops import Array

from .classes import usual_duration
from .evidence import Evidence
from .families import MeasuredFamily
from .prior import Prior

LEAST_WINDOWS = 2  # of each class, to learn from
_BY_WINDOW = ("labels", "runs", "events", "since_onset", "hops", "is_scored", "is_tile")


@dataclass(frozen=True, kw_only=True)
class Examples:
    """A row is a window that a board would decide on, and a run is a recording.

    A trial is an event, or several that `pipeline.trials` takes for one.
    """

    recipe: Recipe
    plan: SignalPlan
    geometry: SiteGeometry
    classes: tuple[str, ...]
    digitised: tuple[Digitised, ...]  # by run
    trial_of_event: Array  # both are numbered through all runs
    families: tuple[MeasuredFamily, ...]
    evidence: tuple[Evidence, ...]  # by stream
    prior: Prior | None = None
    # In place of that, if the prior's people are also tested: by person, one without them.
    prior_by_person: Mapping[str, Prior] = field(default_factory=dict)
    prior_is_simulated: bool = False
    # These have a row for each window. `windows.Windows` explains most.
    labels: Array  # an index into `classes`
    runs: Array
    events: Array
    since_onset: Array
    hops: Array
    is_scored: Array
    is_tile: Array

    @property
    def recordings(self) -> list[Recording]:
        return [signal.recording for signal in self.digitised]

    @property
    def path(self) -> Path:
        """The first file, for a message to name."""
        return self.digitised[0].recording.signals[0].path

    @property
    def simulated(self) -> bool:
        return self.prior_is_simulated or any(recording.simulated for recording in self.recordings)

    @property
    def task_seconds(self) -> float:
        """How long the shortest class's usual event lasts."""
        return usual_duration(self.recordings)

    @cached_property
    def trials(self) -> Array:
        return self.trial_of_event[self.events]

    @cached_property
    def subjects(self) -> Array:
        return np.array([recording.subject for recording in self.recordings])[self.runs]

    @cached_property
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

    @cached_property
    def reasons(self) -> Array:
        """As (windows, streams): why each is left out, in bits."""
        return np.column_stack([evidence.reasons for evidence in self.evidence])

    @cached_property
    def healthy(self) -> Array:
        """As (windows, streams)."""
        return self.reasons == 0

    @cached_property
    def site_reasons(self) -> dict[str, Array]:
        """By electrode or pair, (windows,): why it is left out, in bits."""
        return {
            site: reasons
            for stream, evidence in zip(self.plan.streams, self.evidence, strict=True)
            for site, reasons in zip(stream.sites, evidence.site_reasons.T, strict=True)
        }

    def sound(self, rows: Array) -> Array:
        """Those of the rows that lie within their event, and in which every stream is healthy."""
        return rows[self.is_scored[rows] & self.healthy[rows].all(axis=1)]

    def usable(self, rows: Array) -> Array:
        """The tiles among those. Windows that overlap would teach most features nothing more."""
        return self.sound(rows[self.is_tile[rows]])

    def usable_by_class(self, rows: Array) -> Array:
        """How many of the rows are usable, as (classes,)."""
        return np.bincount(self.labels[self.usable(rows)], minlength=len(self.classes))

    def values(self, family: int, rows: Array) -> Array:
        """That family's, without what bad sites gave, as (rows, parts, columns)."""
        measured = self.families[family]
        bad = {site: self.site_reasons[site][rows] > 0 for site in measured.sites}
        if not any(windows.any() for windows in bad.values()):
            return measured.values[rows]
        return measured.family.without_bad(measured.values[rows], measured.columns, bad)

    def window_counts(self, row: int, index: int) -> Array:
        """The counts of stream `index` in that window, as (samples, channels)."""
        stream = self.plan.streams[index]
        counts = self.digitised[self.runs[row]].counts[index]
        assert counts is not None
        last_hop = self.hops[row, index]
        if stream.kind == "eeg":  # which a delayed decision takes from when the event ended
            last_hop -= stream.hops_in(self.plan.delay_seconds)
        first_hop = last_hop - stream.hops_in(self.plan.window_seconds)
        return counts[first_hop * stream.hop : last_hop * stream.hop]

    def with_rows(self, rows: Array) -> Self:
        return replace(
            self,
            families=tuple(family.with_rows(rows) for family in self.families),
            evidence=tuple(evidence.with_rows(rows) for evidence in self.evidence),
            **{name: getattr(self, name)[rows] for name in _BY_WINDOW},
        )

    def with_limits(self, limits: Sequence[Limits]) -> Self:
        """As guards with those limits, by stream, would judge them."""
        pairs = zip(self.evidence, limits, strict=True)
        return replace(self, evidence=tuple(replace(evidence, limits=own) for evidence, own in pairs))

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
