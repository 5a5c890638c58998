"""Recording while another program cues the trials, and says so by its markers."""

import time
from collections.abc import Callable, Sequence

from browline.relay.markers import Edge, MarkedEvents

from .take import TAIL_SECONDS, Take


class Listener:
    def __init__(self, take: Take, events: MarkedEvents, show: Callable[[str], None]) -> None:
        self._take = take
        self._events = events
        self._show = show
        self._starts: dict[int, tuple[float, list[float]]] = {}  # the time and the onsets, by event's number
        self._stored = 0

    def listen(self, seconds: float, trials: int | None) -> None:
        """For so many `seconds`, until so many `trials` have ended, or until Ctrl-C."""
        self._events.take_edges(time.monotonic())  # those from before the recording
        self._show("Recording. Start the program that sends the markers; Ctrl-C ends the run.")
        try:
            while self._take.seconds < seconds:
                self._take.record_a_moment()
                self._note(self._events.take_edges(time.monotonic()))
                if trials and self._stored >= trials:
                    self._take.record_until(min(seconds, self._take.seconds + TAIL_SECONDS))
                    return
        except KeyboardInterrupt:
            pass
        self._note(self._events.end_all(time.monotonic()))

    def _note(self, edges: Sequence[Edge]) -> None:
        for edge in edges:
            if edge.is_start:
                self._starts[edge.number] = (edge.time, self._take.moment().onsets_at(edge.time))
                self._show(f"Trial {self._stored + len(self._starts)}: {edge.label}")
            elif edge.number in self._starts:
                began, onsets = self._starts.pop(edge.number)
                self._take.add_event(onsets, round(edge.time - began, 3), edge.label)
                self._stored += 1
