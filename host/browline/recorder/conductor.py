"""Cueing a paradigm's trials on time."""

import logging
from collections.abc import Callable, Sequence
from typing import Literal, Protocol

import numpy as np

from browline.front_ends.ports import SerialPort
from browline.recordings import Event
from browline.recordings.paradigms import Paradigm

from .take import TAIL_SECONDS, Moment, Take

log = logging.getLogger("browline")

_USUAL_LAG_SECONDS = 0.25  # a screen is as late with the end of a task as with its start

Phase = Literal["pause", "instruction", "task", "done"]


class Screen(Protocol):
    """Shows cues without blocking, and tells later when it did."""

    def show_cue(self, *, text: str, phase: Phase, trial: int, trials: int, progress: float) -> int: ...

    def shown_at(self, cue: int) -> float | None:
        """A time.monotonic(), or None if nobody has seen it."""


def planned_seconds(events: Sequence[Event]) -> float:
    return events[-1].onset + events[-1].duration + TAIL_SECONDS


class Conductor:
    """`show` gets each prompt, as does the `screen`. The `cue_port` gets each label."""

    def __init__(
        self,
        take: Take,
        events: Sequence[Event],
        show: Callable[[str], None],
        cue_port: SerialPort | None,
        screen: Screen | None,
    ) -> None:
        self._take = take
        self._events = events
        self._show = show
        self._cue_port = cue_port
        self._screen = screen

    def conduct(self, paradigm: Paradigm, random: np.random.Generator) -> None:
        self._show("Relax. The first trial starts soon.")
        self._draw("", "pause", trial=0)
        for number, event in enumerate(self._events, 1):
            prompt = paradigm.prompt(event.label, random)
            self._take.record_until(event.onset - paradigm.instruction)
            self._show(f"Trial {number} of {len(self._events)}: {prompt}")
            if paradigm.instruction:
                self._draw(prompt, "instruction", number)
            self._take.record_until(event.onset)
            self._cue(event.label, "Start.")
            start = self._take.moment()
            cue = self._draw(prompt, "task", number)
            self._take.record_until(event.onset + event.duration)
            self._cue("", "Stop.")
            self._draw("", "pause", number)
            self._store(event, number, start, cue)
        self._draw("", "done", len(self._events))
        self._take.record_until(planned_seconds(self._events))

    def _cue(self, label: str, text: str) -> None:
        self._show(text)
        if self._cue_port:
            self._cue_port.write(label.encode() + b"\n")

    def _draw(self, text: str, phase: Phase, trial: int) -> int | None:
        if not self._screen:
            return None
        progress = min(1.0, self._take.seconds / planned_seconds(self._events))
        return self._screen.show_cue(
            text=text, phase=phase, trial=trial, trials=len(self._events), progress=progress
        )

    def _store(self, event: Event, number: int, start: Moment, cue: int | None) -> None:
        """From when its cue was shown. The task ends on time all the same, so a late cue shortens it."""
        shown = start.time
        if self._screen and cue is not None:
            if (painted := self._screen.shown_at(cue)) is None:
                log.warning(
                    "No page showed trial %d. Its onset is that of the prompt in the terminal.", number
                )
            else:
                shown = painted
        duration = event.duration
        if (lag := shown - start.time) > _USUAL_LAG_SECONDS:
            duration = round(max(0.0, duration - lag), 3)
            log.warning(
                "The page showed trial %d %.1f s late, so that trial is as much shorter.", number, lag
            )
        self._take.add_event(start.onsets_at(shown), duration, event.label)
