"""One made-up recording, and writers that store it as each amplifier's software would."""

import struct

import edfio
import h5py
import mne
import numpy as np
from scipy.io import savemat

from browline import Event

RATE, NAMES = 250, ("Fp1", "Fp2", "F3", "T7")
MICROVOLTS = np.random.default_rng(0).normal(0, 20, (12 * RATE, len(NAMES))).round(2)
EVENTS = (Event(1.0, 0.0, "1"), Event(4.5, 0.0, "2"), Event(8.004, 0.0, "1"))
CODES = np.zeros(len(MICROVOLTS), int)
CODES[[round(each.onset * RATE) for each in EVENTS]] = [int(each.label) for each in EVENTS]
TIMES = np.arange(len(MICROVOLTS)) / RATE
LIGHT = np.random.default_rng(1).uniform(0.9, 1.1, (600, 4))


def raw():
    info = mne.create_info([*NAMES, "VEOG", "STI 014"], RATE, ["eeg"] * 4 + ["eog", "stim"])
    return mne.io.RawArray(np.column_stack([1e-6 * MICROVOLTS, TIMES, CODES]).T, info, verbose=False)


def write_table(path, header, columns, delimiter=",", titles=()):
    rows = [*([header] if header else []), *zip(*columns, strict=True)]
    path.write_text(
        "".join(f"{line}\n" for line in [*titles, *(delimiter.join(map(str, row)) for row in rows)])
    )
    return path


def write_csv(path):
    return write_table(path, ("time", *NAMES, "marker"), [TIMES.round(3), *MICROVOLTS.T, CODES])


def write_edf(path, names=NAMES, unit="uV", per_microvolt=1, more=(), events=EVENTS):
    signals = [
        edfio.EdfSignal(column * per_microvolt, RATE, label=name, physical_dimension=unit)
        for name, column in zip(names, MICROVOLTS.T, strict=True)
    ]
    notes = [edfio.EdfAnnotation(each.onset, each.duration or None, each.label) for each in events]
    edfio.Edf([*signals, *more], annotations=notes).write(path)
    return path


def write_fif(path):
    raw().save(path, verbose="error")
    return path


def write_brainvision(path):
    MICROVOLTS.astype("<f4").tofile(path.with_suffix(".eeg"))
    common = f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n"
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=4\nSamplingInterval=4000\n"
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        + "".join(f"Ch{at}={name},,1,uV\n" for at, name in enumerate(NAMES, 1))
    )
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
        + "".join(
            f"Mk{at}=Stimulus,S  {each.label},{round(each.onset * RATE) + 1},1,0\n"
            for at, each in enumerate(EVENTS, 1)
        )
    )
    return path


def write_eeglab(path):
    events = [(each.label, each.onset * RATE + 1) for each in EVENTS]
    fields = {"data": MICROVOLTS.T, "srate": float(RATE), "nbchan": 4, "pnts": len(TIMES), "trials": 1}
    fields["chanlocs"] = np.array([(name,) for name in NAMES], [("labels", object)])
    savemat(path, {"EEG": fields | {"event": np.array(events, [("type", object), ("latency", object)])}})
    return path


def xdf_stream(number, name, kind, rate, stamps, rows, labels=(), desc=None):
    def chunk(tag, content):
        return b"\x04" + struct.pack("<IHI", len(content) + 6, tag, number) + content

    is_text = isinstance(rows[0][0], str)
    channels = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
    desc = desc or f"<channels>{channels}</channels>"
    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(rows[0])}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate><channel_format>{'string' if is_text else 'double64'}"
        f"</channel_format><desc>{desc}</desc></info>"
    )
    samples = b"".join(
        struct.pack("<Bd", 8, stamp)
        + (bytes([1, len(row[0])]) + row[0].encode() if is_text else row.tobytes())
        for stamp, row in zip(stamps, rows, strict=True)
    )
    return (
        chunk(2, header.encode())
        + chunk(3, struct.pack("<BI", 4, len(rows)) + samples)
        + chunk(6, b"<info/>")
    )


def write_xdf(path, *more, kept=slice(None)):
    """On a recorder's clock that starts at 5000 s, with stamps that jitter."""
    stamps = 5000 + TIMES + np.random.default_rng(0).uniform(-0.003, 0.003, len(TIMES))
    eeg = xdf_stream(1, "Amp", "EEG", RATE, stamps[kept], MICROVOLTS[kept], NAMES)
    cues = xdf_stream(
        2, "Cues", "Markers", 0, [5000 + each.onset for each in EVENTS], [[each.label] for each in EVENTS]
    )
    path.write_bytes(b"XDF:" + cues + eeg + b"".join(more))
    return path


def write_openbci(path, version, kept=slice(None)):
    count = len(TIMES)
    signals = [np.arange(count) % 256, *MICROVOLTS.T, *MICROVOLTS.T, *np.zeros((3, count))]
    arrival = np.ceil(TIMES / 0.48) * 0.48  # the dongle delivers in bursts
    clock = [f"23:59:{55 + each:06.3f}" if each < 5 else f"00:00:{each - 5:06.3f}" for each in arrival]
    titles, header = ["%OpenBCI Raw EEG Data", "%", "%Sample Rate = 250.0 Hz"], None
    extra = {2: [], 3: [clock], 4: [clock, (1.5e12 + 1000 * arrival).astype(int)]}.get(version)
    if extra is None:
        header = ["Sample Index", *(f"EXG Channel {at}" for at in range(8)), *["Other"] * 3]
        header += ["Timestamp", "Marker Channel", "Timestamp (Formatted)"]
        extra = [
            [f"{1.7 + each / 1e9:.13f}E9" for each in arrival],
            CODES / 1,
            [f"2024-01-01 {at}" for at in clock],
        ]
    return write_table(path, header, [np.array(each)[kept] for each in signals + extra], ", ", titles)


def write_snirf(
    path, times=None, unit="s", onset=20.0, spacing=30, series=LIGHT, which=(760, 850), root="nirs"
):
    """Two pairs at 10 Hz. `which` is two wavelengths, or the labels of haemoglobin."""
    with h5py.File(path, "w") as file:
        group = file.create_group(root)
        group["metaDataTags/LengthUnit"] = "mm"
        if unit:
            group["metaDataTags/TimeUnit"] = unit
        is_light = not isinstance(which[0], str)
        group["probe/wavelengths"] = which if is_light else (760, 850)
        group["probe/sourcePos2D"], group["probe/detectorPos2D"] = [[0, 0]], [[spacing, 0], [0, spacing]]
        group["data1/dataTimeSeries"] = series
        group["data1/time"] = np.arange(len(series)) / 10 if times is None else times
        for at in range(2 * len(which)):
            detector, index = divmod(at, len(which))
            fields = {"sourceIndex": 1, "detectorIndex": detector + 1, "wavelengthIndex": index + 1}
            fields |= {"dataType": 1} if is_light else {"dataType": 99999, "dataTypeLabel": which[index]}
            for name, value in fields.items():
                group[f"data1/measurementList{at + 1}/{name}"] = value
        group["stim1/name"], group["stim1/data"] = "task", [[onset, onset / 4 if unit == "ms" else 5, 1]]
    return path
