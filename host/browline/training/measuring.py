"""From recordings to examples."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from browline.pipeline.decisions import reason_names
from browline.pipeline.geometry import find_geometry
from browline.pipeline.plan import SignalPlan
from browline.pipeline.trials import trial_numbers
from browline.recipes import Recipe, load_recipe
from browline.recordings import Recording
from browline_export.errors import BrowlineError

from .classes import select_events
from .examples import LEAST_WINDOWS, Examples
from .families import MeasuredFamily, build_features, measure_windows
from .options import Options
from .planning import plan_and_digitise
from .site_subsets import unusable_sites
from .windows import cut_windows, warn_of_lost_events, warn_of_uneven_events

log = logging.getLogger("browline")

_MOST_MUTED_SHARE = 0.75  # of a class's windows


def make_examples(recordings: Sequence[Recording], options: Options, *, for_folds: bool = False) -> Examples:
    """Without the sites that training on them all would leave out.

    With `for_folds`, each fold is to choose for itself, so only those go that are unusable in every run.
    """
    labelled, classes = select_events(recordings, options)
    left_out: list[str] = []
    while True:  # Each change has all measured again: one site less may mean another front-end and rate.
        examples = measure_examples(labelled, classes, options, among=recordings, left_out=left_out)
        if name := _class_of_artefacts(examples):
            log.warning(
                "Nearly all of class %r is blinks, clenches or movement. So nothing is muted, as with "
                "--keep-artefacts, and the model may decode those and not the brain.",
                name,
            )
            options = replace(options, keep_artefacts=True)
            continue
        if not (unusable := _unusable(examples, for_folds)):
            break
        for cause in dict.fromkeys(unusable.values()):
            log.warning("Leaving out %s: %s.", ", ".join(s for s in unusable if unusable[s] == cause), cause)
        left_out += unusable
    _warn_of_windows(examples)
    check_enough(examples)
    return examples


def measure_examples(
    labelled: Sequence[Recording],
    classes: tuple[str, ...],
    options: Options,
    *,
    among: Sequence[Recording],
    left_out: Collection[str] = (),
    ends: Sequence[float] | None = None,
) -> Examples:
    """`labelled` has only events to learn from. The resting reference is looked for `among` those others.

    With `ends`, each event has a window that ends at each of those times since its onset.
    """
    recipe = load_recipe(options.recipe)
    plan, digitised = plan_and_digitise(labelled, recipe, options, among=among, left_out=left_out)
    geometry = find_geometry(plan.streams, labelled[0])
    measurer = build_features(recipe, plan, geometry)
    _check_families(measurer.families, recipe, plan, labelled)

    windows = [cut_windows(signal, plan, ends) for signal in digitised]
    families, evidence = measure_windows(measurer, digitised, windows)

    runs = np.repeat(np.arange(len(windows)), [len(own.events) for own in windows])
    first_event_of_run = np.cumsum([0] + [len(recording.events) for recording in labelled])
    events = first_event_of_run[runs] + np.concatenate([own.events for own in windows])
    label_of_event = [classes.index(event.label) for recording in labelled for event in recording.events]
    trial_of_event: list[int] = []
    for recording in labelled:
        first = max(trial_of_event, default=-1) + 1
        trial_of_event += [first + trial for trial in trial_numbers(recording.events)]
    return Examples(
        recipe=recipe,
        plan=plan,
        geometry=geometry,
        classes=classes,
        digitised=tuple(digitised),
        trial_of_event=np.array(trial_of_event),
        families=tuple(families),
        evidence=tuple(evidence),
        labels=np.array(label_of_event)[events],
        runs=runs,
        events=events,
        since_onset=np.concatenate([own.since_onset for own in windows]),
        hops=np.concatenate([own.hops for own in windows]),
        is_scored=np.concatenate([own.is_scored for own in windows]),
        is_tile=np.concatenate([own.is_tile for own in windows]),
    )


def remeasured(
    examples: Examples, options: Options, *, among: Sequence[Recording], ends: Sequence[float] | None = None
) -> Examples:
    """The same trials with other windows. `options.duration` gives every event that length."""
    recordings = examples.recordings
    if seconds := options.duration:
        recordings = [
            replace(recording, events=tuple(replace(event, duration=seconds) for event in recording.events))
            for recording in recordings
        ]
    options = replace(options, keep_artefacts=examples.plan.keeps_artefacts)
    other = measure_examples(recordings, examples.classes, options, among=among, ends=ends)
    return replace(other, trial_of_event=examples.trial_of_event)


def _class_of_artefacts(examples: Examples) -> str | None:
    """A class that muting would leave next to nothing of."""
    muted = examples.evidence[0].fails("muted")
    for label, name in enumerate(examples.classes):
        own = muted[examples.is_tile & (examples.labels == label)]
        if own.size and own.mean() > _MOST_MUTED_SHARE:
            return name
    return None


def _unusable(examples: Examples, for_folds: bool) -> dict[str, str]:
    if not for_folds:
        return unusable_sites(examples, examples.all_rows)
    by_run = [
        unusable_sites(examples, np.flatnonzero(examples.runs == run)) for run in np.unique(examples.runs)
    ]
    first, *others = by_run or [{}]
    return {site: cause for site, cause in first.items() if all(site in other for other in others)}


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


def _warn_of_windows(examples: Examples) -> None:
    seconds = examples.plan.window_seconds
    if any(measured.family.locked_to_cue for measured in examples.families):
        warn_of_uneven_events(examples.recordings, seconds)
    warn_of_lost_events(examples.recordings, examples.events[examples.is_scored], seconds)
    tiles = np.flatnonzero(examples.is_tile)
    if faulty := len(tiles) - len(examples.usable(tiles)):
        reasons = reason_names(int(np.bitwise_or.reduce(examples.reasons[tiles], axis=None)))
        log.warning(
            "%d of %d windows have too little good signal (%s), and are not trained on.",
            *(faulty, len(tiles), ", ".join(reasons)),
        )


def check_enough(examples: Examples) -> None:
    counts = examples.usable_by_class(examples.all_rows)
    for name, count in zip(examples.classes, counts, strict=True):
        if count < LEAST_WINDOWS:
            raise BrowlineError(
                f"{examples.path}: class {name!r} has {count} usable window(s) of "
                f"{examples.plan.window_seconds:g} s, and needs at least {LEAST_WINDOWS}. "
                "Add recordings, choose a shorter --window, or leave it out with --classes."
            )
