"""Cueing the trials on time, while the samples go to their files."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from browline.front_ends.ports import SerialPort
from browline.recordings import Event
from browline.recordings.paradigms import Paradigm

from .capture import Capture
from .growing_files import GrowingFile

_TAIL_SECONDS = 2.0
_SYNC_SECONDS = 0.4


def planned_seconds(events: Sequence[Event]) -> float:
    return events[-1].onset + events[-1].duration + _TAIL_SECONDS


class Conductor:
    """`files` has one for each stream. `show` gets each prompt, and `cue_port` each label."""

    def __init__(
        self,
        capture: Capture,
        files: Sequence[GrowingFile],
        show: Callable[[str], None],
        cue_port: SerialPort | None,
    ) -> None:
        self._capture = capture
        self._files = files
        self._show = show
        self._cue_port = cue_port
        self._first_samples = [source.reader.blocks() for source in capture.sources]
        self._start = self._synced_at = capture.now()

    def conduct(self, paradigm: Paradigm, events: Sequence[Event], random: np.random.Generator) -> None:
        self._show("Relax. The first trial starts soon.")
        for number, event in enumerate(events, 1):
            self._record_until(event.onset - paradigm.instruction)
            self._show(f"Trial {number} of {len(events)}: {paradigm.prompt(event.label, random)}")
            self._record_until(event.onset)
            self._cue(event.label, "Start.")
            onsets = [
                max(0.0, (self._capture.sample_now(index) - first) / file.stream.rate)
                for index, (file, first) in enumerate(zip(self._files, self._first_samples, strict=True))
            ]
            self._record_until(event.onset + event.duration)
            self._cue("", "Stop.")
            for file, onset in zip(self._files, onsets, strict=True):
                file.add_event(replace(event, onset=round(onset, 3)))
        self._record_until(planned_seconds(events))

    def _cue(self, label: str, text: str) -> None:
        self._show(text)
        if self._cue_port:
            self._cue_port.write(label.encode() + b"\n")

    def _record_until(self, seconds: float) -> None:
        while self._capture.now() - self._start < seconds:
            for file, counts in zip(self._files, self._capture.read(), strict=True):
                file.append(counts)
            if self._capture.now() - self._synced_at > _SYNC_SECONDS:
                self._synced_at = self._capture.now()
                for file in self._files:
                    file.sync()
