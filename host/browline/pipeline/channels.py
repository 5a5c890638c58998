"""Chooses the channels that all recordings have, and the front-ends that would measure them."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from browline.front_ends import devices
from browline.recordings import Recording, Signal, optics
from browline.recordings.montage import (
    find_site,
    frontal_electrodes,
    frontal_pairs,
    is_electrode,
    motor_electrodes,
    motor_pairs,
)
from browline.recordings.types import Pair
from browline_export.errors import BrowlineError
from browline_export.model.program import Kind, Optics, Stream

from .named_sites import montage_name, named_sites

log = logging.getLogger("browline")

_PLAUSIBLE_DISTANCES_M = (0.005, 0.1)
_MOST_PAIRS = 64


def choose_streams(
    recordings: Sequence[Recording],
    montage: str | None,
    modality: str | None = None,
    preferred: Sequence[str] = (),
    left_out: Collection[str] = (),
    specs: Mapping[str, str | None] | None = None,
) -> list[Stream]:
    """A stream per modality, with a hop of one block. `specs` names front-ends by kind.

    `montage` is a name, "frontal", "motor", "all", a file, or sites with commas between. Without one,
    it is all that `record` recorded; or the `preferred` electrodes if all are there; or the frontal ones.
    """
    montage = montage_name(montage)
    sites, modality = named_sites(montage, recordings, modality)
    signals, streams = _signals_by_kind(recordings, modality), []
    for kind, listed in zip(("eeg", "nirs"), sites, strict=True):
        if own := signals.get(kind):
            spec = (specs or {}).get(kind)
            spec = spec and devices.checked_spec(spec, kind)
            stream = (
                _choose_eeg(own, listed, montage, spec, preferred)
                if kind == "eeg"
                else _choose_nirs(own, listed, montage, spec)
            )
            if (stream := without_sites(stream, left_out)).channels:
                streams.append(stream)
    if not streams:
        raise BrowlineError(
            f"{recordings[0].signals[0].path}: no live channel is common to all recordings. "
            "Look at them with `browline inspect`, and choose others with --montage, or correct the --unit."
        )
    return streams


def _recorded_with(signals: Sequence[Signal], spec: str | None) -> str | None:
    """The front-end, if `record` made these with it. The model then reads the inputs that they were on."""
    recorded = [each for each in signals if each.front_end and spec in (None, each.front_end)]
    wirings = {
        (
            each.front_end,
            each.channels if each.kind == "nirs" else frozenset(zip(each.channels, each.inputs, strict=True)),
        )
        for each in recorded
    }
    if len(recorded) == len(signals) and len({each.front_end for each in signals}) == 1:
        if len(wirings) > 1:
            log.warning("The recordings' channels differ. Wire the headset as for %s.", signals[0].path)
        return signals[0].front_end
    if recorded:
        log.warning("The recordings are from different front-ends. Wire the headset as `train` prints.")
    return None


def _choose_eeg(
    signals: Sequence[Signal],
    names: list[str],
    montage: str | None,
    spec: str | None,
    preferred: Sequence[str],
) -> Stream:
    first, available = signals[0], _common([signal.channels for signal in signals])
    recorded = _recorded_with(signals, spec)
    if not names and (montage == "all" or (recorded and not montage)):
        names = available
    elif not names and not montage and not spec and preferred and set(preferred) <= set(available):
        names = list(preferred)
    names = names or _region(available, first, montage)[: devices.front_end(spec or "daisy").channels]
    names = [name if (at := find_site(name, available)) is None else available[at] for name in names]
    if recorded and set(names) <= set(available):
        return eeg_stream(names, recorded, [first.inputs[first.channels.index(name)] for name in names])
    return eeg_stream(names, spec)


def _choose_nirs(
    signals: Sequence[Signal], names: list[str], montage: str | None, spec: str | None
) -> Stream:
    first, available = signals[0], _common([[pair.name for pair in signal.pairs] for signal in signals])
    recorded, pairs = _recorded_with(signals, spec), {pair.name: pair for pair in first.pairs}
    if not names:
        names = available
        if montage != "all" and not recorded:
            region, pairs_in = ("motor", motor_pairs) if montage == "motor" else ("forehead", frontal_pairs)
            if not (inside := [pair.name for pair in pairs_in(first.pairs) if pair.name in available]):
                log.warning(
                    "%s: the optodes' positions show no %s pairs; using all pairs.", first.path, region
                )
            names = (inside or available)[
                : devices.front_end(spec).channels // 2 if spec not in (None, "nirs") else None
            ]
    if not names:
        raise BrowlineError(
            f"{first.path}: no optode pair is common to all recordings. Give recordings of one headset."
        )
    wavelengths, distances = _optics([pairs[name] for name in names], first)
    places = [list(pairs).index(name) for name in names] if recorded else None
    return nirs_stream(names, wavelengths, distances, recorded or spec, places)


def without_sites(stream: Stream, sites: Collection[str]) -> Stream:
    """The other channels stay on their inputs."""
    own = stream.optics.pairs if stream.optics else stream.channels
    kept = np.array([name not in sites for name in own], bool)
    layout = stream.optics and replace(
        stream.optics,
        pairs=tuple(compress(own, kept)),
        distances_m=tuple(compress(stream.optics.distances_m, kept)),
    )
    kept = kept.repeat(2 if layout else 1)
    return replace(
        stream,
        channels=tuple(compress(stream.channels, kept)),
        inputs=tuple(compress(stream.inputs, kept)),
        optics=layout,
    )


def _common(lists: Sequence[Sequence[str]]) -> list[str]:
    return [name for name in lists[0] if all(find_site(name, each) is not None for each in lists)]


def _signals_by_kind(recordings: Sequence[Recording], modality: str | None) -> dict[str, list[Signal]]:
    kinds: list[Kind] = ["eeg", "nirs"]
    found: dict[str, list[Signal]] = {}
    gaps = []
    for kind in [each for each in kinds if modality in (None, each)]:
        signals = [signal for each in recordings if (signal := each.signal(kind))]
        if len(signals) == len(recordings):
            found[kind] = signals
        elif signals or modality:
            gaps.append(f"{next(each.name for each in recordings if not each.signal(kind))} has no {kind}")
    if not found:
        joining = " If two files are one run, name them NAME_eeg and NAME_nirs." * (len(gaps) > 1)
        raise BrowlineError(f"{' and '.join(gaps)}. Give only recordings that share a modality.{joining}")
    if gaps:
        log.warning("%s, so only %s is used.", gaps[0], next(iter(found)))
    return found


def _region(available: list[str], signal: Signal, montage: str | None) -> list[str]:
    region, electrodes_in = (
        ("motor", motor_electrodes) if montage == "motor" else ("frontal", frontal_electrodes)
    )
    if inside := electrodes_in(available):
        return inside
    if available and not montage and not any(map(is_electrode, signal.channels)):
        log.warning(
            "%s: names no 10-20 site; taking its channels in order. Name them with --channels.", signal.path
        )
        return available
    raise BrowlineError(
        f"{signal.path}: no {region} electrode is among the channels common to all recordings "
        f"({', '.join(available)}). Use --montage all, list channels as in --montage C3,C4, or "
        "name them with --channels."
    )


def _stream(
    spec: str, channels: Sequence[str], inputs: Sequence[int], layout: Optics | None = None
) -> Stream:
    device = devices.front_end(spec)
    if len(inputs) > device.channels:
        raise BrowlineError(
            f"The montage has {len(inputs)} channels, and the front-end {spec} has {device.channels}. "
            f"Choose fewer with --montage, or another front-end with --{device.kind}."
        )
    kind: Kind = "nirs" if layout else "eeg"
    unit = "light" if layout else "uV"
    return Stream(
        kind,
        spec,
        tuple(channels),
        tuple(inputs),
        device.rate,
        unit,
        device.microvolts,
        device.block,
        device.block,
        layout,
    )


def eeg_stream(names: Sequence[str], spec: str | None, inputs: Sequence[int] | None = None) -> Stream:
    usual = "cyton" if len(names) <= devices.front_end("cyton").channels else "daisy"
    return _stream(spec or usual, names, inputs or range(len(names)))


def nirs_stream(
    names: Sequence[str],
    wavelengths: Sequence[float],
    distances: Sequence[float],
    spec: str | None,
    places: Sequence[int] | None = None,
) -> Stream:
    """`places` are the pairs' places among the front-end's."""
    spec = f"nirs:pairs={min(len(names), _MOST_PAIRS)}" if spec in (None, "nirs") else str(spec)
    layout = Optics(tuple(names), tuple(wavelengths), tuple(distances), optics.PATHLENGTH_FACTOR)
    channels = [f"{name} {wavelength:g}" for name in names for wavelength in wavelengths]
    return _stream(
        spec, channels, [2 * place + at for place in places or range(len(names)) for at in (0, 1)], layout
    )


def _optics(pairs: Sequence[Pair], signal: Signal) -> tuple[tuple[float, float], list[float]]:
    """The two wavelengths, and each pair's distance."""
    measured = [which for which in pairs[0].channels if isinstance(which, float)]
    if len(measured) == 1:
        raise BrowlineError(f"{signal.path}: has one wavelength, and haemoglobin takes two.")
    wavelengths = (min(measured), max(measured)) if measured else optics.USUAL_WAVELENGTHS_NM
    distances = np.array([pair.distance_m for pair in pairs])
    plausible = (distances >= _PLAUSIBLE_DISTANCES_M[0]) & (distances <= _PLAUSIBLE_DISTANCES_M[1])
    if measured and not plausible.all():
        log.warning(
            "%s: gives no plausible distance for %s, so 30 mm is taken. That changes the scale of "
            "haemoglobin, which training undoes; --distance gives another.",
            *(signal.path, pairs[int(plausible.argmin())].name),
        )
    return wavelengths, np.where(plausible, distances, optics.USUAL_DISTANCE_M).tolist()
