"""Which pages are open and visible."""

import threading
import time

_SILENCE_SECONDS = 5.0  # a page reports every second, unless it has crashed or hangs


class Audience:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._visible_at: dict[str, float] = {}  # by the name that each page gave itself

    def hear(self, page: str, is_visible: bool) -> None:
        with self._lock:
            self._visible_at.pop(page, None)
            self._forget_the_silent()
            if is_visible:
                self._visible_at[page] = time.monotonic()

    def is_watching(self) -> bool:
        with self._lock:
            self._forget_the_silent()
            return bool(self._visible_at)

    def _forget_the_silent(self) -> None:
        earliest = time.monotonic() - _SILENCE_SECONDS
        self._visible_at = {page: heard for page, heard in self._visible_at.items() if heard > earliest}
