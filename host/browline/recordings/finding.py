"""Finds the recordings among files and folders, and groups those of one run."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from pathlib import Path

from browline_export.errors import BrowlineError

from . import bids
from .formats.endings import FORMATS, extension
from .formats.text import likeness
from .reading import Reading

log = logging.getLogger("browline")

# Files that belong to a recording, and the one beside them that is opened.
_COMPANIONS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".wl2": ".wl1", ".hdr": ".wl1"}
_TEXT = (".txt", ".csv", ".tsv")
_NOT_RAW_DATA = {"derivatives", "sourcedata", "code", "stimuli", "phenotype", "__MACOSX"}
_OTHER_MODALITIES = {"meg", "ieeg", "beh", "motion", "func", "anat"}
_SIDECAR = re.compile(
    r"(.*[_. -])?(events|channels|electrodes|optodes|scans|sessions|participants|physio|readme|digpts)"
)
_NOT_CONTINUOUS_FIF = re.compile(r".*[_-](epo|ave|eve|cov|ica|trans|fwd|inv|proj|annot|src|bem)")
_FORMATS = (
    "Browline reads EDF, BDF, BrainVision, EEGLAB, FIF, XDF, SNIRF, NIRx and Homer files, tables of samples "
    "in CSV, TSV or TXT, and BIDS folders"
)


def find_runs(paths: Sequence[Path], reading: Reading) -> list[list[Path]]:
    """The files of each run, the preferred format first."""
    found = {file.absolute(): file for path in paths for file in _files_in(path)}
    files = bids.chosen([file for full, file in found.items() if not _is_later_part(full, found)], reading)
    tasks = sorted({bids.entity(file, "task") for file in files} - {""})
    if len(tasks) > 1 and not reading.task and any(path.is_dir() for path in paths):
        log.warning("%s: mixes the tasks %s. To take one alone, give --task.", paths[0], ", ".join(tasks))
    folders: dict[Path, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for file in files:
        parent = file.absolute().parent
        name = "" if bids.is_named_by_kind(file) else bids.run_name(file)
        folders[parent.parent if parent.name in ("eeg", "nirs") else parent][name].append(file)
    order = {file: at for at, file in enumerate(files)}
    runs = [run for folder in folders.values() for run in _paired(list(folder.values()))]
    runs.sort(key=lambda run: order[run[0]])
    return [sorted(run, key=lambda file: list(FORMATS).index(extension(file))) for run in runs]


def belongs_to_recording(path: Path) -> bool:
    """By its name; a .txt file, which might be anything, also by its looks."""
    if extension(path) == ".txt" and not _SIDECAR.fullmatch(bids.stem(path).lower()):
        return likeness(path) > 0
    return extension(path) in (*FORMATS, *_COMPANIONS)


def may_be_one_run(first: Path, second: Path) -> bool:
    """Unless their names say otherwise."""
    keys = ("sub", "ses", "task", "run")
    return all(len({bids.entity(first, key), bids.entity(second, key)} - {""}) < 2 for key in keys)


def run_words(path: Path) -> tuple[str, ...]:
    """Equal for paths that differ only in how they name the modality: EEG/p1_raw.fif and fNIRS/P01.snirf."""
    words = re.findall(r"[^\W\d_]+|\d+", str(path.absolute().with_name(bids.stem(path) or "_")).casefold())
    return tuple(word.lstrip("0") for word in words if word not in ("eeg", "nirs", "fnirs", "raw"))


def _is_later_part(file: Path, files: Container[Path]) -> bool:
    """Of a split FIF among the `files`. MNE reads on from the first, so the others would count twice."""
    name = re.sub(r"-\d+(?=\.fif(\.gz)?$)", "", file.name)
    name = re.sub(r"_split-\d+(?=_.*\.fif)", "_split-01", name)
    if name == file.name or file.with_name(name) not in files:
        return False
    from .formats.through_mne import fif_parts  # late, since it loads MNE

    return file.name in fif_parts(file.with_name(name))


def _paired(runs: list[list[Path]]) -> list[list[Path]]:
    """A session's only EEG file and only fNIRS file go together, though one name has more in it."""
    files = [file for run in runs for file in run]
    if sorted(file.absolute().parent.name for file in files) == ["eeg", "nirs"] and may_be_one_run(*files):
        return [files] if bids.entity(files[0], "task") else runs
    return runs


def _files_in(path: Path) -> list[Path]:
    try:
        if path.is_file() or (path.is_symlink() and not path.exists() and extension(path) in FORMATS):
            return [_to_open(path)]
        if not path.is_dir():
            raise BrowlineError(f"{path}: no such file or folder. Check the path.")
        in_order = sorted(_walk(path), key=lambda file: file.parts)  # Windows' paths would ignore case
        files = _recordings_among([each for each in in_order if _is_candidate(each)])
    except OSError as error:
        raise BrowlineError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if not files:
        raise BrowlineError(f"{path}: holds no recordings. {_FORMATS}.")
    return files


def _walk(folder: Path) -> Iterator[Path]:
    """Every file below. Subjects are often links to another disk, so links are followed, once each."""
    seen = {folder.resolve()}
    for parent, folders, files in os.walk(folder, followlinks=True):
        yield from (Path(parent, name) for name in files)
        entered = []
        for name in sorted(folders, key=lambda name: (Path(parent, name).is_symlink(), name)):
            target = Path(parent, name).resolve()
            is_skipped = name in _NOT_RAW_DATA or name.startswith(".") or target in folder.resolve().parents
            if not is_skipped and target not in seen:
                seen.add(target)
                entered.append(name)
        folders[:] = entered


def _to_open(path: Path) -> Path:
    if extension(path) in FORMATS:
        return path
    if extension(path) in (".xlsx", ".xls", ".ods"):
        raise BrowlineError(f"{path}: is a workbook. Save it as CSV.")
    if (ending := _COMPANIONS.get(extension(path))) is None:
        raise BrowlineError(f"{path}: unknown kind of file. {_FORMATS}.")
    if not (main := path.with_name(path.stem.removesuffix("_config") + ending)).is_file():
        raise BrowlineError(f"{path}: can be read only together with {main.name}. Put that beside it.")
    return main


def _is_candidate(file: Path) -> bool:
    if extension(file) not in FORMATS or file.name.startswith((".", "~$")):
        return False
    if extension(file).startswith(".fif") and _NOT_CONTINUOUS_FIF.fullmatch(bids.stem(file)):
        return False
    is_foreign = file.name.startswith("sub-") and (
        file.parent.name in _OTHER_MODALITIES or file.name.endswith(".tsv.gz")  # BIDS packs other series so
    )
    return not is_foreign and not (extension(file) in _TEXT and _SIDECAR.fullmatch(bids.stem(file).lower()))


def _recordings_among(files: list[Path]) -> list[Path]:
    """Folders hold logs and notes too, so text counts only if it is clearly a recording, or all there is."""
    nirx = {file.parent for file in files if extension(file) == ".wl1"}
    files = [file for file in files if file.parent not in nirx or extension(file) not in (".set", ".txt")]
    # The OpenBCI GUI saves each recording in BrainFlow's layout too.
    openbci = {file.parent for file in files if file.name.startswith("OpenBCI-RAW")}
    files = [
        file for file in files if file.parent not in openbci or not file.name.startswith("BrainFlow-RAW")
    ]
    scores = [
        likeness(file) if extension(file) in _TEXT and bids.run_name(file) == bids.stem(file) else 2
        for file in files
    ]
    best = max([1, *scores])
    if passed := [file for file, score in zip(files, scores, strict=True) if 0 < score < best]:
        log.warning(
            "%s: passing over %d table(s) that name no channel, such as this. To read one, name it.",
            passed[0],
            len(passed),
        )
    return [file for file, score in zip(files, scores, strict=True) if score == best]
