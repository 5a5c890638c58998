"""Reads front-ends on this computer with the board's own drivers, directly or through a board."""

import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from browline.front_ends.advice import ERRORS, explain, is_fault
from browline.front_ends.devices import front_end
from browline.front_ends.ports import HostPort
from browline.recordings.optodes import Optodes
from browline_device import states
from browline_device.compat import zeros
from browline_device.source import Source
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array
from browline_export.model.program import Stream

log = logging.getLogger("browline")

_PERIOD_SECONDS = 0.02
_KEPT_LEADS = 100


class Timekeeper(Protocol):
    """That by which the samples are due."""

    def now(self) -> float: ...

    def pause(self) -> None:
        """Until a little more has come."""


class OwnClock:
    def now(self) -> float:
        return time.monotonic()

    def pause(self) -> None:
        time.sleep(_PERIOD_SECONDS)


class Capture:
    """Streams held to the clock, as on a board: a lost sample is MISSING, and a silent device restarts."""

    def __init__(
        self,
        streams: Sequence[Stream],
        ports: Sequence[HostPort],
        clock: Timekeeper,
        optodes: Optodes | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self.optodes = optodes  # of the fNIRS stream
        self.notes = notes  # what was assumed of the device
        self.streams = streams
        self.on_read: Callable[[list[Array]], None] | None = None  # gets what `read` gives
        self._ports = ports
        self._clock = clock
        self._rows = [zeros(len(stream.channels)) for stream in streams]  # a block is one sample
        self.sources = [
            Source(front_end(stream.front_end), port, row, target=0, rows=1, inputs=list(stream.inputs))
            for stream, port, row in zip(streams, ports, self._rows, strict=True)
        ]
        # By how many seconds each stream's samples were ahead of the clock, when they last came.
        self._leads: list[deque[float]] = [deque(maxlen=_KEPT_LEADS) for _ in streams]
        self._started = clock.now()
        self._milliseconds = 0  # from the start to the last pause's end

    def start(self) -> None:
        for source in self.sources:
            source.prepare()
        waiting = self.sources
        while waiting:
            elapsed_ms = self._pause()
            waiting = [source for source in waiting if not source.is_ready(elapsed_ms)]
        for source in self.sources:
            source.start()
        self._started = self._clock.now()
        self._milliseconds = 0
        for stream, source in zip(self.streams, self.sources, strict=True):
            if states.NAMES[source.state] in ERRORS:
                raise BrowlineError(explain(stream.kind, stream.front_end, states.NAMES[source.state]))

    def warn_of_silence(self) -> None:
        for stream, source in zip(self.streams, self.sources, strict=True):
            if is_fault(state := states.NAMES[source.state]):
                log.warning("%s", explain(stream.kind, stream.front_end, state))

    def stop(self) -> None:
        for source in self.sources:
            source.stop()

    def now(self) -> float:
        return self._clock.now() - self._started

    def sample_now(self, stream: int) -> float:
        """The number of the sample that is being taken at this moment. Bursts and delays do not move it."""
        lead = self._ports[stream].latency + max(self._leads[stream], default=0.0)
        return (self.now() + lead) * self.sources[stream].rate

    def read(self) -> list[Array]:
        """Wait a moment, and give each stream's new samples, as (samples, channels)."""
        elapsed_ms = self._pause()
        fresh = []
        for source, row, leads in zip(self.sources, self._rows, self._leads, strict=True):
            source.look()
            samples = self._drain(source, row)
            if samples:
                leads.append(source.reader.blocks() / source.rate - self.now())
            if source.keep_time(elapsed_ms):
                samples += self._drain(source, row)
            fresh.append(np.array(samples, np.int64).reshape(-1, len(row)))
        if self.on_read:
            self.on_read(fresh)
        return fresh

    def _pause(self) -> int:
        """The milliseconds since the last."""
        self._clock.pause()
        before = self._milliseconds
        self._milliseconds = int(1000 * self.now())
        return self._milliseconds - before

    @staticmethod
    def _drain(source: Source, row: Sequence[int]) -> list[list[int]]:
        samples = []
        while source.reader.next_block():
            samples.append(list(row))
        return samples
