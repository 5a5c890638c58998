"""Which pages are open and visible."""

import threading
import time
from dataclasses import dataclass

_SILENCE_SECONDS = 5.0  # a page reports every second, unless it has crashed or hangs


@dataclass(frozen=True)
class _Presence:
    sequence: float
    is_visible: bool
    heard_at: float


class Audience:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pages: dict[str, _Presence] = {}  # by the name that each gave itself

    def hear(self, page: str, sequence: float, is_visible: bool) -> None:
        """A page numbers its reports in `sequence`, since one may overtake another."""
        with self._lock:
            self._forget_the_silent()
            if page not in self._pages or sequence > self._pages[page].sequence:
                self._pages[page] = _Presence(sequence, is_visible, heard_at=time.monotonic())

    def is_watching(self) -> bool:
        with self._lock:
            self._forget_the_silent()
            return any(presence.is_visible for presence in self._pages.values())

    def _forget_the_silent(self) -> None:
        earliest = time.monotonic() - _SILENCE_SECONDS
        self._pages = {page: latest for page, latest in self._pages.items() if latest.heard_at > earliest}
