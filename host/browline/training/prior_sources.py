"""Gives a wearer's examples their prior, from other people's model or recordings."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from browline.recipes.loading import NAMES
from browline.recordings import Data, Recording, read_recordings
from browline_export.errors import BrowlineError
from browline_export.model.file import Model, is_model_file, load_model

from .branches import fit_branch, prior_of
from .classes import select_events
from .decoder import branches_of, fit_limits
from .examples import LEAST_WINDOWS, Examples
from .measuring import check_enough, make_examples, measure_examples
from .options import Options
from .prior import Prior, branch_key, prior_from_json
from .site_subsets import all_sites

log = logging.getLogger("browline")

PriorSource = Model | Data


def examples_with_prior(
    recordings: Sequence[Recording], options: Options, source: PriorSource | None, *, for_folds: bool = False
) -> tuple[Examples, Options]:
    """And the options that they were made with: a model also lends those that the user left unset."""
    if isinstance(source, str | Path) and is_model_file(Path(source)):
        source = load_model(source)
    if isinstance(source, Model):
        return _from_model(recordings, options, source)
    examples = make_examples(recordings, options, for_folds=for_folds)
    if source is not None:
        examples = _from_recordings(examples, options, read_recordings(source), for_folds)
    return examples, options


def _from_model(recordings: Sequence[Recording], options: Options, model: Model) -> tuple[Examples, Options]:
    if model.prior is None:
        raise BrowlineError(
            "--prior is a model of an earlier release. Train it again, or give its recordings."
        )
    if known := [
        recording.name for recording in recordings if recording.name in model.training["recordings"]
    ]:
        log.warning(
            "The --prior model was trained on a recording named %s, so a score may be too high.", known[0]
        )
    options = _lent_by(model, options, recordings)
    labelled, classes = select_events(recordings, options)
    if unknown := [name for name in classes if name not in model.classes]:
        raise BrowlineError(
            f"The --prior model knows {', '.join(model.classes)}, but not {unknown[0]!r}. "
            "Give --rename or --classes."
        )
    examples = measure_examples(labelled, classes, options, among=recordings)
    check_enough(examples)
    prior = prior_from_json(model.prior, [model.classes.index(name) for name in classes])
    _require_fit(
        examples, prior, "Leave out --recipe, --montage, --window and --calibrate to take the model's."
    )
    return replace(examples, prior=prior, prior_is_simulated=model.training["simulated"]), options


def _lent_by(model: Model, options: Options, recordings: Sequence[Recording]) -> Options:
    lent: dict[str, Any] = {
        name: model.training.get(name)
        for name in ("window", "calibrate", "delay")
        if getattr(options, name) is None and not (name == "delay" and options.window)
    }
    lent["keep_artefacts"] = options.keep_artefacts or model.training["keep_artefacts"]
    if options.recipe == Options().recipe and model.training["recipe"] in NAMES:
        lent["recipe"] = model.training["recipe"]
    streams = [
        stream
        for stream in model.program.streams
        if options.modality in (None, stream.kind) and all(each.signal(stream.kind) for each in recordings)
    ]
    if streams and not options.montage:
        lent["montage"] = ",".join(site for stream in streams for site in stream.sites)
        lent["modality"] = streams[0].kind if len(streams) == 1 else None
    return replace(options, **lent)


def _from_recordings(
    examples: Examples, options: Options, recordings: Sequence[Recording], for_folds: bool
) -> Examples:
    """Whoever has a recording among the wearers' is one of them, and no part of the prior."""
    streams = examples.plan.streams
    alike = replace(
        options,
        recipe=examples.recipe,
        montage=",".join(all_sites(examples)),
        modality=streams[0].kind if len(streams) == 1 else None,
        classes=examples.classes,
        keep_artefacts=examples.plan.keeps_artefacts,
    )
    labelled, classes = select_events(recordings, alike)
    others = measure_examples(labelled, classes, alike, among=recordings)
    person_of = {_identity(recording): recording.subject for recording in recordings}
    wearers: dict[str, set[str]] = {}  # by their names in the examples, those in the prior's recordings
    for recording in examples.recordings:
        found = wearers.setdefault(recording.subject, set())
        if (person := person_of.get(_identity(recording))) is not None:
            found.add(person)

    def prior_without(people: set[str]) -> Prior:
        rows = np.flatnonzero(~np.isin(others.subjects, list(people)))
        if others.usable_by_class(rows).min() < LEAST_WINDOWS:
            raise BrowlineError(f"{others.path}: --prior has too few windows of other people. Give more.")
        _, seen = fit_limits(others, rows)
        prior = prior_of([fit_branch(seen, branch, rows) for branch in branches_of(seen)], seen, rows)
        _require_fit(examples, prior, "Give recordings whose events last as long, or --duration.")
        return prior

    examples = replace(examples, prior_is_simulated=others.simulated)
    if for_folds and any(wearers.values()):
        return replace(examples, prior_by_person={name: prior_without(own) for name, own in wearers.items()})
    return replace(examples, prior=prior_without(set().union(*wearers.values())))


def _identity(recording: Recording) -> tuple[str, int]:
    """The same for a copy in another folder."""
    return recording.name, recording.signals[0].samples


def _require_fit(examples: Examples, prior: Prior, remedy: str) -> None:
    for branch in branches_of(examples):
        if branch_key([examples.families[index] for index in branch]) not in prior:
            raise BrowlineError(f"{examples.path}: --prior has other features than these examples. {remedy}")
