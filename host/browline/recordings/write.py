"""Writes simulated signals as BIDS: BDF and SNIRF with their sidecars, each marked as simulated."""

import csv
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import edfio
import h5py
import numpy as np

from browline_export.ops import Array

from ..front_ends.devices import FULL_SCALE, MICROVOLTS_PER_COUNT
from ..recordings import Event
from ..recordings.types import SIMULATOR_MARK
from . import eeg, nirs
from .noise import scalp_positions


def _write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def _write_tsv(path: Path, header: str, rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows([header.split(), *rows])


def _start(folder: Path, run: str, events: Sequence[Event]) -> None:
    folder.mkdir(parents=True)
    rows = [(round(event.onset, 3), event.duration, event.label) for event in events]
    _write_tsv(folder / f"{run}_events.tsv", "onset duration trial_type", rows)


def write_dataset(root: Path, subjects: Sequence[str], settings: dict[str, Any]) -> None:
    description = {"Name": "Simulated EEG and fNIRS", "BIDSVersion": "1.9.0", "DatasetType": "raw"}
    generator = {"Name": SIMULATOR_MARK, "Description": json.dumps(settings)}
    _write_json(root / "dataset_description.json", description | {"GeneratedBy": [generator]})
    _write_tsv(root / "participants.tsv", "participant_id", [[subject] for subject in subjects])
    (root / "README").write_text(
        "Simulated by `browline simulate`. No person was recorded.\n", encoding="utf-8"
    )


def write_eeg(
    folder: Path, run: str, task: str, electrodes: Sequence[str], microvolts: Array, events: Sequence[Event]
) -> None:
    _start(folder, run, events)
    full_scale = round(FULL_SCALE * MICROVOLTS_PER_COUNT)
    signals = [
        edfio.BdfSignal(
            microvolts[:, index],
            eeg.RATE,
            label=name,
            physical_dimension="uV",
            physical_range=(-full_scale, full_scale),
            digital_range=(-FULL_SCALE, FULL_SCALE),
        )
        for index, name in enumerate(electrodes)
    ]
    annotations = [edfio.EdfAnnotation(event.onset, event.duration, event.label) for event in events]
    header = edfio.Recording(equipment_code=SIMULATOR_MARK)
    edfio.Bdf(signals, recording=header, annotations=annotations).write(folder / f"{run}_eeg.bdf")
    _write_tsv(
        folder / f"{run}_channels.tsv", "name type units", [(name, "EEG", "uV") for name in electrodes]
    )
    settings = {"TaskName": task, "SamplingFrequency": eeg.RATE, "PowerLineFrequency": eeg.MAINS_HZ}
    _write_json(
        folder / f"{run}_eeg.json", settings | {"EEGReference": "simulated", "SoftwareFilters": "n/a"}
    )


def write_nirs(folder: Path, run: str, task: str, light: Array, events: Sequence[Event]) -> None:
    _start(folder, run, events)
    _write_snirf(folder / f"{run}_nirs.snirf", run.split("_")[0], light, events)
    channels = [
        (f"S{source}_D{detector} {nm:g}", "NIRSCWAMPLITUDE", f"S{source}", f"D{detector}", nm, "V")
        for source, detector in nirs.PAIRS
        for nm in nirs.layout().wavelengths_nm
    ]
    _write_tsv(folder / f"{run}_channels.tsv", "name type source detector wavelength_nominal units", channels)
    optodes = [
        (f"{kind[0].upper()}{number}", kind, *scalp_positions()[site].round(5))
        for kind, sites in (("source", nirs.SOURCES), ("detector", nirs.DETECTORS))
        for number, site in enumerate(sites, 1)
    ]
    session = run.split("_task-")[0]
    _write_tsv(folder / f"{session}_optodes.tsv", "name type x y z", optodes)
    _write_json(
        folder / f"{session}_coordsystem.json",
        {"NIRSCoordinateSystem": "MNIColin27", "NIRSCoordinateUnits": "m"},
    )
    counts = {
        "Channel": len(channels),
        "SourceOptode": len(nirs.SOURCES),
        "DetectorOptode": len(nirs.DETECTORS),
    }
    settings = {f"NIRS{name}Count": count for name, count in counts.items()}
    _write_json(folder / f"{run}_nirs.json", {"TaskName": task, "SamplingFrequency": nirs.RATE, **settings})


def _write_snirf(path: Path, subject: str, light: Array, events: Sequence[Event]) -> None:
    tags = {"SubjectID": subject, "MeasurementDate": "2000-01-01", "MeasurementTime": "00:00:00Z"}
    tags |= {"LengthUnit": "m", "TimeUnit": "s", "FrequencyUnit": "Hz", "ManufacturerName": SIMULATOR_MARK}
    with h5py.File(path, "w") as file:
        file["formatVersion"] = "1.1"
        root = file.create_group("nirs")
        for name, value in tags.items():
            root[f"metaDataTags/{name}"] = value
        root["probe/wavelengths"] = nirs.layout().wavelengths_nm
        root["probe/sourcePos3D"] = [scalp_positions()[site] for site in nirs.SOURCES]
        root["probe/detectorPos3D"] = [scalp_positions()[site] for site in nirs.DETECTORS]
        root["data1/dataTimeSeries"] = light
        root["data1/time"] = np.arange(len(light)) / nirs.RATE
        for column in range(light.shape[1]):
            source, detector = nirs.PAIRS[column // 2]
            fields = {"sourceIndex": source, "detectorIndex": detector, "wavelengthIndex": column % 2 + 1}
            for name, index in (fields | {"dataType": 1, "dataTypeIndex": 1}).items():
                root[f"data1/measurementList{column + 1}/{name}"] = np.int32(index)
        for number, label in enumerate(sorted({event.label for event in events}), 1):
            root[f"stim{number}/name"] = label
            root[f"stim{number}/data"] = [
                (each.onset, each.duration, 1.0) for each in events if each.label == label
            ]
