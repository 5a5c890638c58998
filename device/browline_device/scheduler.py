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
        # These are by stream, and in hops.
        self.hops = [0] * self._count  # so far
        self.chosen = zeros(self._count)  # for the last decision that was due
        self._window = [stream["window"] for stream in streams]  # before the first decision
        self._step = [stream["step"] for stream in streams]  # between decisions
        self._slack = [stream["slack"] for stream in streams]  # that it may run ahead
        self._targets = list(self._window)  # for the next decision
        self._absent = [not present for present in connected]  # so no decision waits for it
        # A ring of cues, each with a target for every stream.
        self._cues = zeros(0 if continuous else MOST_CUES * self._count)
        self._first_cue = 0
        self.waiting_cues = 0
        bind(self, "advance", "take_due", "_is_due", "_take_target")

    def add_cue(self, words: "Sequence[int]", at: int, delay: int) -> None:
        """Queue a decision `delay` after the hops in `words[at:]`, one a stream. A full queue ignores it."""
        if self.waiting_cues < MOST_CUES and not self._continuous:
            slot = (self._first_cue + self.waiting_cues) % MOST_CUES * self._count
            for stream in range(self._count):
                self._cues[slot + stream] = words[at + stream] + delay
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
        """False if none waits."""
        if not self.waiting_cues:
            return False
        for stream in range(self._count):
            self._targets[stream] = self._cues[self._first_cue * self._count + stream]
        return True

    def _take_target(self, stream: int) -> int:
        """The stream's hop for the decision that is due, or UNUSED. It then aims at the next."""
        target = self._targets[stream]
        lead = self.hops[stream] - target
        self._targets[stream] = target + self._step[stream]
        if lead < 0:
            self._absent[stream] = True
        return target if 0 <= lead <= self._slack[stream] and target >= self._window[stream] else UNUSED

    def _is_due(self) -> bool:
        reached = False  # some stream is at its target
        awaited = False  # and some other is still to come
        for stream in range(self._count):
            lead = self.hops[stream] - self._targets[stream]
            if lead < 0:
                if not self._absent[stream]:
                    awaited = True
            elif lead < self._slack[stream]:
                reached = True
            else:
                return True  # any longer, and its ring would lose the window
        return reached and not awaited

    def _rejoin(self, stream: int) -> None:
        """Pair the stream's newest hop with the newest of one that kept going."""
        for other in range(self._count):
            if not self._absent[other]:
                to_go = (self._targets[other] - self.hops[other]) * self._step[stream] // self._step[other]
                self._targets[stream] = self.hops[stream] + to_go
        self._absent[stream] = False
