"""What a device has of one modality, and which of that a stream takes."""

import logging
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from browline.recordings.limits import LOWEST_RATE_HZ, MOST_RATE_HZ
from browline.recordings.montage import find_site
from browline.recordings.optics import (
    ISOSBESTIC_NM,
    USUAL_DISTANCE_M,
    USUAL_WAVELENGTHS_NM,
    is_plausible_distance,
)
from browline.recordings.optodes import Optodes
from browline.support.display import MODALITY_NAMES
from browline.support.typed_files import listing
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array
from browline_export.model.program import Kind

from .receiver import Receiver

log = logging.getLogger("browline")

_NUMBERED_FROM_ONE = re.compile(r"S[1-9]\d{0,2}_D[1-9]\d{0,2}")
_LIKE_WAVELENGTH_NM = 20


@dataclass(frozen=True)
class PacketCounter:
    column: int
    period: int  # after which it wraps
    samples: float  # for each step of it


@dataclass(frozen=True, kw_only=True)
class Offer:
    """`sites` are electrodes or optode pairs, in the device's order, each with its columns of the chunks.

    A pair has two: the shorter wavelength and the longer, or HbO and HbR.
    """

    device: str  # as for --device, without settings
    receiver: Receiver
    kind: Kind
    rate: float
    sites: Mapping[str, Sequence[int]]
    quantity: Literal["voltage", "light", "haemoglobin"] = "voltage"
    scales: Mapping[int, float] = field(default_factory=dict)  # by column, to uV or uM. Default: 1
    rails: tuple[float, float] = (-math.inf, math.inf)  # a value at or beyond these is clipped
    is_named: bool = True  # otherwise its electrodes are wherever the user puts them
    counter: PacketCounter | None = None
    optodes: Optodes | None = None
    assumed: Sequence[str] = ()

    def __post_init__(self) -> None:
        lowest = LOWEST_RATE_HZ[self.kind]
        if not lowest <= self.rate <= MOST_RATE_HZ:
            raise BrowlineError(
                f"The {MODALITY_NAMES[self.kind]} of {self.receiver.name} has a rate of {self.rate:g} Hz, "
                f"and it takes {lowest:g} Hz or more. Have it send raw samples."
            )

    def columns_of(self, names: Sequence[str], inputs: Sequence[int]) -> list[int]:
        """For a stream's channels: by their names, or for unnamed electrodes by their inputs."""
        if self.kind == "nirs":
            self._question_wavelengths(names)
            names = [name.rsplit(" ", 1)[0] for name in names[::2]]
        own = list(self.sites)
        if self.is_named:
            places = [find_site(name, own) for name in names]
        else:
            places = [at if at < len(own) else None for at in inputs]
        if missing := [name for name, at in zip(names, places, strict=True) if at is None]:
            raise BrowlineError(
                f"There is no {listing(missing)} in {self.receiver.name}, which has {listing(own)}. "
                "Choose from those with --montage, when you record or train."
            )
        return [column for at in places if at is not None for column in self.sites[own[at]]]

    def _question_wavelengths(self, names: Sequence[str]) -> None:
        assert self.optodes
        wanted = wavelengths_in(names)
        own = self.optodes.wavelengths_nm
        if self.quantity == "light" and not np.allclose(wanted, own, rtol=0, atol=_LIKE_WAVELENGTH_NM):
            log.warning(
                "The light of %s is at %g and %g nm, and is taken for %g and %g nm. Unless that is a "
                "correction of yours, train on recordings from this device.",
                *(self.receiver.name, *own, *wanted),
            )


def wavelengths_in(names: Sequence[str]) -> tuple[float, ...]:
    """Of a stream whose channels are named as "S1_D1 760"."""
    return tuple(float(name.rsplit(" ", 1)[1]) for name in names[:2])


@dataclass(frozen=True)
class Pairs:
    """The fields of an `Offer` that come from its series' names."""

    sites: dict[str, tuple[int, int]]
    quantity: Literal["light", "haemoglobin"]
    optodes: Optodes
    assumed: list[str]


def find_pairs(series: Mapping[str, int], ends: Mapping[str, Array], where: str) -> Pairs:
    """`series` has the columns by names such as "S1_D1 760". Light is preferred to haemoglobin."""
    names = [name.split() for name in series]
    light = sorted({which for _, which in names if which.isdecimal()}, key=int)
    has_light = len(light) > 1 and int(light[0]) < ISOSBESTIC_NM < int(light[-1])
    first, second = (light[0], light[-1]) if has_light else ("hbo", "hbr")
    sites = {
        pair: (series[f"{pair} {first}"], series[f"{pair} {second}"])
        for pair, _ in names
        if f"{pair} {first}" in series and f"{pair} {second}" in series
    }
    if not sites:
        raise BrowlineError(
            f"No optode pair of {where} has light on both sides of {ISOSBESTIC_NM:g} nm, or both HbO and "
            "HbR. Have it send one of those, or give --modality eeg."
        )
    if strange := [pair for pair in sites if not _NUMBERED_FROM_ONE.fullmatch(pair)]:
        raise BrowlineError(
            f"There is a pair {strange[0]} in {where}. Have it number its optodes from 1 to 999."
        )
    wavelengths = (float(first), float(second)) if has_light else USUAL_WAVELENGTHS_NM
    assumed = []
    if not has_light:
        assumed.append("it sends haemoglobin, which is turned back into light at 760 and 850 nm.")
    if not all(pair in ends and is_plausible_distance(math.dist(*ends[pair])) for pair in sites):
        assumed.append(
            "it gives no plausible places for its optodes, so each pair is taken to be 30 mm apart."
        )
        ends = {}
    return Pairs(sites, "light" if has_light else "haemoglobin", _optodes(sites, ends, wavelengths), assumed)


def _optodes(
    sites: Mapping[str, object], ends: Mapping[str, Array], wavelengths: tuple[float, ...]
) -> Optodes:
    """Without `ends`, the sources stand in one place and the detectors around them, flat."""
    pairs = tuple((int(source), int(detector)) for source, detector in map(re.compile(r"\d+").findall, sites))
    most_source, most_detector = np.max(pairs, axis=0)
    sources = np.zeros((most_source, 3))
    angles = 2 * np.pi * np.arange(most_detector) / most_detector
    detectors = USUAL_DISTANCE_M * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    for name, (source, detector) in zip(sites, pairs, strict=True):
        if name in ends:
            sources[source - 1], detectors[detector - 1] = ends[name]
    return Optodes(sources, detectors, pairs, wavelengths)
