"""Turns whatever an fNIRS file holds into the light that a model's front-end would measure."""

import logging
from dataclasses import replace

import numpy as np

from browline.recordings import Signal
from browline.recordings.optics import PATHLENGTH_FACTOR, absorption
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array
from browline_export.model.program import Optics

log = logging.getLogger("browline")

_REFERENCE_SAMPLES = 5
_USUAL_MOLAR = (1e-9, 1e-5)
_MOST_POSSIBLE_MOLAR = 1e-3


def starting_level(values: Array) -> Array:
    """From (samples, channels) to (channels,): the median of its first few finite samples."""
    starts = [column[np.isfinite(column)][:_REFERENCE_SAMPLES] for column in values.T]
    return np.array([np.median(start) if len(start) else np.nan for start in starts])


def relative_light(signal: Signal, values: Array, measured: tuple[float | str, ...], optics: Optics) -> Array:
    """Light at the model's wavelengths over its starting level, as (samples, pair and wavelength)."""
    if signal.quantity == "light":
        _question_light(signal, values)
        light = values / starting_level(np.where(values > 0, values, np.nan))
        if measured == optics.wavelengths_nm:
            return light
        change = -np.log(np.where(light > 0, light, np.nan))
    else:
        change = values - starting_level(values)
    if signal.quantity == "haemoglobin":
        _question_haemoglobin(signal, change)
        change = _by_pair(1e6 * absorption(optics), change)
    elif measured != optics.wavelengths_nm:
        own = replace(optics, wavelengths_nm=tuple(map(float, measured)))
        log.warning(
            "%s: has light at %g and %g nm; converting it to %g and %g nm by the Beer-Lambert law.",
            *(signal.path, *own.wavelengths_nm, *optics.wavelengths_nm),
        )
        change = _by_pair(absorption(optics) @ np.linalg.inv(absorption(own)), change)
    return np.exp(-np.clip(change, -20, 20))


def _by_pair(matrix: Array, values: Array) -> Array:
    """`values @ matrix.T` for a matrix of 2 by 2 blocks, so that a NaN stays within its pair."""
    rows = np.arange(len(matrix))
    first = values[:, 0::2].repeat(2, 1)
    second = values[:, 1::2].repeat(2, 1)
    return first * matrix[rows, rows // 2 * 2] + second * matrix[rows, rows // 2 * 2 + 1]


def _question_light(signal: Signal, values: Array) -> None:
    known = np.isfinite(values)
    if -values.min(initial=0, where=known) > 0.2 * values.max(initial=0, where=known):
        log.warning(
            "%s: has light below zero, which counts as dark. If it is optical density, give --unit OD.",
            signal.path,
        )


def _question_haemoglobin(signal: Signal, change: Array) -> None:
    sizes = np.abs(change[np.isfinite(change) & (change != 0)])
    usual = float(np.median(sizes)) if sizes.size else 0.0
    if usual > _MOST_POSSIBLE_MOLAR:
        raise BrowlineError(
            f"{signal.path}: haemoglobin changes by {usual:.2g} mol/L, which no tissue does. "
            "The values are probably in uM or mM: say which, as in --unit uM."
        )
    if usual and not _USUAL_MOLAR[0] < usual < _USUAL_MOLAR[1]:
        log.warning(
            "%s: haemoglobin changes by %.2g uM, and usually by about 1. Check --unit; if it was computed "
            "with a path-length factor other than %g, such as 0.1, give that as --pathlength.",
            *(signal.path, 1e6 * usual, PATHLENGTH_FACTOR),
        )
