"""The electrodes and pairs that `--montage` names: by a montage's name, in a list, or in a file."""

import os
from collections.abc import Sequence
from pathlib import Path

from browline.recordings import Recording
from browline.recordings.montage import MONTAGES, find_site
from browline.support.typed_files import read_toml, suggestion
from browline_export.errors import BrowlineError
from browline_export.model.program import Kind

MONTAGE_FILE_VERSION = 1
_REGIONS = ("frontal", "motor", "all")


def montage_name(montage: str | None) -> str | None:
    """A montage's name in lower case; anything else as it is."""
    name = str(montage).strip().lower()
    return name if name in (*_REGIONS, *MONTAGES) else montage


def named_sites(
    montage: str | None, recordings: Sequence[Recording], modality: str | None
) -> tuple[tuple[list[str], list[str]], str | None]:
    """The electrodes and the pairs, and the modality, which a file may narrow."""
    if montage and _is_file(montage):
        return _read_montage(Path(montage), recordings, modality)
    return _listed(montage, recordings), modality


def _is_file(montage: str) -> bool:
    if montage in (*_REGIONS, *MONTAGES):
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

    electrodes, pairs = sites("eeg", "electrodes"), sites("nirs", "pairs")
    if not electrodes and not pairs:
        raise BrowlineError(
            f"{path}: names no site{f' for --modality {modality}' * bool(modality)}. "
            'List some, as in electrodes = ["Fp1"] or pairs = ["S1_D1"].'
        )
    return (electrodes, pairs), None if electrodes and pairs else "eeg" if electrodes else "nirs"


def _listed(montage: str | None, recordings: Sequence[Recording]) -> tuple[list[str], list[str]]:
    """The electrodes and the pairs that the montage names."""
    if montage in (None, *_REGIONS):
        return [], []
    if montage in MONTAGES:
        return list(MONTAGES[montage]), []
    signals = recordings[0].signals
    electrodes = [name for each in signals if each.kind == "eeg" for name in each.channels]
    auxiliary = [name for each in signals for name in each.by_label if name in each.left_out]
    pairs, names = [pair.name for each in signals for pair in each.pairs], str(montage).split(",")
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
