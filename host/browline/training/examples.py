"""Cuts recordings into labelled windows, and measures each once for all folds."""

import logging
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from browline.pipeline.calibration import calibrated, first_of_person
from browline.pipeline.channels import choose_streams
from browline.pipeline.digitise import Digitised, digitise
from browline.pipeline.headset import Headset, Source, faults_of, plan_headset
from browline.pipeline.places import Places, find_places
from browline.pipeline.pulse import pairs_without_pulse
from browline.pipeline.schedule import hops_ending_at
from browline.recipes import Recipe, load_recipe
from browline.recordings import Event, Recording
from browline.support import progress
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array, Context
from browline_export.model.reference import Engine

from .families import Family, add_families, most_hops_for
from .options import SHORTEST_WINDOW_SECONDS, Options

log = logging.getLogger("browline")

_MOST_CLASSES = 32
_DEAD_SHARE = 0.25
_MOST_UNEVEN_SECONDS = 0.1


@dataclass(frozen=True)
class Examples:
    """From `labels` on, every array has a row per window. A trial is one event."""

    recipe: Recipe
    families: tuple[Family, ...]
    headset: Headset
    places: Places
    classes: tuple[str, ...]
    signals: tuple[Digitised, ...]
    labels: Array
    runs: Array
    trials: Array
    hops: Array
    healthy: Array
    inputs: tuple[Array, ...]  # for each family, its columns part after part

    @cached_property
    def sources(self) -> dict[str, Source]:
        """Only to look at: what adds nodes begins a graph of its own."""
        return self.headset.begin()[1]

    @property
    def recordings(self) -> list[Recording]:
        return [each.recording for each in self.signals]

    @property
    def subjects(self) -> Array:
        return np.array([each.subject for each in self.recordings])[self.runs]

    @property
    def sessions(self) -> Array:
        return np.array([each.session for each in self.recordings])[self.runs]


def make_examples(recordings: Sequence[Recording], options: Options, warn_of_lost: bool = True) -> Examples:
    recipe = load_recipe(options.recipe)
    everything, (recordings, classes) = recordings, _labelled(recordings, options)
    headset, signals = _fit_headset(recordings, classes, options, recipe)
    if options.calibrate and headset.streams[0].kind != "eeg":
        log.warning("--calibrate is for EEG, and is left out: each fNIRS window has a baseline of its own.")
    elif options.calibrate and not any(
        each.uses_reference for branch in recipe.branches for each in branch.features
    ):
        log.warning("--calibrate is left out: no feature of the recipe %s uses a reference.", recipe.name)
    elif options.calibrate:
        headset = replace(headset, calibration_seconds=float(round(options.calibrate)))
        signals = tuple(
            calibrated(
                each,
                first_of_person(each, everything),
                headset.streams,
                headset.calibration_seconds,
                strict=True,
            )
            for each in recordings
        )
    graph, sources = headset.begin()
    places = find_places(headset.streams, recordings[0])
    if not (families := tuple(add_families(recipe, headset, sources, places))):
        raise BrowlineError(
            f"{recordings[0].signals[0].path}: the recipe {recipe.name} has no feature for these "
            f"{'continuous windows of ' * headset.continuous}{' and '.join(sources)} channels. "
            "Choose another --recipe."
        )
    if any(family.features.locked_to_cue for family in families):
        _warn_of_uneven_events(recordings, headset.window_seconds)
    program = headset.finish(graph, sources)

    def measure(run: int) -> list[Array]:
        events, hops = _windows(signals[run], headset, warn_of_lost)
        engine = Engine(program).feed(signals[run].counts)
        values = engine.features(hops)
        labels = [classes.index(recordings[run].events[event].label) for event in events]
        inputs = [
            np.hstack([values[node] for node in family.nodes]).reshape(-1, family.parts * len(family.columns))
            for family in families
        ]
        return [
            np.array(labels, int),
            np.full(len(hops), run),
            events,
            hops,
            engine.reasons(hops, values) == 0,
            *inputs,
        ]

    columns = zip(*progress.each(measure, range(len(signals)), "Computing features"), strict=True)
    labels, runs, events, hops, healthy, *inputs = (np.concatenate(column) for column in columns)
    trials = np.cumsum([0] + [len(each.events) for each in recordings])[runs] + events
    examples = Examples(
        recipe, families, headset, places, classes, signals, labels, runs, trials, hops, healthy, (*inputs,)
    )
    _check_enough(examples)
    return examples


def _labelled(recordings: Sequence[Recording], options: Options) -> tuple[list[Recording], tuple[str, ...]]:
    """The recordings with only the events to learn from, and the classes."""
    where = recordings[0].signals[0].path
    found = sorted({event.label for each in recordings for event in each.events})
    if not found:
        raise BrowlineError(
            f"{where}: has no events. Give --events a table of onset, duration and trial_type, "
            "or put one beside it as NAME_events.tsv."
        )
    if unknown := [name for name in options.classes or () if name not in found]:
        raise BrowlineError(
            f"{where}: no event is labelled {unknown[0]!r}. Choose --classes from {', '.join(found)}."
        )

    def wanted(events: Sequence[Event]) -> tuple[Event, ...]:
        timed = (replace(event, duration=options.duration or event.duration) for event in events)
        return tuple(
            event for event in timed if event.duration > 0 and event.label in (options.classes or found)
        )

    kept = [replace(each, events=events) for each in recordings if (events := wanted(each.events))]
    classes = tuple(sorted({event.label for each in kept for event in each.events}))
    if instant := sorted(set(options.classes or found) - set(classes)):
        problem = f"{where}: events labelled {', '.join(instant)} have no duration"
        if len(classes) < 2 or options.classes:
            raise BrowlineError(f"{problem}. Give one with --duration SECONDS.")
        log.warning("%s and are left out.", problem)
    if len(classes) < 2:
        raise BrowlineError(
            f"{where}: every event is {classes[0]!r}. "
            "Add recordings of a second class, or take labels from elsewhere with --labels."
        )
    if len(classes) > _MOST_CLASSES:
        raise BrowlineError(
            f"{where}: has {len(classes)} labels. Choose up to {_MOST_CLASSES} with --classes."
        )
    return kept, classes


def _warn_of_uneven_events(recordings: Sequence[Recording], window_seconds: float) -> None:
    durations = [event.duration for each in recordings for event in each.events]
    if np.abs(np.subtract(durations, window_seconds)).max() > _MOST_UNEVEN_SECONDS:
        log.warning(
            "Events last from %g to %g s, and a window of %g s ends with each, so evoked potentials are not "
            "locked to the cue. Give --duration %g.",
            *(min(durations), max(durations), window_seconds, window_seconds),
        )


def usual_duration(recordings: Sequence[Recording], classes: Sequence[str]) -> float:
    """The shortest of the classes' median durations."""
    events = [event for each in recordings for event in each.events]
    return min(float(np.median([each.duration for each in events if each.label == name])) for name in classes)


def _fit_headset(
    recordings: Sequence[Recording], classes: tuple[str, ...], options: Options, recipe: Recipe
) -> tuple[Headset, tuple[Digitised, ...]]:
    usual, continuous = usual_duration(recordings, classes), options.window is not None
    if options.window is None and usual < SHORTEST_WINDOW_SECONDS:
        raise BrowlineError(
            f"{recordings[0].signals[0].path}: its events last {usual:g} s, too short to decide on. "
            "Give the length of a trial with --duration SECONDS."
        )
    stated = {options.mains or signal.mains_hz for each in recordings if (signal := each.signal("eeg"))}
    mains = [hz for hz in (50.0, 60.0) if stated & {hz, None}]
    dead: list[str] = []
    specs = {"eeg": options.eeg, "nirs": options.nirs}
    features = [each for branch in recipe.branches for each in branch.features]
    kinds = {kind for each in features for kind in each.kinds}
    modality = options.modality or (kinds.pop() if len(kinds) == 1 else None)
    while True:
        streams = choose_streams(recordings, options.montage, modality, recipe.electrodes, dead, specs)
        most_hops = most_hops_for(recipe, streams, continuous)
        headset = plan_headset(streams, options.window or usual, continuous, mains, most_hops)
        signals = progress.each(partial(digitise, streams=headset.streams), recordings, "Reading signals")
        if newly_dead := _dead_channels(headset, signals):
            log.warning("Leaving out %s: railed, dark or flat for much of the time.", ", ".join(newly_dead))
        elif recipe.needs_pulse and (
            newly_dead := pairs_without_pulse(_runs(signals, -1), headset.streams[-1])
        ):
            log.warning("Leaving out %s: no pulse.", ", ".join(newly_dead))
        else:
            return headset, tuple(signals)
        dead += newly_dead


def _runs(signals: Sequence[Digitised], stream: int) -> list[Array]:
    return [counts for each in signals if (counts := each.counts[stream]) is not None and len(counts)]


def _dead_channels(headset: Headset, signals: Sequence[Digitised]) -> list[str]:
    dead = []
    for index, stream in enumerate(headset.streams):
        runs = _runs(signals, index)
        for channel, name in enumerate(stream.channels):
            faulty = sum(faults_of(stream).apply(counts[:, [channel]], Context()).sum() for counts in runs)
            if faulty > _DEAD_SHARE * sum(len(counts) for counts in runs):
                dead.append(stream.optics.pairs[channel // 2] if stream.optics else name)
    return list(dict.fromkeys(dead))


def _windows(signal: Digitised, headset: Headset, warn_of_lost: bool) -> tuple[Array, Array]:
    """Each window's event and hops. Continuous windows tile an event; a cued one ends with it."""
    window, all_events = headset.window_seconds, signal.recording.events
    events, ends = [], []
    for index, event in enumerate(all_events):
        tiles = range(
            1,
            math.floor(min(event.duration, signal.start + signal.seconds - event.onset) / window + 1e-6) + 1,
        )
        offsets = [tile * window for tile in tiles] if headset.continuous else [event.duration]
        events += [index] * len(offsets)
        ends += [event.onset + offset for offset in offsets]
    hops, inside = hops_ending_at(np.array(ends), signal, headset.streams, window)
    used = np.array(events, int)[inside]
    if warn_of_lost and (unused := len(all_events) - len(set(used))):
        log.warning(
            "%s: %d of %d events hold no whole window of %g s within the signal, and are left out.",
            *(signal.recording.name, unused, len(all_events), window),
        )
    return used, hops[inside]


def _check_enough(examples: Examples) -> None:
    clean = examples.healthy.all(axis=1)
    if not clean.all():
        log.warning(
            "%d of %d windows have a railed, dark or flat signal, and are not trained on.",
            (~clean).sum(),
            clean.size,
        )
    counts = Counter(examples.labels[clean].tolist())
    for label, name in enumerate(examples.classes):
        if counts[label] < 2:
            raise BrowlineError(
                f"{examples.recordings[0].signals[0].path}: class {name!r} has {counts[label]} usable "
                f"window(s) of {examples.headset.window_seconds:g} s, and needs at least 2. "
                "Add recordings, choose a shorter --window, or leave it out with --classes."
            )
