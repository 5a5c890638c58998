"""Chooses the channels that all recordings have, and the front-ends that would measure them."""

import logging
from collections.abc import Collection, Hashable, Mapping, Sequence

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
from browline_export.model.program import Kind, Stream

from .named_sites import montage_name, named_sites
from .streams import eeg_stream, nirs_stream, without_sites

log = logging.getLogger("browline")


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
    named = named_sites(montage, recordings, modality)
    streams = []
    for kind, signals in _signals_by_kind(recordings, named.modality).items():
        spec = (specs or {}).get(kind)
        spec = spec and devices.checked_spec(spec, kind)
        if kind == "eeg":
            stream = _choose_eeg(signals, named.electrodes, montage=montage, spec=spec, preferred=preferred)
        else:
            stream = _choose_nirs(signals, named.pairs, montage=montage, spec=spec)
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
    recorded = [signal for signal in signals if signal.front_end and spec in (None, signal.front_end)]
    if len(recorded) == len(signals) and len({signal.front_end for signal in signals}) == 1:
        if len({_wiring(signal) for signal in signals}) > 1:
            log.warning("The recordings' channels differ. Wire the headset as for %s.", signals[0].path)
        return signals[0].front_end
    if recorded:
        log.warning("The recordings are from different front-ends. Wire the headset as `train` prints.")
    return None


def _wiring(signal: Signal) -> Hashable:
    """Equal for signals that had the same channels on the same inputs."""
    if signal.kind == "nirs":
        return signal.channels
    return frozenset(zip(signal.channels, signal.inputs, strict=True))


def _choose_eeg(
    signals: Sequence[Signal],
    names: list[str],
    *,
    montage: str | None,
    spec: str | None,
    preferred: Sequence[str],
) -> Stream:
    first = signals[0]
    available = _common([signal.channels for signal in signals])
    recorded = _recorded_with(signals, spec)
    if not names and (montage == "all" or (recorded and not montage)):
        names = available
    elif not names and not montage and not spec and preferred and set(preferred) <= set(available):
        names = list(preferred)
    if not names:
        most = devices.front_end(spec or "daisy").channels
        names = _electrodes_in_region(available, first, montage)[:most]
    names = [name if (at := find_site(name, available)) is None else available[at] for name in names]
    if recorded and set(names) <= set(available):
        return eeg_stream(names, recorded, [first.inputs[first.channels.index(name)] for name in names])
    return eeg_stream(names, spec)


def _choose_nirs(
    signals: Sequence[Signal], names: list[str], *, montage: str | None, spec: str | None
) -> Stream:
    first = signals[0]
    available = _common([[pair.name for pair in signal.pairs] for signal in signals])
    recorded = _recorded_with(signals, spec)
    if not names and (montage == "all" or recorded):
        names = available
    elif not names:
        names = _pairs_in_region(available, first, montage)
        if spec not in (None, "nirs"):  # "nirs" alone gets as many pairs as are chosen
            names = names[: devices.front_end(spec).channels // 2]
    if not names:
        raise BrowlineError(
            f"{first.path}: no optode pair is common to all recordings. Give recordings of one headset."
        )
    pairs = {pair.name: pair for pair in first.pairs}
    wavelengths, distances = _optics([pairs[name] for name in names], first)
    places = [list(pairs).index(name) for name in names] if recorded else None
    return nirs_stream(names, wavelengths, distances, spec=recorded or spec, places=places)


def _common(lists: Sequence[Sequence[str]]) -> list[str]:
    return [name for name in lists[0] if all(find_site(name, names) is not None for names in lists)]


def _signals_by_kind(recordings: Sequence[Recording], modality: str | None) -> dict[str, list[Signal]]:
    kinds: list[Kind] = ["eeg", "nirs"]
    found: dict[str, list[Signal]] = {}
    gaps = []
    for kind in [kind for kind in kinds if modality in (None, kind)]:
        signals = [signal for recording in recordings if (signal := recording.signal(kind))]
        if len(signals) == len(recordings):
            found[kind] = signals
        elif signals or modality:
            lacking = next(recording for recording in recordings if not recording.signal(kind))
            gaps.append(f"{lacking.name} has no {kind}")
    if not found:
        joining = " If two files are one run, name them NAME_eeg and NAME_nirs." if len(gaps) > 1 else ""
        raise BrowlineError(f"{' and '.join(gaps)}. Give only recordings that share a modality.{joining}")
    if gaps:
        log.warning("%s, so only %s is used.", gaps[0], next(iter(found)))
    return found


def _electrodes_in_region(available: list[str], signal: Signal, montage: str | None) -> list[str]:
    region = "motor" if montage == "motor" else "frontal"
    electrodes_in = motor_electrodes if montage == "motor" else frontal_electrodes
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


def _pairs_in_region(available: list[str], signal: Signal, montage: str | None) -> list[str]:
    region = "motor" if montage == "motor" else "forehead"
    pairs_in = motor_pairs if montage == "motor" else frontal_pairs
    if inside := [pair.name for pair in pairs_in(signal.pairs) if pair.name in available]:
        return inside
    log.warning("%s: the optodes' positions show no %s pairs; using all pairs.", signal.path, region)
    return available


def _optics(pairs: Sequence[Pair], signal: Signal) -> tuple[tuple[float, float], list[float]]:
    """The two wavelengths, and each pair's distance."""
    measured = [which for which in pairs[0].channels if isinstance(which, float)]
    if len(measured) == 1:
        raise BrowlineError(f"{signal.path}: has one wavelength, and haemoglobin takes two.")
    wavelengths = (min(measured), max(measured)) if measured else optics.USUAL_WAVELENGTHS_NM
    distances = np.array([pair.distance_m for pair in pairs])
    plausible = np.array([optics.is_plausible_distance(distance) for distance in distances])
    if measured and not plausible.all():
        log.warning(
            "%s: gives no plausible distance for %s, so 30 mm is taken. That changes the scale of "
            "haemoglobin, which training undoes; --distance gives another.",
            *(signal.path, pairs[int(plausible.argmin())].name),
        )
    return wavelengths, np.where(plausible, distances, optics.USUAL_DISTANCE_M).tolist()
