"""What an LSL stream says of its channels, live or in an XDF file.

fNIRS has several dialects: the XDF convention, NIRx's Aurora and NIRStar, Artinis's OxySoft, and the Muse
S Athena's optics as OpenMuse and muse-lsl send them.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from browline_export.model.ops import Array
from browline_export.model.program import Kind

from . import athena
from .contents import Channel, numbered
from .montage import is_electrode
from .naming import OPTODE_PATTERNS, names_a_site, series_name
from .optics import ISOSBESTIC_NM

Node = dict[str, Any]  # an XML element as pyxdf gives it: each tag has a list of children, or of texts

_OPTODES = (*OPTODE_PATTERNS, re.compile(r"^(?P<source>\d+)-(?P<detector>\d+):"))  # the last is NIRx's
_HAEMOGLOBIN = {"hbo": re.compile("hbo|o2hb"), "hbr": re.compile("hbr|hhb")}
_SAME_COLOUR_NM = 20  # an OxySoft stream gives each LED's own measured wavelength


@dataclass(frozen=True)
class Description:
    """`kind` is None for a stream of neither modality. `optodes` are as in `Contents`."""

    kind: Kind | None
    channels: list[Channel]
    optodes: dict[str, Array]
    assumed: tuple[str, ...]  # what it does not say, and what was taken instead


def elements(node: Any, *tags: str) -> list[Any]:
    """All with the last tag, below the first with each of the others."""
    found = [node]
    for tag in tags:
        found = found[0].get(tag) or [] if found and isinstance(found[0], dict) else []
    return found


def text(node: Any, *tags: str) -> str:
    return str(next(iter(elements(node, *tags)), None) or "").strip()


def describe(info: Node, count: int) -> Description:
    """`info` is the header of a stream with `count` channels."""
    nodes = elements(info, "desc", "channels", "channel")
    if len(nodes) != count:
        nodes = [{}] * count
    numbers = {end: _optode_numbers([text(node, end) for node in nodes]) for end in ("source", "detector")}
    channels = [_channel(node, number, numbers) for node, number in zip(nodes, numbered(count), strict=True)]
    channels = _with_common_wavelengths(channels)
    pairs = {series.split()[0] for channel in channels if (series := series_name(channel.name))}
    if pairs:  # the rest of such a stream are counters, ambient light and the like
        channels = [
            each
            if names_a_site(each.name) or text(node, "type").lower() == "eeg"
            else replace(each, kind="other")
            for each, node in zip(channels, nodes, strict=True)
        ]
    is_athena = any(athena.series_labelled(text(node, "label")) for node in nodes)
    return Description(
        kind="nirs" if pairs else _eeg_or_neither(text(info, "type").lower(), channels),
        channels=channels,
        optodes=athena.optode_ends() if is_athena else _optode_ends(info, pairs, numbers),
        assumed=(athena.ASSUMED,) if is_athena else (),
    )


def _eeg_or_neither(stated: str, channels: Sequence[Channel]) -> Kind | None:
    is_unspecific = stated in ("", "data", "signal", "signals")
    if stated in ("eeg", "exg") or (is_unspecific and any(is_electrode(each.name) for each in channels)):
        return "eeg"
    return None


def _optode_numbers(labels: Sequence[str]) -> dict[str, int]:
    """The number in each label, as in S3. Labels such as AF7 and F7 are numbered as they come."""
    distinct = list(dict.fromkeys(filter(None, labels)))
    digits = [re.sub(r"\D", "", label) for label in distinct]
    if all(digits) and len(set(map(int, digits))) == len(distinct):
        return dict(zip(distinct, map(int, digits), strict=True))
    return {label: number for number, label in enumerate(distinct, 1)}


def _channel(node: Node, number: str, numbers: dict[str, dict[str, int]]) -> Channel:
    label = text(node, "label") or text(node, "name") or number
    kind = text(node, "type").lower()
    series = series_name(f"{_pair(node, label, numbers)} {_measure(node, label)}")
    name = athena.series_labelled(label) or series or label
    is_other = kind not in ("", "eeg", "exg") and not names_a_site(name)
    return Channel(name, "other" if is_other or kind in ("eog", "ecg", "emg") else None, text(node, "unit"))


def _pair(node: Node, label: str, numbers: dict[str, dict[str, int]]) -> str | None:
    source, detector = (numbers[end].get(text(node, end)) for end in ("source", "detector"))
    if source is not None and detector is not None:
        return f"S{source}_D{detector}"
    for name in (label, text(node, "custom_name")):
        for pattern in _OPTODES:
            if found := pattern.search(name.lower()):
                return f"S{found['source']}_D{found['detector']}"
    return None


def _measure(node: Node, label: str) -> str:
    """A wavelength, "hbo" or "hbr", or else nothing."""
    words = " ".join([text(node, "type"), text(node, "measure"), label]).lower()
    for name, pattern in _HAEMOGLOBIN.items():
        if pattern.search(words):
            return name
    in_label = re.search(r"(\d{3,4})(?:\.\d+)? ?nm\]", label)
    return text(node, "wavelen") or text(node, "wavelength") or (in_label[1] if in_label else "")


def _with_common_wavelengths(channels: list[Channel]) -> list[Channel]:
    """Where LEDs of one colour differ by a few nm, all get their median: a model has two wavelengths."""
    series = {at: name.split() for at, each in enumerate(channels) if (name := series_name(each.name))}
    light = {at: (pair, int(which)) for at, (pair, which) in series.items() if which.isdecimal()}
    renamed = list(channels)
    for is_red in (True, False):
        colour = {at: (pair, nm) for at, (pair, nm) in light.items() if (nm < ISOSBESTIC_NM) == is_red}
        pairs = {pair for pair, _ in colour.values()}
        wavelengths = sorted(nm for _, nm in colour.values())
        if len(pairs) == len(colour) > 0 and 0 < wavelengths[-1] - wavelengths[0] <= _SAME_COLOUR_NM:
            for at, (pair, _) in colour.items():
                renamed[at] = replace(channels[at], name=f"{pair} {wavelengths[len(wavelengths) // 2]}")
    return renamed


def _optode_ends(info: Node, pairs: set[str], numbers: dict[str, dict[str, int]]) -> dict[str, Array]:
    """Of the pairs whose source and detector both have a place."""
    sources, detectors = (_places(info, end, numbers[end]) for end in ("source", "detector"))
    ends = {}
    for pair in pairs:
        source, detector = map(int, re.findall(r"\d+", pair))
        if source in sources and detector in detectors:
            ends[pair] = np.array([sources[source], detectors[detector]])
    return ends


def _places(info: Node, end: str, numbers: dict[str, int]) -> dict[int, Array]:
    """Of the sources or the detectors, by their numbers, in metres."""
    listed = dict(enumerate(elements(info, "desc", "montage", "optodes", f"{end}s", end), 1))  # NIRx
    for optode in elements(info, "desc", "optodes", "optode"):
        if text(optode, "function").lower() == end and text(optode, "label") in numbers:
            listed[numbers[text(optode, "label")]] = optode
    places = {}
    for number, optode in listed.items():
        axes = [text(optode, "location", axis) or text(optode, "location", axis.upper()) for axis in "xyz"]
        try:
            places[number] = np.array([float(axis.replace(",", ".")) for axis in axes]) / 1000
        except ValueError:
            continue  # its pairs then get the usual distance, with a warning
    return places
