"""Finds recording files, groups those of one run, and locates their sidecars."""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from browline_export.errors import BrowlineError
from browline_export.files import read_file
from browline_export.program import Kind

KIND_BY_EXTENSION: dict[str, Kind] = {".edf": "eeg", ".bdf": "eeg", ".snirf": "nirs"}
_NOT_RAW_DATA = {"derivatives", "sourcedata", "code", "stimuli"}
_FORMATS = "Browline reads EDF, BDF and SNIRF files"


def kind_of(path: Path) -> Kind:
    return KIND_BY_EXTENSION[path.suffix.lower()]


def run_name(path: Path) -> str:
    return re.sub(r"[_-](eeg|f?nirs)$", "", path.stem, flags=re.IGNORECASE)


def entity(path: Path, key: str) -> str:
    """The value of `sub`, `ses` or the like in the file's name or the folders just above it, or ""."""
    for part in [*path.stem.split("_"), *reversed(path.absolute().parent.parts[-3:])]:
        if part.startswith(f"{key}-"):
            return part.removeprefix(f"{key}-")
    return ""


def sidecar(path: Path, ending: str) -> Path | None:
    """The file with that ending that describes `path`: beside it, or inherited from a folder above."""
    for name in (path.stem, run_name(path)):
        if (beside := path.with_name(f"{name}_{ending}")).is_file():
            return beside
    own = set(run_name(path).split("_"))
    folders = path.absolute().parents[:4]
    depth = next((at for at, each in enumerate(folders) if (each / "dataset_description.json").is_file()), -1)
    for folder in folders[: depth + 1]:
        for candidate in sorted(folder.glob(f"*_{ending}"), key=lambda each: -len(each.name)):
            if set(candidate.name.split("_")[:-1]) <= own:
                return candidate
    return None


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_file(path))
    except ValueError as error:
        raise BrowlineError(f"{path}: not valid JSON ({error}). Correct or remove the file.") from error
    return content if isinstance(content, dict) else {}


def find_runs(paths: Sequence[Path]) -> list[list[Path]]:
    """The files of each run: one, or an EEG file and then the fNIRS file recorded with it."""
    files = {file.absolute(): file for path in paths for file in _files_in(path)}
    runs: dict[tuple[Path, str], list[Path]] = defaultdict(list)
    for absolute, file in files.items():
        folder = absolute.parents[1] if absolute.parent.name in ("eeg", "nirs") else absolute.parent
        runs[folder, run_name(file)].append(file)
    if len(paths) == 2 and all(path.is_file() for path in paths) and _one_of_each(list(paths)):
        return [sorted(paths, key=kind_of)]
    for run in runs.values():
        if len({kind_of(file) for file in run}) < len(run):
            raise BrowlineError(f"{', '.join(map(str, run))}: one run is stored twice. Name the file to use.")
    return [sorted(run, key=kind_of) for run in runs.values()]


def _one_of_each(files: list[Path]) -> bool:
    """An EEG and an fNIRS file named together are one run, unless their names say otherwise."""
    values = [{entity(file, key) for file in files} - {""} for key in ("sub", "ses", "task", "run")]
    return kind_of(files[0]) != kind_of(files[1]) and all(len(each) < 2 for each in values)


def _files_in(path: Path) -> list[Path]:
    if path.is_file():
        if path.suffix.lower() not in KIND_BY_EXTENSION:
            raise BrowlineError(f"{path}: unknown kind of file. {_FORMATS}, and BIDS folders of them.")
        return [path]
    if not path.is_dir():
        raise BrowlineError(f"{path}: no such file or folder. Check the path.")
    files = [
        file
        for file in sorted(path.rglob("*"))
        if file.suffix.lower() in KIND_BY_EXTENSION
        and not any(part in _NOT_RAW_DATA or part.startswith(".") for part in file.relative_to(path).parts)
    ]
    if not files:
        raise BrowlineError(f"{path}: holds no recordings. {_FORMATS}.")
    return files
