"""The thread that takes a library's samples, and connects again when they stop."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from browline_export.model.ops import Array

log = logging.getLogger("browline")

_POLL_SECONDS = 0.02
_SILENT_SECONDS = 4.0  # after which it connects again
_RETRY_SECONDS = 0.5
_CLOSING_SECONDS = 15.0  # a search for a Bluetooth device cannot be interrupted
_KEPT_CHUNKS = 10_000  # over three minutes


@dataclass(frozen=True)
class Chunk:
    values: Array  # (samples, columns), in the device's own units
    stamps: Array  # (samples,), in seconds of the sender's clock
    age: float  # seconds from the last stamp to the chunk's arrival


class Receiver(ABC):
    """It is made connected, and takes nothing until `start`. Only its thread waits for the library.

    `chunks` has a queue for each modality. Without any, it is there for markers, which may pause for long.
    """

    errors: tuple[type[Exception], ...] = ()  # what the library raises when the device is gone

    def __init__(self, name: str, kinds: Sequence[str]) -> None:
        self.name = name  # for messages
        self.chunks: dict[str, deque[Chunk]] = {kind: deque(maxlen=_KEPT_CHUNKS) for kind in kinds}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._receive, daemon=True)

    def start(self) -> None:
        """Only the first call does anything."""
        if self._thread.ident is None:
            self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.ident is None:
            self._disconnect()
        else:
            self._thread.join(_CLOSING_SECONDS)

    def _receive(self) -> None:
        is_connected = True
        while not self._closing.is_set():
            with suppress(*self.errors):
                if is_connected or self._reconnect():
                    self._begin()
                    self._poll_until_silent()
            self._disconnect()
            if is_connected and not self._closing.is_set():
                log.warning("Nothing comes from %s any more. Trying to connect again.", self.name)
            is_connected = False
            self._closing.wait(_RETRY_SECONDS)
        self._disconnect()

    def _poll_until_silent(self) -> None:
        heard_at = time.monotonic()
        while not self._closing.wait(_POLL_SECONDS):
            if self._poll() or not self.chunks:
                heard_at = time.monotonic()
            elif time.monotonic() - heard_at > _SILENT_SECONDS:
                return

    @abstractmethod
    def _begin(self) -> None:
        """Start the stream."""

    @abstractmethod
    def _poll(self) -> bool:
        """Queue what has come. False if that is nothing."""

    @abstractmethod
    def _disconnect(self) -> None:
        """It raises nothing, and may be called twice."""

    @abstractmethod
    def _reconnect(self) -> bool:
        """False if the device is not back yet."""
