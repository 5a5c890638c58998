"""Homer's .nirs: a MATLAB file with light `d`, times `t`, stimulus marks `s` and the probe `SD`."""

from functools import partial
from pathlib import Path

import numpy as np
from pymatreader import read_mat

from browline.recordings.contents import Channel, Contents, Markers, from_memory
from browline.recordings.limits import check_loadable
from browline.recordings.reading import Reading
from browline.recordings.triggers import SHORTEST_HELD_SECONDS, runs_of
from browline.recordings.types import Event
from browline.support.typed_files import plain

from .nirs_probe import auxiliary_events, nanometres, optode_ends, sample_times


def read(path: Path, reading: Reading) -> list[Contents]:
    check_loadable(path)
    file = read_mat(path, variable_names=["d", "t", "s", "SD", "ml", "CondNames", "aux"])
    if missing := [name for name in ("d", "t", "SD") if name not in file]:
        raise ValueError(f"it has no variable {missing[0]}")
    probe, light = file["SD"], np.asarray(file["d"])
    measurements = np.atleast_2d(probe["MeasList"] if "MeasList" in probe else file["ml"]).astype(int)
    if light.ndim != 2 or light.shape[1] != len(measurements):
        raise ValueError(f"it lists {len(measurements)} channels for samples of shape {light.shape}")
    wavelengths = np.ravel(probe["Lambda"])
    channels = [
        Channel(f"S{row[0]}_D{row[1]} {nanometres(wavelengths[row[3] - 1])}", "light") for row in measurements
    ]
    timeline, origin, factor = sample_times(path, file["t"], len(light), "", reading.rate)
    times = timeline.times if reading.rate else np.ravel(file["t"]) * factor - origin
    names, events = np.ravel(file.get("CondNames", [])), []
    marks = np.reshape(file["s"], (len(light), -1)) if np.size(file.get("s", [])) else np.zeros((0, 0))
    for column, marked in enumerate(marks.T > 0):  # Homer makes the marks of rejected trials negative
        label = str(names[column] if column < len(names) else column + 1)
        for start, stop in zip(*runs_of(marked), strict=True):
            if marked[start]:
                held = float(stop - start) / timeline.rate
                duration = held if stop - start > 1 and held >= SHORTEST_HELD_SECONDS else 0.0
                events.append(Event(round(float(times[start]), 6), duration, label))
    unit = str(probe.get("SpatialUnit", "cm"))
    optodes = optode_ends(
        map(tuple, measurements[:, :2]), probe.get("SrcPos", []), probe.get("DetPos", []), unit
    )
    markers: dict[str, Markers] = {"annotations": events.copy}
    inputs = np.asarray(file.get("aux", []))
    for number, values in enumerate(
        inputs.reshape(len(light), -1).T if inputs.shape[:1] == (len(light),) else (), 1
    ):
        if plain(reading.labels or "") == f"aux{number}":
            markers[f"aux{number}"] = partial(auxiliary_events, path, values, times)
    fetch = partial(from_memory, light)
    return [
        Contents(path, channels, timeline.rate, len(light), fetch, markers, timeline, origin, optodes, unit)
    ]
