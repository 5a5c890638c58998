"""BDF and SNIRF files that are valid at every moment, so that a crash or a full disk loses little."""

import io
import logging
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import h5py
import numpy as np

from browline.front_ends.devices import front_end
from browline.recordings import Event, write
from browline.recordings.optodes import Optodes
from browline.recordings.write import Run
from browline_device.words import LOST_BELOW
from browline_export.errors import BrowlineError
from browline_export.files import write_atomically
from browline_export.model.ops import Array
from browline_export.model.program import Stream

log = logging.getLogger("browline")

_RECORD_COUNT_AT = 236  # in a BDF header
_BDF_SAMPLE_BYTES = 3


def _write_at(file: io.FileIO, offset: int, data: bytes) -> None:
    file.seek(offset)
    while data:
        data = data[file.write(data) :]


def _append(file: io.FileIO, data: bytes) -> None:
    """All of it or nothing."""
    end = file.seek(0, os.SEEK_END)
    try:
        _write_at(file, end, data)
    except OSError:
        file.truncate(end)
        raise


class GrowingFile(ABC):
    """A stream's signal and events on disk. `samples` counts what was handed to it."""

    path: Path

    def __init__(self, run: Run, stream: Stream) -> None:
        self.run = run
        self.stream = stream
        self.samples = 0
        self.lost = 0  # of those
        self.events: list[Event] = []
        write.write_events(run, stream.kind, ())
        self._events_file = io.FileIO(run.path(stream.kind, "events.tsv"), "r+")
        self._file: io.FileIO | None = None

    @property
    def seconds(self) -> float:
        return self.samples / self.stream.rate

    def append(self, counts: Array) -> None:
        """`counts` are (samples, channels)."""
        self._store(counts)
        self.samples += len(counts)
        self.lost += int(np.count_nonzero(counts[:, 0] < LOST_BELOW))

    def add_event(self, event: Event) -> None:
        _append(self._events_file, write.tsv([write.event_row(event)]))
        self.events.append(event)

    def sync(self) -> None:
        for file in filter(None, (self._file, self._events_file)):
            os.fsync(file.fileno())

    def close(self) -> None:
        for file in filter(None, (self._file, self._events_file)):
            file.close()

    def _create(self, content: bytes) -> io.FileIO:
        write_atomically(self.path, content)
        self._file = io.FileIO(self.path, "r+")
        return self._file

    @abstractmethod
    def _store(self, counts: Array) -> None: ...


class GrowingBdf(GrowingFile):
    """Short records are appended, and then counted in the header. A lost sample is the lowest count."""

    def __init__(self, run: Run, stream: Stream, mains_hz: float | None) -> None:
        super().__init__(run, stream)
        self.path = run.path("eeg", "eeg.bdf")
        self._device = front_end(stream.front_end)
        write.write_eeg_sidecars(run, stream.channels, stream.rate, mains_hz, stream.front_end)
        records_per_second = next(parts for parts in (5, 4, 2, 1) if stream.rate % parts == 0)
        self._record_samples = stream.rate // records_per_second
        self._waiting = np.zeros((0, len(stream.channels)), np.int64)  # for a whole record
        self._records = 0

    def _store(self, counts: Array) -> None:
        self._waiting = np.vstack([self._waiting, counts])
        if not (records := len(self._waiting) // self._record_samples):
            return
        whole, self._waiting = np.split(self._waiting, [records * self._record_samples])
        record_seconds = self._record_samples / self.stream.rate
        content = write.bdf(self.run, self.stream.channels, self._device, whole, record_seconds)
        self._records += records
        if self._file is None:
            self._create(content)
        else:
            _append(self._file, content[-_BDF_SAMPLE_BYTES * whole.size :])
            _write_at(self._file, _RECORD_COUNT_AT, b"%-8d" % self._records)


class GrowingSnirf(GrowingFile):
    """HDF5 cannot grow safely. So the file starts at its full length, as NaN, and samples overwrite that.

    `close` writes it anew, without the unused end and with the events. A lost sample stays NaN.
    """

    def __init__(self, run: Run, stream: Stream, optodes: Optodes, most_seconds: float) -> None:
        super().__init__(run, stream)
        self.path = run.path("nirs", "nirs.snirf")
        self._optodes = optodes
        write.write_nirs_sidecars(run, optodes, stream.rate, stream.front_end)
        self._light = np.full((int(most_seconds * stream.rate), len(stream.channels)), np.nan, "<f8")
        content = write.snirf(run, optodes, stream.rate, self._light)
        with h5py.File(io.BytesIO(content)) as file:
            self._offset = file["nirs/data1/dataTimeSeries"].id.get_offset()
        self._light_file = self._create(content)

    def _store(self, counts: Array) -> None:
        rows = self._light[self.samples : self.samples + len(counts)]
        rows[:] = np.where(counts < LOST_BELOW, np.nan, counts)[: len(rows)]
        _write_at(self._light_file, self._offset + self.samples * self._light[0].nbytes, rows.tobytes())

    def close(self) -> None:
        super().close()
        light = self._light[: max(2, self.samples)]
        content = write.snirf(self.run, self._optodes, self.stream.rate, light, self.events)
        write_atomically(self.path, content)


@contextmanager
def open_files(
    run: Run, streams: Sequence[Stream], optodes: Optodes | None, mains_hz: float | None, seconds: float
) -> Iterator[list[GrowingFile]]:
    """One for each stream, for a run that is planned to take so many `seconds`."""
    most_seconds = 1.05 * seconds + 10  # for a crystal that runs fast
    files: list[GrowingFile] = []
    with ExitStack() as stack:
        for stream in streams:
            if optodes and stream.optics:
                files.append(GrowingSnirf(run, stream, optodes, most_seconds))
            else:
                files.append(GrowingBdf(run, stream, mains_hz))
            stack.callback(_close, files[-1])
        yield files


def _close(file: GrowingFile) -> None:
    try:
        file.close()
    except BrowlineError:
        log.warning(
            "%s keeps its unused end, as NaN. Browline leaves that out when it reads the file.", file.path
        )
