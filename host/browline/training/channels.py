"""Chooses the channels that all recordings have, and the front-ends that would measure them."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from browline_export.errors import BrowlineError
from browline_export.program import Kind, Optics, Stream

from ..front_ends import devices, optics
from ..recordings import Recording, Signal
from ..recordings.montage import MONTAGES, electrode_name, frontal_electrodes, frontal_pairs

log = logging.getLogger("browline")

_PLAUSIBLE_DISTANCES_M = (0.005, 0.1)


def choose_streams(
    recordings: Sequence[Recording],
    montage: str | None,
    modality: str | None = None,
    preferred: Sequence[str] = (),
    left_out: Collection[str] = (),
) -> list[Stream]:
    """A stream per modality, with a hop of one block.

    `montage` is a name, "frontal", "all", or electrodes and pairs with commas between. Without one, the
    `preferred` electrodes are taken if all are there, and otherwise the frontal ones.
    """
    signals = _signals_by_kind(recordings, modality)
    electrodes, pairs = _listed(montage, recordings)
    streams = []
    if "eeg" in signals:
        available = _common([signal.channels for signal in signals["eeg"]])
        if not electrodes and not montage and preferred and set(preferred) <= set(available):
            electrodes = list(preferred)
        electrodes = electrodes or (available if montage == "all" else _frontal(available, signals["eeg"][0]))
        if usable := [name for name in electrodes if name not in left_out]:
            streams.append(_eeg_stream(usable))
    if "nirs" in signals:
        first = signals["nirs"][0]
        available = _common([[pair.name for pair in signal.pairs] for signal in signals["nirs"]])
        frontal = [pair.name for pair in frontal_pairs(first.pairs) if pair.name in available]
        if not pairs and montage != "all" and not frontal:
            log.warning("%s: the optodes' positions show no forehead pairs; using all pairs.", first.path)
        pairs = pairs or (frontal if frontal and montage != "all" else available)
        if usable := [name for name in pairs if name not in left_out]:
            streams.append(_nirs_stream(usable, first))
    if not streams:
        raise BrowlineError(
            f"{recordings[0].signals[0].path}: no live channel is common to all recordings. "
            "Look at them with `browline inspect`, and choose others with --montage."
        )
    return streams


def with_front_ends(streams: Sequence[Stream], names: Mapping[str, str | None]) -> list[Stream]:
    """The streams on the front-ends named for their kinds, with a hop that they share."""
    moved = []
    for stream in streams:
        choices = {device.name: device for device in devices.BY_KIND[stream.kind]}
        device = choices.get(names[stream.kind] or stream.front_end)
        if device is None:
            raise BrowlineError(f"--{stream.kind} is {names[stream.kind]!r}; choose {' or '.join(choices)}.")
        channels = stream.channels[: device.most_channels]
        moved.append(
            replace(stream, front_end=device.name, channels=channels, rate=device.rate, hop=device.rate)
        )
    return moved


def _common(lists: Sequence[Sequence[str]]) -> list[str]:
    return [name for name in lists[0] if all(name in each for each in lists)]


def _signals_by_kind(recordings: Sequence[Recording], modality: str | None) -> dict[Kind, list[Signal]]:
    kinds: list[Kind] = ["eeg", "nirs"]
    found, gaps = {}, []
    for kind in [each for each in kinds if modality in (None, each)]:
        signals = [signal for each in recordings if (signal := each.signal(kind))]
        if len(signals) == len(recordings):
            found[kind] = signals
        elif signals or modality:
            gaps.append(f"{next(each.name for each in recordings if not each.signal(kind))} has no {kind}")
    if not found:
        raise BrowlineError(f"{' and '.join(gaps)}. Give only recordings that share a modality.")
    if gaps:
        log.warning("%s, so only %s is used.", gaps[0], next(iter(found)))
    return found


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


def _frontal(available: list[str], signal: Signal) -> list[str]:
    if frontal := frontal_electrodes(available):
        return frontal[: devices.DAISY.most_channels]
    raise BrowlineError(
        f"{signal.path}: no frontal electrode is among the channels common to all recordings "
        f"({', '.join(available)}). Use --montage all, or list channels as in --montage C3,C4."
    )


def _eeg_stream(names: list[str]) -> Stream:
    device = devices.CYTON if len(names) <= devices.CYTON.most_channels else devices.DAISY
    if len(names) > device.most_channels:
        raise BrowlineError(
            f"The montage has {len(names)} electrodes; a Cyton with a Daisy has {device.most_channels}. "
            "Choose fewer with --montage."
        )
    scale = devices.MICROVOLTS_PER_COUNT
    return Stream("eeg", device.name, tuple(names), device.rate, "uV", scale, device.block, device.block)


def _nirs_stream(names: list[str], signal: Signal) -> Stream:
    device, pairs = devices.NIRS, {pair.name: pair for pair in signal.pairs}
    if 2 * len(names) > device.most_channels:
        raise BrowlineError(
            f"{signal.path}: has {len(names)} optode pairs; at most {device.most_channels // 2} fit. "
            "List fewer, as in --montage S1_D1,S2_D1."
        )
    measured = [which for which in pairs[names[0]].channels if isinstance(which, float)]
    if len(measured) == 1:
        raise BrowlineError(f"{signal.path}: has one wavelength, and haemoglobin takes two.")
    wavelengths = (min(measured), max(measured)) if measured else optics.USUAL_WAVELENGTHS_NM
    distances = np.array([pairs[name].distance_m for name in names])
    plausible = (distances >= _PLAUSIBLE_DISTANCES_M[0]) & (distances <= _PLAUSIBLE_DISTANCES_M[1])
    if measured and not plausible.all():
        log.warning(
            "%s: optodes lie %.3g mm apart, so its length unit may be wrong. Taking 30 mm for such pairs: "
            "that changes the scale of haemoglobin, which training undoes.",
            *(signal.path, 1000 * distances[~plausible][0]),
        )
    distances = np.where(plausible, distances, optics.USUAL_DISTANCE_M)
    layout = Optics(tuple(names), wavelengths, tuple(distances.tolist()), optics.PATHLENGTH_FACTOR)
    channels = tuple(f"{name} {wavelength:g}" for name in names for wavelength in wavelengths)
    return Stream(
        "nirs", device.name, channels, device.rate, "light", 1.0, device.block, device.block, layout
    )
