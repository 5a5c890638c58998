"""When each cue was given, and when a page first painted it. Times are those of `time.monotonic`."""

import threading
import time
from dataclasses import dataclass

_KEPT_CUES = 20_000  # the longest paradigm has 5000 trials of three cues


@dataclass
class _Cue:
    given_at: float
    shown_at: float | None = None


class CueLog:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._cues: dict[int, _Cue] = {}
        self._newest = 0

    def add(self) -> int:
        """The new cue's number."""
        with self._lock:
            self._newest += 1
            self._cues[self._newest] = _Cue(given_at=time.monotonic())
            self._cues.pop(self._newest - _KEPT_CUES, None)
            return self._newest

    def hear_of_paint(self, number: int, painted_at: float) -> None:
        with self._lock:
            if not (cue := self._cues.get(number)):
                raise ValueError(f"there is no cue {number}")
            # However wrong the page's clock is, it painted after the cue was given and before it said so.
            painted_at = min(max(painted_at, cue.given_at), time.monotonic())
            if cue.shown_at is None or painted_at < cue.shown_at:
                cue.shown_at = painted_at

    def shown_at(self, number: int) -> float | None:
        with self._lock:
            cue = self._cues.get(number)
            return cue.shown_at if cue else None
