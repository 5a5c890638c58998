"""Recipes as TOML files, of which the built-in ones are examples."""

import inspect
import logging
import math
import types
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

from browline.recordings.montage import electrodes_in
from browline.support.typed_files import Table, read_toml, suggestion
from browline_export.errors import BrowlineError

from . import classifiers, selection
from .features import covariances, eeg, haemoglobin, neurovascular, six_statistics
from .fusion import AccuracyVote, WeightedScores
from .recipe import Branch, Recipe

log = logging.getLogger("browline")

Parts = Mapping[str, Callable[..., Any]]
FEATURES: Parts = {
    "tangent-space": covariances.TangentSpace,
    "csp": covariances.CommonSpatialPowers,
    "band-powers": eeg.BandPowers,
    "differential-entropy": eeg.DifferentialEntropy,
    "phase-locking": eeg.PhaseLocking,
    "welch": eeg.WelchSpectrum,
    "evoked-potential": eeg.EvokedPotential,
    "eeg-statistics": six_statistics.EegStatistics,
    "haemodynamics": haemoglobin.Haemodynamics,
    "haemoglobin-means": haemoglobin.HaemoglobinMeans,
    "haemoglobin-correlation": haemoglobin.HaemoglobinCorrelation,
    "haemoglobin-steps": haemoglobin.HaemoglobinSteps,
    "haemoglobin-statistics": six_statistics.HaemoglobinStatistics,
    "neurovascular": neurovascular.Neurovascular,
}
STEPS: Parts = {
    "z-score": selection.z_score,
    "pca": selection.MeasurePCA,
    "r-squared": selection.RSquared,
    "l1-selection": selection.l1_selection,
    "atom-search": selection.AtomSearch,
    "best-measure": selection.BestMeasure,
}
CLASSIFIERS: Parts = {
    "lda": classifiers.ShrinkageLDA,
    "logistic": classifiers.logistic,
    "svm": classifiers.linear_svm,
    "l1-svm": classifiers.SparseSVM,
    "random-forest": classifiers.random_forest,
    "adaboost": classifiers.adaboost,
    "xgboost": classifiers.xgboost,
    "lightgbm": classifiers.lightgbm,
}
FUSIONS: Parts = {
    "weighted-scores": WeightedScores,
    "accuracy-vote": AccuracyVote,
    "lda": CLASSIFIERS["lda"],
    "logistic": CLASSIFIERS["logistic"],
}
_BRANCH_PARTS = {
    "features": FEATURES,
    "steps": STEPS,
    "classifiers": CLASSIFIERS,
    "calibrated_classifiers": CLASSIFIERS,
}
_VERSION = 1
_BUILT_IN = Path(__file__).parent / "builtin"
NAMES = ("default", "shin2018", "banville2017", "omurtag2017", "omurtag2017-basic", "putze2014", "qiu2022")
_OTHER_NAMES = {"omurtag2017-expanded": "omurtag2017"}
_KINDS = {float: "number", int: "whole number", str: '"text"', bool: "true or false"}


def load_recipe(choice: str | Path | Recipe) -> Recipe:
    """A built-in recipe by its name, or the one in a TOML file."""
    if isinstance(choice, Recipe):
        return choice
    name = str(choice).strip().lower().replace("_", "-")
    if (name := _OTHER_NAMES.get(name, name)) in NAMES:
        return _read(_BUILT_IN / f"{name}.toml")
    if Path(choice).is_file() or name.endswith(".toml"):
        return _read(Path(choice))
    raise BrowlineError(
        f"--recipe is {str(choice)!r}; choose one of {', '.join(NAMES)}, or give a TOML file."
    )


def _read(path: Path) -> Recipe:
    file = read_toml(
        path, ("version", "name", "branch", "fusion", "temperature", "electrodes", "needs_pulse")
    )
    if file.get("version", int, _VERSION) != _VERSION:
        file.refuse("version", "is unknown to this release. Upgrade Browline.")
    if "branch" not in file:
        file.refuse("branch", "is missing. Add the line [[branch]], and its features below.")
    fusion = _parts(file, "fusion", FUSIONS, path) or [WeightedScores()]
    if len(fusion) > 1:
        file.refuse("fusion", "has several rules; give one.")
    listed = ",".join(file.items("electrodes", str)) if "electrodes" in file else ""
    settings = {
        "name": file.get("name", str, path.stem),
        "fusion": fusion[0],
        "temperature": file.get("temperature", bool, True),
        "electrodes": tuple(_made(path, electrodes_in, listed)) if listed else (),
        "needs_pulse": file.get("needs_pulse", bool, False),
    }
    return _made(path, Recipe, [_branch(entry, path) for entry in file.entries("branch")], **settings)


def _branch(content: Any, path: Path) -> Branch:
    table = Table(content, (*_BRANCH_PARTS, "part_seconds"), path, "[branch]")
    if "features" not in table:
        table.refuse("features", f"is missing. Add a list from {', '.join(FEATURES)}.")
    settings: dict[str, Any] = {
        key: _parts(table, key, known, path) for key, known in _BRANCH_PARTS.items() if key in table
    }
    if "part_seconds" in table:
        settings["part_seconds"] = table.get("part_seconds", float)
    return _made(path, Branch, **settings)


def _parts(table: Table, key: str, known: Parts, path: Path) -> list[Any]:
    """Each entry is a name, or a table of `use` and that part's settings."""
    parts = []
    for entry in table.entries(key):
        content = entry if isinstance(entry, dict) else {"use": entry}
        given = next((value for name, value in content.items() if name.strip().lower() == "use"), None)
        if not isinstance(given, str):
            table.refuse(key, f'has {entry!r}; give a name in quotes, or {{ use = "name", ... }}.')
        if (name := "-".join(given.lower().replace("_", " ").split())) not in known:
            table.refuse(key, f"has {given!r}, which is unknown. {suggestion(name, known)}")
        hints = _settings_of(known[name])
        own = Table(content, ("use", "optional", *hints), path, name)
        settings = {
            setting: _setting(own, setting, hint) for setting, hint in hints.items() if setting in own
        }
        try:
            parts.append(_made(path, known[name], **settings))
        except classifiers.MissingExtra as error:
            if not own.get("optional", bool, False):
                raise
            log.warning("%s The recipe goes on without it.", error)
    return parts


def _settings_of(make: Callable[..., Any]) -> dict[str, Any]:
    return {name: setting.annotation for name, setting in inspect.signature(make).parameters.items()}


def _made(path: Path, make: Callable[..., Any], *arguments: Any, **settings: Any) -> Any:
    try:
        return make(*arguments, **settings)
    except BrowlineError as error:
        raise type(error)(f"{path.name if path.parent == _BUILT_IN else path}: {error}") from error


def _setting(table: Table, key: str, hint: Any) -> Any:
    if (value := _converted(table.value(key), hint)) is None:
        table.refuse(key, f"is {table.value(key)!r}; give {_form(hint)}.")
    return value


def _converted(value: Any, hint: Any) -> Any:
    """The value as that type, or None if it is not one."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        attempts = (_converted(value, option) for option in arguments)
        return next((attempt for attempt in attempts if attempt is not None), None)
    if origin is Literal:
        return text if (text := str(value).strip().lower()) in arguments else None
    if origin is tuple:
        values = value if isinstance(value, list) else [value]
        hints = arguments[:1] * len(values) if arguments[-1] is ... else arguments
        converted = tuple(_converted(item, own) for item, own in zip(values, hints, strict=False))
        return converted if len(values) == len(hints) and None not in converted else None
    if type(value) in (int, float) and hint in (int, float):
        return hint(value) if math.isfinite(value) and hint(value) == value else None
    return value if type(value) is hint else None


def _form(hint: Any) -> str:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is tuple:
        return f"[{', '.join('...' if item is ... else _form(item) for item in arguments)}]"
    if origin is Literal:
        return " or ".join(f'"{choice}"' for choice in arguments)
    return " or ".join(map(_form, arguments)) if arguments else _KINDS[hint]
