"""MNE's `Raw` objects, and the formats that MNE reads as they are. Samples stay on disk until asked for."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from browline.recordings.cells import DAY_SECONDS
from browline.recordings.contents import Channel, Contents, Markers
from browline.recordings.labels import label_key
from browline.recordings.limits import check_loadable
from browline.recordings.naming import gives_events, names_a_site, series_name
from browline.recordings.reading import Reading
from browline.recordings.triggers import pulses
from browline.recordings.types import Event
from browline.support.typed_files import decode
from browline_export.errors import BrowlineError
from browline_export.files import read_file
from browline_export.model.ops import Array

from .endings import extension
from .guard import guarded

log = logging.getLogger("browline")

_KINDS = {
    "eeg": ("eeg", "V"),
    "fnirs_cw_amplitude": ("light", ""),
    "fnirs_od": ("optical density", ""),
    "hbo": ("haemoglobin", "M"),
    "hbr": ("haemoglobin", "M"),
}
_CHUNK_VALUES = 2**21
_STATUS_BITS = 0xFFFF  # the upper bits of a status channel hold the amplifier's state


def read(path: Path, reading: Reading) -> list[Contents]:
    if extension(path) == ".wl1":
        contents = from_raw(mne.io.read_raw_nirx(path.parent, saturated="nan"), path, reading)
        # NIRx stores bare codes, which MNE calls "1.0" and gives one second.
        events = [Event(each.onset, 0.0, label_key(each.label)) for each in contents.markers["annotations"]()]
        return [replace(contents, markers={"annotations": events.copy})]
    if extension(path).startswith(".fif"):
        return [from_raw(_fif(path), path, reading)]
    if path.suffix != extension(path):
        raise BrowlineError(f"{path}: can be read only with its ending in lower case. Rename it.")
    contents = from_raw(_eeglab(path) if extension(path) == ".set" else _brainvision(path), path, reading)
    # Both formats store microvolts, which MNE has turned into volts.
    channels = [
        replace(each, unit="uV", scale=1e-6) if each.unit == "V" else each for each in contents.channels
    ]
    return [replace(contents, channels=channels)]


def fif_parts(path: Path) -> list[str]:
    with guarded(path):
        return [Path(each).name for each in mne.io.read_raw_fif(path).filenames]


def _fif(path: Path) -> Any:
    """MNE counts the last buffer of a cut-off file as whole, and fails only when that is read."""
    raw = mne.io.read_raw_fif(path)
    try:
        raw.get_data([0], raw.n_times - 1)
    except (ValueError, RuntimeError, AssertionError):
        raw.crop(tmax=raw.times[-1] - raw.buffer_size_sec)
    return raw


def _eeglab(path: Path) -> Any:
    check_loadable(path)
    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "trials" not in str(error):
            raise
        raise BrowlineError(f"{path}: is cut into epochs. Give the continuous recording.") from error


def _brainvision(path: Path) -> Any:
    """Renaming the three files leaves the old names in the header, and those may now be another run's."""
    header, overrides = read_file(path, 16), {}
    for key, override, ending in (
        ("DataFile", "data_fname", ".eeg"),
        ("MarkerFile", "marker_fname", ".vmrk"),
    ):
        if not (line := re.search(rf"^{key}=(.+?)\s*$".encode(), header, re.MULTILINE)):
            continue
        named = decode(line[1], path, "latin-1")
        namesake = path.with_suffix(Path(named).suffix or ending)
        if namesake.is_file() and namesake.name != named:
            overrides[override] = namesake.name
            log.warning(
                "%s: names %s, but seems to have been renamed. Reading %s.", path, named, namesake.name
            )
        elif key == "DataFile" and not (path.parent / named).is_file():
            raise BrowlineError(f"{path}: needs {named}, which is not there. Put it beside the header.")
        elif not (path.parent / named).is_file():
            log.warning("%s: has its markers in %s, which is not there.", path, named)
    raw = mne.io.read_raw_brainvision(path, overrides=overrides)
    # Exporters file every label that is no trigger code under this type of marker.
    labels = {str(each) for each in raw.annotations.description}
    raw.annotations.rename({each: each.removeprefix("Comment/") for each in labels})
    return raw


def from_raw(raw: Any, path: Path, reading: Reading) -> Contents:
    stated, types = float(raw.info["sfreq"]), raw.get_channel_types()
    rate, channels, optodes = reading.rate or round(stated, 6), [], {}
    markers: dict[str, Markers] = {"annotations": _annotations(raw, stated / rate).copy}
    bad = {name.split()[0] if series_name(name) else name for name in raw.info["bads"]}  # a pair goes whole
    untyped = not set(types) & set(_KINDS)  # as mne.create_info leaves them, unless told
    for index, (name, kind) in enumerate(zip(raw.ch_names, types, strict=True)):
        if kind == "stim" or gives_events(name, reading.labels):
            markers[name] = partial(_triggers, raw, path, index, rate)
        usable = name not in markers and not bad & {name, name.partition(" ")[0]}
        if usable and kind in _KINDS:
            channels.append(Channel(name, *_KINDS[kind]))
        elif usable and untyped and kind == "misc" and names_a_site(name):
            channels.append(Channel(name))
        else:
            channels.append(Channel(name, "other", "" if kind == "misc" else "V"))
        if kind in _KINDS and kind != "eeg":
            optodes[name.split()[0]] = raw.info["chs"][index]["loc"][3:9].reshape(2, 3)
    fetch = partial(_fetch, raw, path)
    samples, mains, started = int(raw.n_times), raw.info["line_freq"], None
    if date := raw.info["meas_date"]:
        started = (date.timestamp() + raw.first_time) % DAY_SECONDS
    return Contents(
        path, channels, rate, samples, fetch, markers, optodes=optodes, mains_hz=mains, started=started
    )


def _annotations(raw: Any, stretch: float) -> list[Event]:
    """MNE counts onsets from where a cropped recording once began. A marker one sample long has no length."""
    notes, shortest = raw.annotations, 1.01 / raw.info["sfreq"]
    onsets, ends = notes.onset, notes.onset + notes.duration
    if isinstance(raw, mne.io.Raw):
        # FIF has single precision, in which an event could end just before the hop that it should complete.
        onsets, ends = (each.astype(np.float32).astype(str).astype(float) for each in (onsets, ends))
    durations = np.where(ends - onsets > shortest, ends - onsets, 0)
    return [
        Event(round(float(onset) * stretch, 6), round(float(duration) * stretch, 6), str(label))
        for onset, duration, label in zip(onsets - raw.first_time, durations, notes.description, strict=True)
    ]


def _fetch(raw: Any, path: Path, indices: Sequence[int], stop: int) -> Array:
    values = np.empty((stop, len(indices)), order="F")  # as MNE gives them
    step = max(_CHUNK_VALUES // max(len(indices), 1), 1)
    with guarded(path):
        for start in range(0, stop, step):
            values[start : start + step] = raw.get_data(list(indices), start, min(start + step, stop)).T
    return values


def _triggers(raw: Any, path: Path, index: int, rate: float) -> list[Event]:
    codes = np.nan_to_num(_fetch(raw, path, [index], raw.n_times)[:, 0])
    # Codes that were stored as millivolts or microvolts come in volts.
    codes *= next((factor for factor in (1, 1e3, 1e6) if factor * np.abs(codes).max() > 0.5), 0)
    return pulses(path, np.round(codes).astype(np.int64) & _STATUS_BITS, 1 / rate)
