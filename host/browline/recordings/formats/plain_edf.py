"""An EDF file with nothing odd about it, read directly. It gives MNE's very numbers, several times faster."""

import re
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from browline.recordings.contents import Channel, Contents
from browline.recordings.naming import gives_events
from browline.recordings.reading import Reading
from browline_export.model.ops import Array

from .edf_header import SCALED_BY_MNE, Header
from .guard import guarded

_FIELDS = re.compile(
    rb".{168}(?P<began>(\d\d\.\d\d\.\d\d){2})(?P<size>.{8}).{44}(?P<records>.{8})(?P<seconds>.{8})", re.DOTALL
)


def read_if_plain(path: Path, header: Header, signals: Sequence[int], reading: Reading) -> Contents | None:
    """Those of its `signals`, without markers. None leaves the file to MNE, which knows every oddity."""
    if not (fields := _FIELDS.match(header.start)):
        return None
    try:
        began = datetime.strptime(fields["began"].decode(), "%d.%m.%y%H.%M.%S")
        size, records, seconds = int(fields["size"]), int(fields["records"]), float(fields["seconds"])
        ranges = np.array([[float(limit) for limit in header.ranges[at]] for at in signals])
    except ValueError:
        return None
    labels = [header.labels[at] for at in signals]
    length = header.lengths[signals[0]]
    is_plain = (
        header.sample_bytes == 2
        and size == header.size
        and path.stat().st_size == size + records * header.record_bytes
        and 0 < seconds < np.inf
        and min(header.lengths) > 0
        and all(header.lengths[at] == length for at in signals)
        and np.isfinite(ranges).all()
        and (ranges[:, 0::2] != ranges[:, 1::2]).all()
        and len(set(labels)) == len(labels)
        and not any(gives_events(label, reading.labels) for label in labels)
    )
    if not is_plain:
        return None
    return Contents(
        path=path,
        channels=[Channel(label, "eeg") for label in labels],
        rate=reading.rate or round(length / seconds, 6),
        samples=records * length,
        fetch=partial(_fetch, path, path.absolute(), header, signals),
        started=3600.0 * began.hour + 60 * began.minute + began.second,
    )


def _fetch(
    name: Path, path: Path, header: Header, signals: Sequence[int], indices: Sequence[int], stop: int
) -> Array:
    length = header.lengths[signals[0]]
    records = -(-stop // length)
    values = np.empty((len(indices), records, length))
    with guarded(name):
        stored = np.asarray(np.memmap(path, "<i2", "r", header.size, (records, sum(header.lengths))))
        for own, index in zip(values, indices, strict=True):
            signal = signals[index]
            low, high, digital_low, digital_high = map(float, header.ranges[signal])
            step = (high - low) / (digital_high - digital_low)
            first = sum(header.lengths[:signal])
            np.multiply(stored[:, first : first + length], step, out=own)
            own += low - digital_low * step
            own *= SCALED_BY_MNE.get(header.units[signal], 1.0)
    return values.reshape(len(indices), records * length)[:, :stop].T
