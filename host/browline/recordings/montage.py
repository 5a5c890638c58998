"""Which electrodes and optode pairs a model uses."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from browline_export.errors import BrowlineError

from .types import Pair

MONTAGES = {
    "shin10": ("AFp1", "AFp2", "AFF1h", "AFF2h", "AFF5h", "AFF6h", "F3", "F4", "F7", "F8"),
    "omurtag7": ("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8"),
    "omurtag5": ("Fp1", "Fp2", "F3", "Fz", "F4"),
    "forehead8": ("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "AFz"),
}
_ROWS = "Fp AFp AF AFF F FFC FFT FC FT FCC FTT C T CCP TTP CP TP CPP TPP P PPO PO POO O I A M".split()  # noqa: SIM905
_FRONTAL_ROWS = _ROWS[:5]
_ROW_SPELLING = {row.lower(): row for row in _ROWS}
_MOTOR_ROWS = ("C", "FCC", "CCP", "FC", "CP")
_ELECTRODE = re.compile(
    r"(?:(?:eeg|raw|pol)[ _:.-]*|(?:ch(?:an(?:nel)?)? ?)?\d+[ _:.-]+)?"
    r"(?P<row>[a-z]+?) ?(?P<column>z|\d+h?)\.*"
    r"(?:[ _:/-]+\(?(?:ref\d?|le|re|ar|av|avg|car|cms|gnd|eeg|aa|[am]1[+ -]?[am]2|[am][12])\)?)?",
    re.IGNORECASE,
)
_RENAMED_SITES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_PAIR = re.compile(r"s(\d+)[ _-]?d(\d+)", re.IGNORECASE)


def _row_and_column(label: str) -> tuple[str, str] | None:
    match = _ELECTRODE.fullmatch(label.strip())
    if not match or match["row"].lower() not in _ROW_SPELLING:
        return None
    return _ROW_SPELLING[match["row"].lower()], match["column"].lower()


def electrode_name(label: str) -> str:
    """The 10-5 name in a label such as "EEG FP1-Ref"; any other label as it is."""
    return "".join(_row_and_column(label) or label.strip())


def is_electrode(label: str) -> bool:
    return _row_and_column(label) is not None


def electrode_names(labels: Sequence[str]) -> list[str]:
    """As `electrode_name`, but whatever most labels put around a site, as in Fp1-Cz and Fp2-Cz, goes too."""
    names = [electrode_name(label) for label in labels]
    alike: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for at, label in enumerate(labels):
        site = next((word for word in re.finditer(r"[^\W_]+", label) if is_electrode(word[0])), None)
        if site and not is_electrode(label) and electrode_name(site[0]) not in names:
            alike[label[: site.start()].casefold(), label[site.end() :].casefold()][at] = electrode_name(
                site[0]
            )
    usual = max(alike.values(), key=len, default={})
    is_shared = len(usual) > 1 and 2 * len(usual) > len(labels)
    return [usual.get(at, name) for at, name in enumerate(names)] if is_shared else names


@cache
def site_key(label: str) -> str:
    """Equal for all names of one electrode or pair, old (T3) or new (T7)."""
    if pair := _PAIR.fullmatch(label.strip()):
        return f"s{int(pair[1])}_d{int(pair[2])}"
    name = electrode_name(label).casefold()
    return _RENAMED_SITES.get(name, name)


def is_pair(label: str) -> bool:
    return _PAIR.fullmatch(label.strip()) is not None


def find_site(label: str, names: Sequence[str]) -> int | None:
    """Where among `names` the electrode or pair is, under any of its names."""
    if label in names:
        return names.index(label)
    key = site_key(label)
    return next((at for at, name in enumerate(names) if site_key(name) == key), None)


def electrodes_in(montage: str, on_scalp: bool = False) -> list[str]:
    """A montage's electrodes, or those listed with commas between, for a headset yet to be recorded."""
    names = list(MONTAGES.get(montage.strip().lower()) or map(electrode_name, montage.split(",")))
    for name in names:
        known = (
            name in scalp_positions()
            if on_scalp
            else re.fullmatch(r"[A-Za-z0-9][\w.+-]{0,15}", name, re.ASCII)
        )
        if not known or names.count(name) > 1 or (len(names) == 1 and not _row_and_column(name)):
            raise BrowlineError(
                f"--montage has {name!r}. Give {', '.join(MONTAGES)}, or each electrode's name once, in the "
                "order "
                "of the inputs, as in Fp1,Fp2."
            )
    return names


@cache
def scalp_positions() -> dict[str, np.ndarray]:
    """The 10-5 sites, in metres."""
    import mne  # late, since it is slow to load

    return mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]


def frontal_electrodes(names: Sequence[str]) -> list[str]:
    """The frontal ones: those of the known montages first, then from the brow upwards."""
    known = list(dict.fromkeys(MONTAGES["forehead8"] + MONTAGES["shin10"]))
    ranks = {}
    for name in names:
        if (place := _row_and_column(name)) and place[0] in _FRONTAL_ROWS:
            ranks[name] = known.index(name) if name in known else len(known) + _ROWS.index(place[0])
    return sorted(ranks, key=lambda name: (ranks[name], name))


def motor_electrodes(names: Sequence[str]) -> list[str]:
    """Those over the motor cortex, from the central row outwards."""
    rows = {name: place[0] for name in names if (place := _row_and_column(name)) and place[0] in _MOTOR_ROWS}
    return sorted(rows, key=lambda name: (_MOTOR_ROWS.index(rows[name]), name))


def frontal_pairs(pairs: Sequence[Pair]) -> list[Pair]:
    """Pairs within about 50 degrees of the nose's direction."""
    return _pairs_facing(pairs, 0.64, 1.0)


def motor_pairs(pairs: Sequence[Pair]) -> list[Pair]:
    """Pairs within about 35 degrees of the arc from ear to ear."""
    return _pairs_facing(pairs, -0.57, 0.57)


def are_on_a_head(pairs: Sequence[Pair]) -> bool:
    """Not if the file's positions are unknown, a flat drawing, or of another size."""
    midpoints = np.array([pair.midpoint_m for pair in pairs]).reshape(-1, 3)
    radii = np.linalg.norm(midpoints, axis=1)
    return bool(pairs and np.all((radii > 0.05) & (radii < 0.16)) and np.ptp(midpoints[:, 2]))


def _pairs_facing(pairs: Sequence[Pair], least: float, most: float) -> list[Pair]:
    """By the cosine of their angle to the nose's direction. None, if the positions are not on a head."""
    if not are_on_a_head(pairs):
        return []
    midpoints = np.array([pair.midpoint_m for pair in pairs])
    forwards = midpoints[:, 1] / np.linalg.norm(midpoints, axis=1)
    return [pair for pair, forward in zip(pairs, forwards, strict=True) if least < forward <= most]
