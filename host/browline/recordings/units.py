"""Units under their many spellings, and what the size of an EEG says about its unit."""

import logging
import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np

from browline_export.model.ops import Array

log = logging.getLogger("browline")

VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9}
MOLAR = {"m": 1.0, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
OPTICAL_DENSITY = "od"
METRES = {"m": 1.0, "dm": 0.1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_SPELLINGS = {
    "micro|\u03bc": "u",
    "milli": "m",
    "centi": "c",
    "nano": "n",
    "volts?": "v",
    "molar|mol(es?)?(/l(it(er|re))?)?|met(er|re)s?": "m",
    "sec(ond)?s?": "s",
    "min(ute)?s?": "min",
    "hours?": "h",
    r"^(n/a|none|unknown|\?+)$|^in |[\s()\[\]]": "",
}
_PLAUSIBLE_EEG_VOLTS = (1e-7, 5e-3)
_LARGEST_WHOLE_MICROVOLTS = 150


@lru_cache(maxsize=256)
def unit_key(unit: str) -> str:
    """The short lower-case form, or "" if none is given."""
    unit = unicodedata.normalize("NFKC", unit).strip().casefold()
    for spellings, short in _SPELLINGS.items():
        unit = re.sub(spellings, short, unit)
    return unit


def size_of(unit: str, known: Mapping[str, float]) -> float | None:
    """The size of one of the `known` units, or of a multiple such as a converter's step, "0.0224uV"."""
    match = re.fullmatch(r"(\d*\.?\d+(?:e[+-]?\d{1,2})?)?(\D+)", unit_key(unit))
    return float(match[1] or 1) * known[match[2]] if match and match[2] in known else None


def molar_metres(unit: str) -> float | None:
    """The size of a unit such as mM*mm, in which haemoglobin is not yet divided by the light's path."""
    match = re.fullmatch(r"([mun]?m)[*x.\xb7\xd7-]?([cm]m)", unit_key(unit))
    return MOLAR[match[1]] * METRES[match[2]] if match else None


def usual_swing(values: Array, rate: float) -> float:
    """The median standard deviation within a second, over live channels. 0 if there are none."""
    length = min(max(round(rate), 2), len(values))
    seconds = values[: len(values) // length * length].reshape(len(values) // length, length, values.shape[1])
    with np.errstate(all="ignore"):
        swings = (seconds - seconds[:, :1]).std(axis=1)
    return float(np.median(swings[swings > 0])) if (swings > 0).any() else 0.0


def guess_volts(path: Path, values: Array, rate: float) -> float:
    """Volts per stored number, where the file names no unit. EEG swings by 1 to 500 uV or so."""
    swing = usual_swing(values, rate)
    if swing > _LARGEST_WHOLE_MICROVOLTS and not np.nan_to_num(values % 1).any():
        log.warning(
            "%s: names no unit, and has whole numbers that swing by %.0f. They are taken for uV; if they are "
            "a converter's counts, give its step, as in --unit 0.02235uV.",
            *(path, swing),
        )
    if not 0 < swing < 0.5:
        return VOLTS["uv"]
    unit = "V" if swing < 1e-3 else "mV"
    log.warning(
        "%s: names no unit, and swings by %.2g, so it is taken to be in %s. If not, give --unit.",
        *(path, swing, unit),
    )
    return VOLTS[unit.lower()]


def question_volts(path: Path, swing: float) -> None:
    if swing and not _PLAUSIBLE_EEG_VOLTS[0] <= swing <= _PLAUSIBLE_EEG_VOLTS[1]:
        log.warning(
            "%s: swings by %.2g uV, and EEG by 1 to 500, so its unit is probably wrong. "
            "Give the unit of the stored numbers with --unit.",
            *(path, swing * 1e6),
        )
