"""Writing a run as BIDS: BDF and SNIRF, with their sidecars."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import edfio
import h5py
import numpy as np

from browline_device.drivers import FrontEnd
from browline_export.files import write_atomically
from browline_export.model.ops import Array

from .optodes import Optodes
from .types import DRIVER_KEY, DRIVER_PREFIX, SIMULATOR_MARK, Event

EVENT_COLUMNS = ("onset", "duration", "trial_type")


@dataclass(frozen=True)
class Run:
    """One run's place in the data set at `root`. `started` is in UTC."""

    root: Path
    subject: str
    session: str
    task: str
    simulated: bool
    started: datetime
    number: int | None = None

    @property
    def name(self) -> str:
        return f"sub-{self.subject}_ses-{self.session}_task-{self.task}" + (
            f"_run-{self.number}" if self.number else ""
        )

    @property
    def maker(self) -> str:
        return SIMULATOR_MARK if self.simulated else "Browline"

    def folder(self, kind: str) -> Path:
        return self.root / f"sub-{self.subject}" / f"ses-{self.session}" / kind

    def path(self, kind: str, ending: str) -> Path:
        return self.folder(kind) / f"{self.name}_{ending}"


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_atomically(path, (json.dumps(content, indent=2) + "\n").encode())


def tsv(rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def event_row(event: Event) -> tuple[float, float, str]:
    return round(event.onset, 3), float(event.duration), event.label


def write_events(run: Run, kind: str, events: Sequence[Event]) -> None:
    write_atomically(run.path(kind, "events.tsv"), tsv([EVENT_COLUMNS, *map(event_row, events)]))


def write_description(root: Path, name: str, readme: str, **fields: Any) -> None:
    write_json(
        root / "dataset_description.json",
        {"Name": name, "BIDSVersion": "1.9.0", "DatasetType": "raw", **fields},
    )
    if not (root / "README").exists():
        write_atomically(root / "README", readme.encode() + b"\n")


def write_eeg_sidecars(
    run: Run, electrodes: Sequence[str], rate: int, mains_hz: float | None, spec: str | None = None
) -> None:
    rows = [("name", "type", "units"), *((name, "EEG", "uV") for name in electrodes)]
    write_atomically(run.path("eeg", "channels.tsv"), tsv(rows))
    settings = {"TaskName": run.task, "SamplingFrequency": rate, "PowerLineFrequency": mains_hz or "n/a"}
    settings |= {"EEGReference": "n/a", "SoftwareFilters": "n/a"}
    write_json(run.path("eeg", "eeg.json"), settings | ({DRIVER_KEY: DRIVER_PREFIX + spec} if spec else {}))


def write_nirs_sidecars(run: Run, optodes: Optodes, rate: int, spec: str | None = None) -> None:
    channels = [
        (f"S{source}_D{detector} {nm:g}", "NIRSCWAMPLITUDE", f"S{source}", f"D{detector}", nm, "n/a")
        for source, detector in optodes.pairs
        for nm in optodes.wavelengths_nm
    ]
    columns = ("name", "type", "source", "detector", "wavelength_nominal", "units")
    write_atomically(run.path("nirs", "channels.tsv"), tsv([columns, *channels]))
    places = [
        (f"{kind[0].upper()}{number}", kind, *position.round(5))
        for kind, positions in (("source", optodes.sources), ("detector", optodes.detectors))
        for number, position in enumerate(positions, 1)
    ]
    session = run.folder("nirs") / f"sub-{run.subject}_ses-{run.session}"
    write_atomically(Path(f"{session}_optodes.tsv"), tsv([("name", "type", "x", "y", "z"), *places]))
    system = {"NIRSCoordinateSystem": "Other", "NIRSCoordinateUnits": "m"}
    system["NIRSCoordinateSystemDescription"] = (
        "Nominal positions, not measured; 10-5 sites are on the Colin27 head."
    )
    write_json(Path(f"{session}_coordsystem.json"), system)
    counts: dict[str, Any] = {
        "Channel": channels,
        "SourceOptode": optodes.sources,
        "DetectorOptode": optodes.detectors,
    }
    settings = {"TaskName": run.task, "SamplingFrequency": rate} | {
        f"NIRS{name}Count": len(each) for name, each in counts.items()
    }
    write_json(run.path("nirs", "nirs.json"), settings | ({DRIVER_KEY: DRIVER_PREFIX + spec} if spec else {}))


def bdf(
    run: Run,
    electrodes: Sequence[str],
    device: FrontEnd,
    counts: Array,
    record_seconds: float,
    events: Sequence[Event] = (),
) -> bytes:
    """The file holds the front-end's own counts, less its zero."""
    reach = device.counts[1] - device.zero
    span = float(f"{reach * device.microvolts:.7g}")
    signals = [
        edfio.BdfSignal.from_digital(
            np.clip(counts[:, index] - device.zero, -reach, reach).astype(np.int32),
            device.rate,
            label=name,
            physical_dimension="uV",
            physical_range=(-span, span),
            digital_range=(-reach, reach),
        )
        for index, name in enumerate(electrodes)
    ]
    return edfio.Bdf(
        signals,
        recording=edfio.Recording(startdate=run.started.date(), equipment_code=run.maker),
        starttime=run.started.time().replace(microsecond=0),
        data_record_duration=record_seconds,
        annotations=[edfio.EdfAnnotation(each.onset, each.duration, each.label) for each in events] or None,
    ).to_bytes()


def snirf(run: Run, optodes: Optodes, rate: int, light: Array, events: Sequence[Event] = ()) -> bytes:
    tags = {"SubjectID": f"sub-{run.subject}", "ManufacturerName": run.maker}
    tags |= {"MeasurementDate": f"{run.started:%Y-%m-%d}", "MeasurementTime": f"{run.started:%H:%M:%S}Z"}
    tags |= {"LengthUnit": "m", "TimeUnit": "s", "FrequencyUnit": "Hz"}
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file["formatVersion"] = "1.1"
        root = file.create_group("nirs")
        for name, value in tags.items():
            root[f"metaDataTags/{name}"] = value
        root["probe/wavelengths"] = optodes.wavelengths_nm
        root["probe/sourcePos3D"], root["probe/detectorPos3D"] = optodes.sources, optodes.detectors
        root["data1/dataTimeSeries"] = light.astype("<f8")
        root["data1/time"] = np.arange(len(light)) / rate
        for column in range(light.shape[1]):
            source, detector = optodes.pairs[column // 2]
            fields = {"sourceIndex": source, "detectorIndex": detector, "wavelengthIndex": column % 2 + 1}
            for name, index in (fields | {"dataType": 1, "dataTypeIndex": 1}).items():
                root[f"data1/measurementList{column + 1}/{name}"] = np.int32(index)
        for number, label in enumerate(sorted({event.label for event in events}), 1):
            root[f"stim{number}/name"] = label
            root[f"stim{number}/data"] = [
                (each.onset, each.duration, 1.0) for each in events if each.label == label
            ]
    return content.getvalue()
