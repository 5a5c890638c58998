"""From a file's contents to its EEG and fNIRS signals, with standard names and units."""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from browline.support.typed_files import listing, plain
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array
from browline_export.model.program import Kind

from . import bids, sidecars, units
from .contents import Channel, Contents
from .limits import check_extent, check_values
from .montage import electrode_names
from .naming import LEFT_OUT, NIRS_QUANTITIES, identified, pair_names, series_name
from .optics import PATHLENGTH_FACTOR, USUAL_DISTANCE_M
from .reading import Reading
from .types import DRIVER_KEY, DRIVER_PREFIX, Pair, Quantity, Signal

log = logging.getLogger("browline")

_JUDGED_SECONDS = 30  # only the start sets the unit, so a recording that is cut short keeps its samples
_USUAL_DISTANCES_M = (0.006, 0.08)


def signals_in(contents: Contents, reading: Reading) -> list[Signal]:
    """The EEG, the fNIRS, or both, without events."""
    path = contents.path
    check_extent(path, len(contents.channels), _steady_samples(contents), contents.rate)
    if not contents.samples:
        raise BrowlineError(f"{path}: holds no samples. It may be cut off: export it again.")
    channels = identified(contents.channels, reading.channels, path)
    channels = [replace(each, kind="other") if each.name in contents.markers else each for each in channels]
    if table := bids.sidecar(path, "channels.tsv"):
        channels = _as_listed(channels, contents.channels, table, reading)
    renamed = pair_names(reading.channels)
    moved = {new: contents.optodes[old] for old, new in renamed.items() if old in contents.optodes}
    contents = replace(contents, channels=channels, optodes={**contents.optodes, **moved})
    signals = [each for each in (_eeg(contents, reading), _nirs(contents, reading)) if each]
    if not signals:
        raise BrowlineError(
            f"{path}: holds no EEG or fNIRS signal, only {listing(each.name for each in channels)}. "
            "If some of those are electrodes, name them, as in --channels 1=Fp1,2=Fp2."
        )
    if (line := contents.timeline) and len(line.gaps):
        lost = (np.diff(line.places)[line.gaps] - 1).sum() / line.rate
        log.warning(
            "%s: lacks %.3g s of samples in %d gap(s), the first at %.1f s. They count as lost signal.",
            *(path, lost, len(line.gaps), line.places[line.gaps[0]] / line.rate),
        )
    return signals


def _as_listed(
    channels: Sequence[Channel], stored: Sequence[Channel], table: Path, reading: Reading
) -> list[Channel]:
    """Leaves out what a channels.tsv marks as bad, or as no EEG. An optode pair goes whole."""
    bad, not_eeg = sidecars.read_unusable_channels(table, reading.encoding)
    electrodes = set(map(plain, bad | not_eeg))
    pairs = {series.split()[0] for series in map(series_name, bad) if series}

    def is_unusable(channel: Channel, label: str) -> bool:
        if channel.kind in NIRS_QUANTITIES:
            return (series_name(label) or channel.name).split()[0] in pairs
        return plain(label) in electrodes

    return [
        replace(each, kind="other") if is_unusable(each, own.name) else each
        for each, own in zip(channels, stored, strict=True)
    ]


def _steady_samples(contents: Contents) -> int:
    return contents.timeline.samples if contents.timeline else contents.samples


def _read(contents: Contents, picks: Sequence[int], factors: Array, indices: Sequence[int]) -> Array:
    check_values(contents.path, _steady_samples(contents) * len(indices))
    values = contents.fetch([picks[index] for index in indices], contents.samples)
    values *= factors[list(indices)]
    values[np.isinf(values)] = np.nan
    return contents.timeline.fill(values) if contents.timeline else values


def _signal(contents: Contents, kind: Kind, quantity: Quantity, picks: list[int], factors: Array) -> Signal:
    sidecar = bids.sidecar(contents.path, f"{kind}.json")
    settings = bids.read_json(sidecar) if sidecar else {}
    driver, mains = str(settings.get(DRIVER_KEY)), settings.get("PowerLineFrequency", contents.mains_hz)
    front_end = driver.removeprefix(DRIVER_PREFIX) if driver.startswith(DRIVER_PREFIX) else None
    if front_end and kind == "nirs":  # a recording that was cut off ends in NaN
        written = np.flatnonzero(np.isfinite(contents.fetch(picks[:1], contents.samples)))
        contents = replace(contents, samples=1 + int(written.max(initial=0)), timeline=None)
    samples = _steady_samples(contents)
    return Signal(
        contents.path,
        kind,
        quantity,
        tuple(contents.channels[index].name for index in picks),
        contents.rate,
        samples,
        partial(_read, replace(contents, markers={}), picks, factors),
        mains_hz=float(mains) if kind == "eeg" and mains in (50, 60) else None,
        simulated=contents.simulated,
        front_end=front_end,
        stored_samples=None if samples == contents.samples else contents.samples,
        left_out=tuple(each.name for each in contents.channels if each.kind in LEFT_OUT),
    )


def _factors(channels: Sequence[Channel], given: str | None, known: dict[str, float]) -> Array:
    """What turns each channel's fetched numbers into volts or mol/L. NaN where no unit is known."""
    override = units.size_of(given or "", known)
    return np.array(
        [(override or known.get(units.unit_key(each.unit), np.nan)) / each.scale for each in channels]
    )


def _eeg(contents: Contents, reading: Reading) -> Signal | None:
    if not (picks := [at for at, each in enumerate(contents.channels) if each.kind == "eeg"]):
        return None
    readable = picks + [at for at, each in enumerate(contents.channels) if each.kind == "auxiliary"]
    channels = [contents.channels[at] for at in readable]
    factors = _factors(channels, reading.unit, units.VOLTS)
    start = contents.fetch(picks, min(contents.samples, round(_JUDGED_SECONDS * contents.rate) + 1))
    unitless = start[:, np.isnan(factors[: len(picks)])]
    factors[np.isnan(factors)] = units.guess_volts(contents.path, unitless, contents.rate)
    units.question_volts(contents.path, units.usual_swing(start * factors[: len(picks)], contents.rate))
    names = _unique_names([each.name for each in channels[: len(picks)]])
    return replace(
        _signal(contents, "eeg", "voltage", readable, factors),
        channels=names,
        inputs=tuple(picks),
        by_label={each.name: at for at, each in enumerate(channels) if each.name not in names},
    )


def _unique_names(labels: Sequence[str]) -> tuple[str, ...]:
    names = electrode_names(labels)
    names = [name if names.count(name) == 1 else label for name, label in zip(names, labels, strict=True)]
    return tuple(
        name if names.count(name) == 1 else f"{name}-{names[:at].count(name)}"
        for at, name in enumerate(names)
    )


def _nirs(contents: Contents, reading: Reading) -> Signal | None:
    quantity = next(
        (kind for each in contents.channels for kind in NIRS_QUANTITIES if each.kind == kind), None
    )
    if quantity is None:
        return None
    picks = [at for at, each in enumerate(contents.channels) if each.kind == quantity]
    channels = [contents.channels[at] for at in picks]
    names = tuple(each.name for each in channels)
    if quantity != "haemoglobin" and reading.wavelengths:
        names = _with_wavelengths(contents.path, names, reading.wavelengths)
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise BrowlineError(f"{contents.path}: has two channels {twice[0]!r}. Export it with one of each.")
    pairs = _pairs(contents, names, reading.distance)
    factors = _to_molar(channels, pairs, reading) if quantity == "haemoglobin" else np.ones(len(picks))
    if quantity == "light" and units.unit_key(reading.unit or "") == units.OPTICAL_DENSITY:
        quantity = "optical density"
    return replace(_signal(contents, "nirs", quantity, picks, factors), channels=names, pairs=pairs)


def _to_molar(channels: Sequence[Channel], pairs: Sequence[Pair], reading: Reading) -> Array:
    """To mol/L at the path-length factor that models use."""
    factors = np.nan_to_num(_factors(channels, reading.unit, units.MOLAR), nan=1.0)
    factors *= (reading.pathlength or PATHLENGTH_FACTOR) / PATHLENGTH_FACTOR
    given = None if units.size_of(reading.unit or "", units.VOLTS) else reading.unit
    for pair in pairs:
        for at in pair.channels.values():
            if size := units.molar_metres(given or channels[at].unit):
                distance = pair.distance_m if pair.distance_m > 0 else USUAL_DISTANCE_M
                factors[at] = size / (distance * PATHLENGTH_FACTOR)
    return factors


def _with_wavelengths(path: Path, names: Sequence[str], wavelengths: Sequence[float]) -> tuple[str, ...]:
    parts = [name.split() for name in names]
    own = sorted({which for _, which in parts}, key=float)
    if len(own) != len(set(wavelengths)):
        raise BrowlineError(
            f"{path}: has light at {', '.join(own)} nm. Give --wavelengths one for each, in order."
        )
    return tuple(f"{pair} {wavelengths[own.index(which)]:g}" for pair, which in parts)


def _pairs(contents: Contents, names: Sequence[str], distance_mm: float | None) -> tuple[Pair, ...]:
    members: dict[str, dict[float | str, int]] = defaultdict(dict)
    for index, (pair, which) in enumerate(name.split() for name in names):
        members[pair][which if which in ("hbo", "hbr") else float(which)] = index
    ends = np.array([contents.optodes.get(pair, np.full((2, 3), np.nan)) for pair in members], float)
    distances = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    usual = float(np.median(distances[distances > 0])) if (distances > 0).any() else 0.0
    if usual and not _USUAL_DISTANCES_M[0] <= usual <= _USUAL_DISTANCES_M[1]:
        factor = 10.0 ** round(np.log10(0.03 / usual))
        ends, distances = ends * factor, distances * factor
        if distance_mm is None:
            log.warning(
                "%s: its optodes lie %.3g mm apart, so its length unit, %r, must be wrong. Taking %.3g mm; "
                "if that is not so, give --distance MM.",
                *(contents.path, 1000 * usual, contents.length_unit, 1000 * usual * factor),
            )
    return tuple(
        Pair(name, indices, distance_mm / 1000 if distance_mm else float(distance), tuple(middle.tolist()))
        for (name, indices), distance, middle in zip(
            members.items(), distances, ends.mean(axis=1), strict=True
        )
    )
