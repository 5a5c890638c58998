"""Finding LSL streams, and taking the samples of one."""

import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np

from browline.recordings.lsl_description import Description, Node, describe
from browline_export.model.ops import Array

from .lsl_library import load_pylsl
from .receiver import Chunk, Receiver

_SEARCH_SECONDS = 1.0
_ANSWER_SECONDS = 5.0
_BUFFER_SECONDS = 30
_MOST_PULLED = 1024
_OLDEST_MARKER_SECONDS = 10.0  # beyond that, its stamp is of some other clock


@dataclass(frozen=True)
class Marker:
    label: str
    time: float  # of time.monotonic()


@dataclass(frozen=True)
class Found:
    """A stream, with what it says of its channels."""

    info: Any
    description: Description

    @property
    def name(self) -> str:
        return self.info.name()

    @property
    def is_markers(self) -> bool:
        return not self.info.nominal_srate() or self.info.channel_format() == load_pylsl().cf_string

    def answers_to(self, word: str) -> bool:
        return word.casefold() in (
            self.name.casefold(),
            self.info.type().casefold(),
            self.info.source_id().casefold(),
        )

    @property
    def identity(self) -> tuple[object, ...]:
        """It outlasts a restart of the publisher. Another device of the same make has another source id."""
        info = self.info
        return self.name, info.type(), info.source_id(), info.nominal_srate(), self.description.channels

    def __str__(self) -> str:
        return f"{self.name!r} ({self.info.type()})"


def search() -> list[Found]:
    """It takes a second."""
    pylsl = load_pylsl()
    found = []
    for info in pylsl.resolve_streams(_SEARCH_SECONDS):
        with suppress(RuntimeError, UnicodeError, ElementTree.ParseError):  # gone, or unreadable
            header = pylsl.StreamInlet(info, recover=False).info(_ANSWER_SECONDS).as_xml()
            found.append(Found(info, describe(as_node(header), info.channel_count())))
    return sorted(found, key=str)


def as_node(header: str) -> Node:
    return _children(ElementTree.fromstring(header))


def _children(element: ElementTree.Element) -> Node:
    node: Node = {}
    for child in element:
        node.setdefault(child.tag, []).append(_children(child) if len(child) else child.text)
    return node


def _label(row: Array) -> str:
    """LSL does not say how text is encoded. What is not UTF-8 is mostly from Windows."""
    if not isinstance(row[0], bytes):
        return f"{row[0]:.10g}"
    text = next(filter(None, row), b"")
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


class StreamReceiver(Receiver):
    """It finds a lost stream again by itself, since LSL can only if the publisher gave it a source id."""

    errors = (RuntimeError,)  # all of pylsl's

    def __init__(self, found: Found, kind: str | None) -> None:
        """Without a `kind`, it takes markers."""
        super().__init__(f"the LSL stream {found}", [kind] if kind else [])
        self._lsl = load_pylsl()
        self._found = found
        self._kind = kind
        self.markers: deque[Marker] = deque()
        self._held_code = ""  # of a trigger channel
        self._connect(found)

    def _connect(self, found: Found) -> None:
        self._inlet = self._lsl.StreamInlet(found.info, max_buflen=_BUFFER_SECONDS, recover=False)
        self._inlet.time_correction(_ANSWER_SECONDS)  # only the first call waits

    def _begin(self) -> None:
        self._inlet.open_stream(_ANSWER_SECONDS)

    def _poll(self) -> bool:
        has_come = False
        while True:
            rows, stamps = self._inlet.pull_chunk(max_samples=_MOST_PULLED, as_numpy=True)
            if not len(stamps):
                return has_come
            has_come = True
            ages = self._lsl.local_clock() - self._inlet.time_correction(_ANSWER_SECONDS) - np.array(stamps)
            if self._kind:
                self.chunks[self._kind].append(
                    Chunk(np.array(rows, float), np.array(stamps), float(ages[-1]))
                )
            else:
                self._note_markers(rows, ages)

    def _note_markers(self, rows: Array, ages: Array) -> None:
        """Numbers at a rate are a trigger channel, whose changes are the markers."""
        now = time.monotonic()
        is_trigger = not self._found.is_markers
        for row, age in zip(rows, ages.tolist(), strict=True):
            label = _label(row)
            if not (is_trigger and label == self._held_code):
                self.markers.append(Marker(label, now - age if abs(age) < _OLDEST_MARKER_SECONDS else now))
            self._held_code = label

    def _disconnect(self) -> None:
        self._inlet.close_stream()

    def _reconnect(self) -> bool:
        for found in search():
            if found.identity == self._found.identity:
                self._connect(found)
                return True
        return False
