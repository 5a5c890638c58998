"""The electrodes and pairs that `--montage` names: by a montage's name, in a list, or in a file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from browline.recordings import Recording
from browline.recordings.montage import MONTAGES, find_site
from browline.support.typed_files import read_toml, suggestion
from browline_export.errors import BrowlineError
from browline_export.model.program import Kind

MONTAGE_FILE_VERSION = 1
_REGIONS = ("frontal", "motor", "all")


class NamedSites(NamedTuple):
    """Both lists are empty for a region, whose sites depend on the recordings."""

    electrodes: list[str]
    pairs: list[str]
    modality: str | None  # as given, unless a file names sites of one alone


def montage_name(montage: str | None) -> str | None:
    """A montage's name in lower case; anything else as it is."""
    name = str(montage).strip().lower()
    return name if name in (*_REGIONS, *MONTAGES) else montage


def named_sites(montage: str | None, recordings: Sequence[Recording], modality: str | None) -> NamedSites:
    if montage and _is_file(montage):
        return _read_montage(Path(montage), recordings, modality)
    electrodes, pairs = _listed(montage, recordings)
    return NamedSites(electrodes, pairs, modality)


def _is_file(montage: str) -> bool:
    if montage in (*_REGIONS, *MONTAGES):
        return False
    # Unlike pathlib's, this test takes a list of channels that is too long to be a file's name.
    return os.path.isfile(montage) or str(montage).lower().endswith(".toml")  # noqa: PTH113


def _read_montage(path: Path, recordings: Sequence[Recording], modality: str | None) -> NamedSites:
    file = read_toml(path, ("version", "electrodes", "pairs"))
    if (version := file.get("version", int, MONTAGE_FILE_VERSION)) != MONTAGE_FILE_VERSION:
        file.refuse("version", f"is {version}, which this release does not know. Upgrade Browline.")

    def sites(kind: Kind, key: str) -> list[str]:
        if key not in file or modality not in (None, kind):
            return []
        names = file.items(key, str)
        spelled: list[str] = []
        for recording in recordings if names else ():
            if not (signal := recording.signal(kind)):
                file.refuse(key, f"needs {kind}, which {recording.name} lacks. Choose with --modality.")
            own = signal.channels if kind == "eeg" else [pair.name for pair in signal.pairs]
            if lacking := [name for name in names if find_site(name, own) is None]:
                file.refuse(
                    key, f"has {lacking[0]!r}, which {signal.path} lacks. {suggestion(lacking[0], own)}"
                )
            spelled = spelled or _as_spelled(names, own)
        return spelled

    electrodes = sites("eeg", "electrodes")
    pairs = sites("nirs", "pairs")
    if not electrodes and not pairs:
        scope = f" for --modality {modality}" if modality else ""
        raise BrowlineError(
            f'{path}: names no site{scope}. List some, as in electrodes = ["Fp1"] or pairs = ["S1_D1"].'
        )
    if electrodes and pairs:
        return NamedSites(electrodes, pairs, modality=None)
    return NamedSites(electrodes, pairs, modality="eeg" if electrodes else "nirs")


def _listed(montage: str | None, recordings: Sequence[Recording]) -> tuple[list[str], list[str]]:
    """The electrodes and the pairs that the montage names."""
    if montage in (None, *_REGIONS):
        return [], []
    if montage in MONTAGES:
        return list(MONTAGES[montage]), []
    signals = recordings[0].signals
    electrodes = [name for signal in signals if signal.kind == "eeg" for name in signal.channels]
    auxiliary = [name for signal in signals for name in signal.by_label if name in signal.left_out]
    pairs = [pair.name for signal in signals for pair in signal.pairs]
    names = str(montage).split(",")
    if unknown := [name.strip() for name in names if find_site(name, electrodes + auxiliary + pairs) is None]:
        raise BrowlineError(
            f"{signals[0].path}: --montage {unknown[0]!r} is neither a montage "
            f"({', '.join((*_REGIONS, *MONTAGES))}) nor one of its channels "
            f"({', '.join(electrodes + pairs)})."
        )
    return _as_spelled(names, electrodes + auxiliary), _as_spelled(names, pairs)


def _as_spelled(names: Sequence[str], own: Sequence[str]) -> list[str]:
    """Those of the names that a recording has, each once, in its `own` spelling."""
    return list(dict.fromkeys(own[at] for name in names if (at := find_site(name, own)) is not None))
