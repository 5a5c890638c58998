"""EDF and BDF, through MNE unless the file is plain. MNE takes an unknown unit for volts, closes gaps, and
crops annotations, so the header's units and the annotations are read here.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from browline.recordings.contents import Channel, Contents
from browline.recordings.limits import check_extent
from browline.recordings.naming import identified, is_trigger
from browline.recordings.reading import Reading
from browline.recordings.time_stamps import Timeline, counted
from browline.recordings.types import SIMULATOR_MARK, Event
from browline.support.typed_files import UNREADABLE, decode
from browline_export.errors import BrowlineError

from .edf_header import ANNOTATIONS, SCALED_BY_MNE, Header, read_header
from .guard import guarded
from .plain_edf import read_if_plain
from .through_mne import from_raw

_TIMED_TEXTS = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\x00]*)")


def _annotations(path: Path, header: Header, encoding: str | None) -> tuple[list[float], list[Event]]:
    """When each data record starts, and the events, both from the first record's start."""
    edges = (np.cumsum([0, *header.lengths]) * header.sample_bytes).tolist()
    spans = [(edges[at], edges[at + 1]) for at, label in enumerate(header.labels) if label in ANNOTATIONS]
    starts, found, offset = [], [], header.size
    with path.open("rb", buffering=0) as file:
        for record in range((path.stat().st_size - offset) // edges[-1] if spans else 0):
            lists = []
            for first, last in spans:
                file.seek(offset + record * edges[-1] + first)
                lists += _TIMED_TEXTS.findall(file.read(last - first))
            starts += [float(onset) for onset, _, texts in lists[:1] if not texts.split(b"\x14")[0]]
            found += [(*timing, text) for *timing, texts in lists for text in texts.split(b"\x14") if text]
    texts = decode(b"\x14\x14".join(text for *_, text in found), path, encoding)
    if UNREADABLE in texts:
        raise BrowlineError(
            f"{path}: its annotations are in an unknown encoding. Name it, as in --encoding cp1251."
        )
    origin = starts[0] if starts else 0.0
    events = [
        Event(float(onset) - origin, float(duration or 0), label.partition("@@")[0])
        for (onset, duration, _), label in zip(found, texts.split("\x14\x14"), strict=False)
    ]
    return [start - origin for start in starts], events


def read_annotations(path: Path, encoding: str | None) -> list[Event]:
    with guarded(path):
        return _annotations(path, read_header(path), encoding)[1]


def read(path: Path, reading: Reading) -> list[Contents]:
    header = read_header(path)
    signals = [at for at, label in enumerate(header.labels) if label not in ANNOTATIONS]
    if not signals:
        raise BrowlineError(
            f"{path}: holds annotations only. Give the file with the EEG channels, and this one as --events."
        )
    if path.stat().st_size < header.size + header.record_bytes:
        raise ValueError("it ends before its first data record does")
    is_bdf = header.sample_bytes == 3
    if is_bdf != (path.suffix.lower() == ".bdf"):
        true = "bdf" if is_bdf else "edf"
        raise BrowlineError(f"{path}: is in fact {true.upper()}. Rename it to end in .{true}.")
    signals, faster = _without_faster_channels(path, header, signals, reading)
    contents = read_if_plain(path, header, signals, reading) if not faster else None
    if contents is None:
        raw = (mne.io.read_raw_bdf if is_bdf else mne.io.read_raw_edf)(
            path,
            exclude=faster,
            stim_channel="auto" if is_bdf else None,  # EDF's codes are physical values, and BDF's are bits
            encoding="latin-1",
            preload=len({header.lengths[at] for at in signals}) > 1,  # resampling by parts would leave seams
        )
        contents = from_raw(raw, path, reading)
    channels = [
        replace(each, unit=_unit(header.units[at]), scale=SCALED_BY_MNE.get(header.units[at], 1.0))
        for each, at in zip(contents.channels, signals, strict=True)
    ]
    starts, events = _annotations(path, header, reading.encoding)
    timeline, length = None, max(header.lengths[at] for at in signals)
    if header.start[192:197] in (b"EDF+D", b"BDF+D") and len(starts) * length == contents.samples:
        lost = np.zeros(contents.samples - 1)
        lost[length - 1 :: length] = np.maximum(np.round(np.diff(starts) * contents.rate) - length, 0)
        check_extent(path, 0, lost.sum(), contents.rate)
        timeline = counted(contents.rate, lost)
    markers = {
        name: source if name == "annotations" or not timeline else _placed(source(), timeline).copy
        for name, source in {**contents.markers, "annotations": events.copy}.items()
    }
    simulated = SIMULATOR_MARK.encode() in header.start
    return [replace(contents, channels=channels, markers=markers, timeline=timeline, simulated=simulated)]


def _placed(pulses: Sequence[Event], timeline: Timeline) -> list[Event]:
    places = [timeline.places[round(each.onset * timeline.rate)] for each in pulses]
    return [replace(each, onset=float(at / timeline.rate)) for each, at in zip(pulses, places, strict=True)]


def _unit(stored: str) -> str:
    """The micro sign comes in Latin-1, UTF-8 and Shift JIS."""
    return re.sub("^(\xc2\xb5|\xce\xbc|\x83\xca|\xe6)", "u", stored.strip("\x00 "))


def _without_faster_channels(
    path: Path, header: Header, signals: list[int], reading: Reading
) -> tuple[list[int], list[str]]:
    """The signals to read, and the labels of others whose rate MNE would raise the EEG to."""
    if len({header.lengths[at] for at in signals}) == 1:
        return signals, []
    channels = identified(
        [Channel(header.labels[at], unit=_unit(header.units[at])) for at in signals], None, path
    )
    eeg = [header.lengths[at] for at, each in zip(signals, channels, strict=True) if each.kind == "eeg"]
    faster = [
        header.labels[at]
        for at in (signals if eeg and not reading.channels else ())
        if header.lengths[at] > max(eeg) and not is_trigger(header.labels[at])
    ]
    return [at for at in signals if header.labels[at] not in faster], faster
