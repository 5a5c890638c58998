"""EDF, BDF and SNIRF files, through MNE. Samples stay on disk until they are asked for."""

import logging
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import mne
import numpy as np

from browline_export.errors import BrowlineError
from browline_export.ops import Array

from . import bids, tables
from .montage import electrode_name
from .types import DRIVER_KEY, DRIVER_PREFIX, SIMULATOR_MARK, Event, Pair, Quantity, Signal

log = logging.getLogger("browline")

_NOT_EEG = re.compile(r"^([hv]?eog|ecg|ekg|emg|resp|status|trig|stim|sti\b|marker|event|acc)", re.IGNORECASE)
_NOT_A_CLASS = re.compile(r"^(bad|edge)([ _]|$)", re.IGNORECASE)
_QUANTITIES: dict[str, Quantity] = {
    "fnirs_cw_amplitude": "light",
    "fnirs_od": "optical density",
    "hbo": "haemoglobin",
    "hbr": "haemoglobin",
}


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Quietens MNE, and turns the many ways in which it fails on a damaged file into one message."""
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        logger = logging.getLogger("mne")
        was_disabled, logger.disabled = logger.disabled, True  # it writes to standard output
        try:
            yield
        except BrowlineError:
            raise
        except Exception as error:
            cause = str(error).splitlines()[0] if str(error) else type(error).__name__
            raise BrowlineError(
                f"{path}: cannot be read as {path.suffix[1:].upper()} ({cause}). "
                "It may be empty, damaged or of another format: export it again."
            ) from error
        finally:
            logger.disabled = was_disabled
    if any("Number of records" in str(each.message) for each in caught):
        log.warning("%s: its length is not what its header says; using the part that is there.", path)


def _read(raw: Any, path: Path, picks: list[int], indices: Sequence[int], stop: int | None = None) -> Array:
    with _reading(path):
        return np.ascontiguousarray(raw.get_data([picks[index] for index in indices], stop=stop).T)


def _events(raw: Any, path: Path) -> tuple[Event, ...]:
    if sidecar := bids.sidecar(path, "events.tsv"):
        return tables.read_events(sidecar)
    events = [
        Event(float(each["onset"]), float(each["duration"]), str(each["description"]))
        for each in raw.annotations
        if not _NOT_A_CLASS.match(each["description"])
    ]
    if not events and "stim" in raw.get_channel_types():
        # The upper bits of a BDF status channel hold the amplifier's state.
        triggers = mne.find_events(raw, shortest_event=1, mask=0xFFFF, consecutive=True)
        events = [Event(float(sample / raw.info["sfreq"]), 0.0, str(code)) for sample, _, code in triggers]
    return tuple(events)


def _settings(path: Path, ending: str) -> dict[str, Any]:
    return bids.read_json(sidecar) if (sidecar := bids.sidecar(path, ending)) else {}


def _driver(settings: dict[str, Any]) -> str | None:
    name = str(settings.get(DRIVER_KEY))
    return name.removeprefix(DRIVER_PREFIX) if name.startswith(DRIVER_PREFIX) else None


def read_eeg(path: Path) -> Signal:
    with _reading(path):
        raw = (mne.io.read_raw_bdf if path.suffix.lower() == ".bdf" else mne.io.read_raw_edf)(path)
        if not raw.ch_names:
            raise BrowlineError(f"{path}: holds annotations only. Give the file with the EEG channels.")
        events = _events(raw, path)
        with path.open("rb") as file:
            simulated = SIMULATOR_MARK.encode() in file.read(256)
    channels = bids.sidecar(path, "channels.tsv")
    unusable = tables.read_unusable_channels(channels) if channels else set()
    picks = [
        index
        for index, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True))
        if kind == "eeg" and name not in unusable and not _NOT_EEG.match(name)
    ]
    if not picks or not raw.n_times:
        raise BrowlineError(f"{path}: holds no EEG signal. Give the file with the EEG channels.")
    names = [electrode_name(raw.ch_names[index]) for index in picks]
    settings = _settings(path, "eeg.json")
    mains = settings.get("PowerLineFrequency")
    return Signal(
        path,
        "eeg",
        "voltage",
        tuple(
            name if names.count(name) == 1 else raw.ch_names[at]
            for name, at in zip(names, picks, strict=True)
        ),
        float(raw.info["sfreq"]),
        int(raw.n_times),
        partial(_read, raw, path, picks),
        events,
        mains_hz=float(mains) if mains in (50, 60) else None,
        simulated=simulated,
        front_end=_driver(settings),
        inputs=tuple(picks),
    )


def read_nirs(path: Path) -> Signal:
    with _reading(path):
        raw = mne.io.read_raw_snirf(path)
        events = _events(raw, path)
        with h5py.File(path) as file:
            maker = file.get("nirs/metaDataTags/ManufacturerName")
            simulated = maker is not None and SIMULATOR_MARK in str(maker[()])
    kinds = raw.get_channel_types()
    picks = [index for index, kind in enumerate(kinds) if kind in _QUANTITIES]
    if not picks:
        raise BrowlineError(f"{path}: holds no continuous-wave light, optical density or haemoglobin.")
    front_end, samples = _driver(_settings(path, "nirs.json")), int(raw.n_times)
    if front_end:  # a recording that was cut off ends in NaN
        samples = 1 + int(max(np.flatnonzero(np.isfinite(_read(raw, path, picks, [0]))), default=0))
    return Signal(
        path,
        "nirs",
        _QUANTITIES[kinds[picks[0]]],
        tuple(raw.ch_names[index] for index in picks),
        round(float(raw.info["sfreq"]), 6),  # estimated from time stamps, whose last digits are noise
        samples,
        partial(_read, raw, path, picks, stop=samples),
        events,
        _pairs([raw.info["chs"][index] for index in picks]),
        simulated=simulated,
        front_end=front_end,
    )


def _pairs(channels: list[dict[str, Any]]) -> tuple[Pair, ...]:
    members: dict[str, dict[float | str, int]] = defaultdict(dict)
    for index, channel in enumerate(channels):
        name, which = channel["ch_name"].rsplit(" ", 1)
        members[name][which if which in ("hbo", "hbr") else float(which)] = index
    pairs = []
    for name, indices in members.items():
        location = channels[min(indices.values())]["loc"]
        source, detector = location[3:6], location[6:9]
        distance = float(np.linalg.norm(source - detector))
        pairs.append(Pair(name, indices, distance, tuple(((source + detector) / 2).tolist())))
    return tuple(pairs)
