"""The electrodes and pairs that `--montage` names: by a montage's name, in a list, or in a file."""

import os
from collections.abc import Sequence
from pathlib import Path

from browline_export.errors import BrowlineError
from browline_export.program import Kind

from ..recordings import Recording
from ..recordings.montage import MONTAGES, electrode_name
from ..typed_files import read_toml, suggestion

MONTAGE_FILE_VERSION = 1


def named_sites(
    montage: str | None, recordings: Sequence[Recording], modality: str | None
) -> tuple[tuple[list[str], list[str]], str | None]:
    """The electrodes and the pairs, and the modality, which a file may narrow."""
    if montage and _is_file(montage):
        return _read_montage(Path(montage), recordings, modality)
    return _listed(montage, recordings), modality


def _is_file(montage: str) -> bool:
    if montage in ("frontal", "all", *MONTAGES):
        return False
    # Unlike pathlib's, this test takes a list of channels that is too long to be a file's name.
    return os.path.isfile(montage) or str(montage).lower().endswith(".toml")  # noqa: PTH113


def _read_montage(
    path: Path, recordings: Sequence[Recording], modality: str | None
) -> tuple[tuple[list[str], list[str]], str | None]:
    """A file's electrodes and pairs, and the modality if they are of one alone."""
    file = read_toml(path, ("version", "electrodes", "pairs"))
    if (version := file.get("version", int, MONTAGE_FILE_VERSION)) != MONTAGE_FILE_VERSION:
        file.refuse("version", f"is {version}, which this release does not know. Upgrade Browline.")

    def sites(kind: Kind, key: str) -> list[str]:
        if key not in file or modality not in (None, kind):
            return []
        names, spelling = [electrode_name(name) for name in file.items(key, str)], {}
        for recording in recordings if names else ():
            if not (signal := recording.signal(kind)):
                file.refuse(key, f"needs {kind}, which {recording.name} lacks. Choose with --modality.")
            own = signal.channels if kind == "eeg" else [pair.name for pair in signal.pairs]
            spelling = {name.lower(): name for name in own}
            if lacking := [name for name in names if name.lower() not in spelling]:
                file.refuse(
                    key, f"has {lacking[0]!r}, which {signal.path} lacks. {suggestion(lacking[0], own)}"
                )
        return list(dict.fromkeys(spelling[name.lower()] for name in names))

    electrodes, pairs = sites("eeg", "electrodes"), sites("nirs", "pairs")
    if not electrodes and not pairs:
        raise BrowlineError(
            f"{path}: names no site{f' for --modality {modality}' * bool(modality)}. "
            'List some, as in electrodes = ["Fp1"] or pairs = ["S1_D1"].'
        )
    return (electrodes, pairs), None if electrodes and pairs else "eeg" if electrodes else "nirs"


def _listed(montage: str | None, recordings: Sequence[Recording]) -> tuple[list[str], list[str]]:
    """The electrodes and the pairs that the montage names."""
    if montage in (None, "frontal", "all"):
        return [], []
    if montage in MONTAGES:
        return list(MONTAGES[montage]), []
    signals = recordings[0].signals
    electrodes = {name.lower(): name for each in signals if each.kind == "eeg" for name in each.channels}
    pairs = {pair.name.lower(): pair.name for each in signals for pair in each.pairs}
    names = list(dict.fromkeys(electrode_name(name).lower() for name in str(montage).split(",")))
    if unknown := [name for name in names if name not in electrodes | pairs]:
        raise BrowlineError(
            f"{signals[0].path}: --montage {unknown[0]!r} is neither a montage (frontal, all, "
            f"{', '.join(MONTAGES)}) nor one of its channels ({', '.join((electrodes | pairs).values())})."
        )
    return [electrodes[name] for name in names if name in electrodes], [pairs[n] for n in names if n in pairs]
