"""Opens files, folders and objects in memory as `Recording`s."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from browline.support import progress
from browline_export.errors import BrowlineError
from browline_export.model.file import Model

from .contents import Contents
from .events import question_overlap, with_named_triggers
from .finding import find_runs, may_be_one_run, run_words
from .formats.any_file import read_contents
from .formats.arrays import from_array
from .formats.endings import extension
from .formats.guard import guarded
from .labels import question_placeholders, with_classes
from .limits import kind_at
from .reading import Reading
from .runs import Part, assembled
from .sidecars import UnknownLabels
from .standardise import signals_in
from .types import Recording

log = logging.getLogger("browline")


@runtime_checkable
class Raw(Protocol):
    """MNE's continuous recordings, known by their looks so that MNE need not be imported."""

    @property
    def first_time(self) -> float: ...

    def copy(self) -> Any: ...


Item = str | PathLike[str] | Recording | Raw | np.ndarray
Data = Item | Sequence[Item]
_KIND_BY_EXTENSION = dict.fromkeys((".edf", ".bdf", ".vhdr", ".set"), "eeg") | dict.fromkeys(
    (".snirf", ".wl1", ".nirs"), "nirs"
)


def read_recordings(data: Data, reading: Reading | None = None) -> list[Recording]:
    """Open recording files, BIDS folders at any level, MNE `Raw` objects and NumPy arrays.

    `reading` supplies what they do not say. Of recordings that are open already, it can only rename, choose
    and time the events.
    """
    items = list(data) if isinstance(data, Sequence) and not isinstance(data, str) else [data]
    if not items:
        raise BrowlineError("No recordings were given. Name a BIDS folder or a recording file.")
    ready, settings = [item for item in items if isinstance(item, Recording)], reading or Reading()
    if len(ready) == len(items):
        if settings != Reading(rename=settings.rename, classes=settings.classes, duration=settings.duration):
            raise BrowlineError(
                f"{ready[0].name}: is open already. Give this Reading with its files instead."
            )
        return with_classes(ready, reading) if reading else ready
    paths = [Path(item) for item in items if isinstance(item, str | PathLike)]
    files = find_runs(paths, settings)
    runs = progress.each(partial(_open, reading=settings), files, "Reading recordings") if files else []
    runs = _namesakes_joined(runs)
    stored = len(runs)
    in_memory = [item for item in items if not isinstance(item, str | PathLike | Recording)]
    runs += [_parts(_from_memory(item, at, settings), settings) for at, item in enumerate(in_memory, 1)]
    if len(items) == 2 and _are_one_run(runs, paths):
        runs = [runs[0] + runs[1]]
    alone = {run[0].signal.kind: run[0].signal.path for run in runs[:stored] if len(run) == 1}
    if len(alone) == 2 and may_be_one_run(*alone.values()):
        log.warning(
            "%s and %s are taken for two runs. If they are one, name them NAME_eeg and NAME_nirs.",
            *alone.values(),
        )
    if settings.events is not None and len(runs) > 1:
        raise BrowlineError(
            f"{runs[0][0].signal.path}: --events is for one run, and there are {len(runs)}. Put each run's "
            "table beside it instead, as NAME_events.tsv."
        )
    opened = [assembled(_rate_kept_apart(run, settings), settings) for run in runs]
    opened[stored:] = [_named(each, settings) for each in opened[stored:]]
    recordings = with_classes(ready + opened, settings)
    for each in recordings[len(ready) :]:
        question_overlap(each)
    if settings.classes is None:
        question_placeholders(recordings[len(ready) :])
    return recordings


def read_for(model: Model, data: Data, reading: Reading | None = None) -> list[Recording]:
    """With labels from the column or channel that the model was trained on, where the files have it."""
    labels = model.training.get("labelling", {}).get("labels")
    items = data if isinstance(data, list | tuple) else [data]
    if labels and not (reading and reading.labels) and not all(isinstance(each, Recording) for each in items):
        try:
            return read_recordings(data, replace(reading or Reading(), labels=labels))
        except UnknownLabels:
            log.warning("The model's labels came from %r, which is not there. Taking the usual ones.", labels)
    return read_recordings(data, reading)


def _from_memory(item: object, number: int, reading: Reading) -> Contents:
    if isinstance(item, np.ndarray):
        return from_array(item, Path(f"array {number}"), reading)
    if not isinstance(item, Raw):
        raise BrowlineError(
            f"The type {type(item).__name__} is no recording. Give a path, a continuous MNE Raw, a NumPy "
            "array or a Recording."
        )
    from .formats.through_mne import from_raw  # late, since it loads MNE

    with guarded(path := Path(f"Raw {number}")):
        return from_raw(item.copy(), path, reading)


def _parts(source: Path | Contents, reading: Reading) -> list[Part]:
    streams = read_contents(source, reading) if isinstance(source, Path) else [source]
    streams = [with_named_triggers(contents, reading) for contents in streams]
    return [Part(signal, contents) for contents in streams for signal in signals_in(contents, reading)]


def _rate_kept_apart(run: list[Part], reading: Reading) -> list[Part]:
    """Of an EEG and an fNIRS file, --rate is for only one, so the other is read again without it."""
    if not reading.rate or len({part.signal.path for part in run}) == 1:
        return run
    meant, other = run if run[0].signal.kind == kind_at(reading.rate) else run[::-1]
    if not other.signal.path.is_file():
        raise BrowlineError(
            f"{other.signal.path}: one rate cannot serve both modalities. Read each with its own Reading, "
            "and give both to join_recordings."
        )
    again = _parts(other.signal.path, replace(reading, rate=None))
    return [meant, *(part for part in again if part.signal.kind == other.signal.kind)]


def _named(recording: Recording, reading: Reading) -> Recording:
    """Data in memory has no BIDS name, so `reading` says whose it is."""
    return replace(recording, subject=str(reading.subject or ""), session=str(reading.session or ""))


def _open(files: list[Path], reading: Reading) -> list[Part]:
    if {".edf", ".bdf"} <= set(map(extension, files)):
        raise BrowlineError(f"{', '.join(map(str, files))}: one run is stored twice. Name the file to use.")
    parts: dict[str, Part] = {}
    for file in files:
        taken = parts.get(_KIND_BY_EXTENSION.get(extension(file), ""))
        for part in () if taken else _parts(file, reading):
            taken = parts.setdefault(part.signal.kind, part)
        if taken and taken.signal.path != file:
            log.warning("%s: is taken for a copy of %s, and left out.", file, taken.signal.path)
    return list(parts.values())


def _namesakes_joined(runs: list[list[Part]]) -> list[list[Part]]:
    """Only opening a file shows its modality, so loosely matching names are paired here."""
    alike: dict[tuple[str, ...], list[list[Part]]] = defaultdict(list)
    for run in runs:
        alike[run_words(run[0].signal.path)].append(run)
    for first, *others in alike.values():
        if len(others) == 1 and sorted(part.signal.kind for part in first + others[0]) == ["eeg", "nirs"]:
            first.append(others[0].pop())
    return [run for run in runs if run]


def _are_one_run(runs: list[list[Part]], paths: Sequence[Path]) -> bool:
    """An EEG and an fNIRS that are named together, and nothing else is."""
    signals = [part.signal for run in runs for part in run]
    named = all(path.is_file() or any(path.glob("*.wl1")) for path in paths)
    return (
        named
        and len(runs) == 2
        and sorted(each.kind for each in signals) == ["eeg", "nirs"]
        and may_be_one_run(signals[0].path, signals[1].path)
    )
