"""SNIRF, through h5py. MNE refuses files without a time unit or with total haemoglobin, and misplaces
events where time does not start at 0.
"""

import logging
import re
from collections.abc import Sequence
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from browline.recordings.contents import Channel, Contents, Markers
from browline.recordings.limits import check_extent, check_values
from browline.recordings.naming import gives_events
from browline.recordings.reading import Reading
from browline.recordings.types import SIMULATOR_MARK, Event
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array

from .guard import guarded
from .nirs_probe import auxiliary_events, nanometres, optode_ends, sample_times

log = logging.getLogger("browline")

_CONTINUOUS_WAVE, _PROCESSED = 1, 99999
_FIELDS = ("sourceIndex", "detectorIndex", "wavelengthIndex", "dataType", "dataTypeLabel", "dataUnit")
_CHUNK_VALUES = 2**22
_FASTEST_HZ = 250  # bounds the samples before their times are read


def read(path: Path, reading: Reading) -> list[Contents]:
    with h5py.File(path, "r") as file:
        blocks = [(root, data) for root in _numbered(file, "nirs") for data in _numbered(root, "data")]
        blocks = [(root, data) for root, data in blocks if getattr(data.get("dataTimeSeries"), "size", 0)]
        if not blocks:
            raise BrowlineError(f"{path}: is a SNIRF file without any samples. Export the recording again.")
        if len(blocks) > 1:
            log.warning("%s: holds %d blocks of data; using the first.", path, len(blocks))
        return [_contents(path, *blocks[0], reading)]


def _numbered(group: Any, name: str) -> list[Any]:
    keys = [key for key in group if re.fullmatch(rf"{name}\d*", key)]
    return [group[key] for key in sorted(keys, key=lambda key: int(key.removeprefix(name) or 0))]


def _values(group: Any, key: str) -> list[Any]:
    stored = np.ravel(group[key][()]).tolist() if key in group and group[key].size else []
    return [
        each.decode(errors="replace").strip("\x00 ") if isinstance(each, bytes) else each for each in stored
    ]


def _value(group: Any, key: str) -> Any:
    """Writers store a single value alone, or in an array of one."""
    return next(iter(_values(group, key)), "")


def _measurements(data: Any) -> list[dict[str, Any]]:
    if "measurementLists" not in data:
        return [{key: _value(each, key) for key in _FIELDS} for each in _numbered(data, "measurementList")]
    columns = [_values(data["measurementLists"], key) for key in _FIELDS]
    return [dict(zip(_FIELDS, row, strict=True)) for row in zip_longest(*columns, fillvalue="")]


def _channel(measurement: dict[str, Any], wavelengths: Sequence[float]) -> Channel:
    pair = f"S{int(measurement['sourceIndex'])}_D{int(measurement['detectorIndex'])}"
    code, label = measurement["dataType"], str(measurement["dataTypeLabel"]).lower()
    if code == _CONTINUOUS_WAVE and label in ("hbo", "hbr", "hbt", "dod"):
        code = _PROCESSED  # some writers change only the label
    if code == _PROCESSED and label in ("hbo", "hbr"):
        return Channel(f"{pair} {label}", "haemoglobin", str(measurement["dataUnit"]))
    if code == _CONTINUOUS_WAVE or (code == _PROCESSED and label == "dod"):
        if not 0 < (number := int(measurement["wavelengthIndex"])) <= len(wavelengths):
            raise ValueError(f"{pair} has wavelength number {number}, of {len(wavelengths)}")
        quantity = "light" if code == _CONTINUOUS_WAVE else "optical density"
        return Channel(f"{pair} {nanometres(wavelengths[number - 1])}", quantity)
    return Channel(f"{pair} {label or f'data type {code}'}", "other")


def _contents(path: Path, root: Any, data: Any, reading: Reading) -> Contents:
    series, measurements = data["dataTimeSeries"], _measurements(data)
    if series.ndim != 2 or len(measurements) not in series.shape:
        raise ValueError(f"it lists {len(measurements)} channels for samples of shape {series.shape}")
    transposed = series.shape[1] != len(measurements)
    samples, time_unit = series.shape[transposed], str(_value(root, "metaDataTags/TimeUnit"))
    check_extent(path, len(measurements), samples, reading.rate or _FASTEST_HZ)
    check_values(path, data["time"].size)
    timeline, origin, factor = sample_times(path, data["time"][()], samples, time_unit, reading.rate)
    wavelengths = _values(root, "probe/wavelengths")
    events = _events(path, root, origin, factor, timeline.samples / timeline.rate)
    length_unit, optodes = str(_value(root, "metaDataTags/LengthUnit")), {}
    for axes in ("2D", "3D"):
        places = [root.get(f"probe/{end}Pos{axes}") for end in ("source", "detector")]
        if all(each is not None and each.size for each in places) and any(np.any(each) for each in places):
            pairs = {(int(each["sourceIndex"]), int(each["detectorIndex"])) for each in measurements}
            optodes = optode_ends(pairs, places[0][()], places[1][()], length_unit)
    return Contents(
        path,
        [_channel(each, wavelengths) for each in measurements],
        timeline.rate,
        samples,
        partial(_fetch, path, data.name, transposed),
        {"annotations": events.copy, **_trigger_inputs(path, root, reading.labels, origin, factor)},
        timeline,
        origin,
        optodes,
        length_unit,
        simulated=SIMULATOR_MARK in str(_value(root, "metaDataTags/ManufacturerName")),
    )


def _events(path: Path, root: Any, origin: float, factor: float, seconds: float) -> list[Event]:
    events = []
    for stimulus in _numbered(root, "stim"):
        rows = (
            np.atleast_2d(np.asarray(stimulus["data"], float))
            if _values(stimulus, "data")
            else np.zeros((0, 3))
        )
        # MATLAB may store the table turned. Its third row, of amplitudes, then holds one value throughout.
        rows = rows.T if len(rows) == 3 and (rows.shape[1] < 3 or np.ptp(rows[2]) == 0) else rows
        label = str(_value(stimulus, "name"))
        if rejected := np.count_nonzero(rows[:, 2:3] < 0):
            log.warning(
                "%s: %d events %r have a negative amplitude, as Homer marks rejected trials, and are kept. "
                "To leave them out, give the others with --events.",
                *(path, rejected, label),
            )
        events += [
            (onset, np.nan_to_num(length), label) for onset, length in rows[:, :2] if np.isfinite(onset)
        ]
    # The standard has events in seconds whatever the time unit, but not every writer does.
    in_time_unit = events and factor < 1 and np.median([each[0] for each in events]) > origin + 20 * seconds
    scale = factor if in_time_unit else 1.0
    if events and max(each[0] for each in events) * scale < min(origin, seconds):
        origin = 0.0  # nor does every writer put them on the clock of the samples
    return [
        Event(float(onset * scale - origin), float(max(length, 0) * scale), label)
        for onset, length, label in events
    ]


def _trigger_inputs(
    path: Path, root: Any, labels: str | None, origin: float, factor: float
) -> dict[str, Markers]:
    """The auxiliary series that `labels` or their own names say hold triggers."""
    markers: dict[str, Markers] = {}
    for series in _numbered(root, "aux"):
        name = str(_value(series, "name")) or series.name.rpartition("/")[2]
        if not gives_events(name, labels) or not {"time", "dataTimeSeries"} <= set(series):
            continue
        check_values(path, series["dataTimeSeries"].size + series["time"].size)
        values, times = np.ravel(series["dataTimeSeries"]), np.ravel(series["time"])
        if len(times) == 2:  # the start and the period
            times = times[0] + times[1] * np.arange(len(values))
        if len(times) == len(values) > 0:
            markers[name] = partial(auxiliary_events, path, values, times * factor - origin)
    return markers


def _fetch(path: Path, block: str, transposed: bool, indices: Sequence[int], stop: int) -> Array:
    with guarded(path), h5py.File(path, "r") as file:
        series, values = file[block]["dataTimeSeries"], np.empty((stop, len(indices)))
        step = max(_CHUNK_VALUES // series.shape[not transposed], 1)
        for start in range(0, stop, step):
            rows = slice(start, min(start + step, stop))
            values[rows] = (series[:, rows].T if transposed else series[rows])[:, list(indices)]
        offsets = _values(file[block], "dataOffset")
        return values + np.array(offsets)[list(indices)] if offsets else values
