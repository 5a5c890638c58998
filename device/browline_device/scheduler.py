"""Says when to decide, and on which hop of each stream. Time is counted in hops, never by a clock.

A decision waits until every stream has reached its target, so serial timing cannot change it. The rings
let one stream run `slack` hops ahead. Beyond that the other counts as absent until it is heard again.
"""

from .compat import TYPE_CHECKING, bind, const, zeros
from .decision import UNUSED

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

MOST_CUES = const(16)


class Scheduler:
    def __init__(self, streams: "list[dict[str, Any]]", continuous: bool, connected: "list[bool]") -> None:
        self._count = len(streams)
        self._continuous = continuous
        self._step = [stream["step"] for stream in streams]
        self._slack = [stream["slack"] for stream in streams]
        self._window = [stream["window"] for stream in streams]
        self._absent = [not present for present in connected]
        self.hops = [0] * self._count
        self._targets = list(self._window)
        self._cues = zeros(MOST_CUES * self._count)
        self._first_cue = 0
        self.waiting_cues = 0
        self.chosen = zeros(self._count)
        bind(self, "advance", "take_due", "_is_due", "_take_target")

    def add_cue(self, words: "Sequence[int]", at: int) -> None:
        """Queue a decision on the hops in `words[at:]`, one per stream. A full queue ignores it."""
        if self.waiting_cues < MOST_CUES and not self._continuous:
            slot = (self._first_cue + self.waiting_cues) % MOST_CUES * self._count
            for stream in range(self._count):
                self._cues[slot + stream] = words[at + stream]
            self.waiting_cues += 1

    def advance(self, stream: int) -> bool:
        """Note one more hop of the stream. True if a decision may be due."""
        self.hops[stream] += 1
        if self._absent[stream]:
            self._rejoin(stream)
        if self._continuous:
            return self.hops[stream] >= self._targets[stream]
        return self.waiting_cues > 0

    def take_due(self) -> bool:
        """If a decision is due, put its hops in `chosen` and move on to the next."""
        if not (self._continuous or self._aim_at_cue()) or not self._is_due():
            return False
        for stream in range(self._count):
            self.chosen[stream] = self._take_target(stream)
        if not self._continuous:
            self._first_cue = (self._first_cue + 1) % MOST_CUES
            self.waiting_cues -= 1
        return True

    def _aim_at_cue(self) -> bool:
        for stream in range(self._count if self.waiting_cues else 0):
            self._targets[stream] = self._cues[self._first_cue * self._count + stream]
        return self.waiting_cues > 0

    def _take_target(self, stream: int) -> int:
        target = self._targets[stream]
        lead = self.hops[stream] - target
        self._targets[stream] = target + self._step[stream]
        if lead < 0:
            self._absent[stream] = True
        return target if 0 <= lead <= self._slack[stream] and target >= self._window[stream] else UNUSED

    def _is_due(self) -> bool:
        reached = awaited = False
        for stream in range(self._count):
            lead = self.hops[stream] - self._targets[stream]
            if lead >= self._slack[stream]:
                return True
            if lead >= 0:
                reached = True
            elif not self._absent[stream]:
                awaited = True
        return reached and not awaited

    def _rejoin(self, stream: int) -> None:
        """Pair the stream's newest hop with the newest of one that kept going."""
        for other in range(self._count):
            if not self._absent[other]:
                to_go = (self._targets[other] - self.hops[other]) * self._step[stream] // self._step[other]
                self._targets[stream] = self.hops[stream] + to_go
        self._absent[stream] = False
