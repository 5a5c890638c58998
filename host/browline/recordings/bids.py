"""What BIDS names say about a file, and where its sidecars are."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from browline.support.typed_files import read_text, suggestion
from browline_export.errors import BrowlineError

from .labels import matches
from .reading import Reading

_NUMBERED_PERSON = re.compile(r"(?<![a-z])(?:sub|subj|subject|participant)[ _-]?(\d+)", re.IGNORECASE)


def stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def run_name(path: Path) -> str:
    return re.sub(r"[_-](eeg|f?nirs)$", "", stem(path), flags=re.IGNORECASE)


def is_named_by_kind(path: Path) -> bool:
    """As in a folder that holds one run, as eeg.edf and nirs.snirf."""
    return stem(path).lower() in ("eeg", "nirs", "fnirs")


def entity(path: Path, key: str) -> str:
    """The value of `sub`, `ses` or the like in the file's name or the folders just above it, or "".

    Outside BIDS, a file's name may still number its person, as in Sub1_rest.
    """
    for part in [*stem(path).split("_"), *reversed(path.absolute().parent.parts[-3:])]:
        if part.startswith(f"{key}-"):
            return part.removeprefix(f"{key}-")
    person = _NUMBERED_PERSON.search(stem(path)) if key == "sub" else None
    return person[1] if person else ""


def sidecar(path: Path, ending: str) -> Path | None:
    """The file with that ending that describes `path`: beside it, or inherited from a folder above."""
    for name in (stem(path), run_name(path)):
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
        content = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise BrowlineError(f"{path}: not valid JSON ({error}). Correct or remove the file.") from error
    return content if isinstance(content, dict) else {}


def chosen(files: Sequence[Path], reading: Reading) -> list[Path]:
    """The files of the subjects, sessions and tasks that `reading` names."""
    for option, key in (("subject", "sub"), ("session", "ses"), ("task", "task")):
        if not (given := getattr(reading, option)) or not files:
            continue
        labels = [entity(file, key) for file in files]
        kept: set[Path] = set()
        for wanted in (each.strip().removeprefix(f"{key}-") for each in str(given).split(",")):
            # A set may give all one task label, and the true task in the session's: ses-1arithmetic.
            by_session = key == "task" and len(set(labels)) == 1
            found = _matching(files, list(map(_session_word, files)), wanted) if by_session else []
            if not (found := found or _matching(files, labels, wanted)):
                known = {*labels, *(map(_session_word, files) if by_session else ())} - {""}
                advice = (
                    suggestion(wanted, sorted(known)) if known else f"No name has {key}-, so leave it out."
                )
                raise BrowlineError(f"{files[0]}: no recording here has --{option} {wanted!r}. {advice}")
            kept.update(found)
        files = [file for file in files if file in kept]
    return list(files)


def _session_word(path: Path) -> str:
    return entity(path, "ses").strip("0123456789")


def _matching(files: Sequence[Path], labels: Sequence[str], wanted: str) -> list[Path]:
    def same(label: str) -> bool:
        both_numbers = label.isdecimal() and wanted.isdecimal()
        return int(label) == int(wanted) if both_numbers else matches(wanted.casefold(), label.casefold())

    return [file for file, label in zip(files, labels, strict=True) if label and same(label)]
