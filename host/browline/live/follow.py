"""Following a running runtime over its link: its decisions, and once a second its health."""

import logging
import math
from collections import deque
from collections.abc import Callable, Generator, Sequence

from browline.boards.link import Link
from browline.front_ends.advice import explain, is_fault
from browline.pipeline.about import About
from browline.pipeline.decisions import Decision, from_words
from browline_device import link as frames
from browline_device.scheduler import MOST_CUES
from browline_export.errors import BrowlineError

from .asking import ASK_SECONDS, Asker
from .health import Health, signal_seconds, take_health

log = logging.getLogger("browline")

_POLL_SECONDS = 0.05
_CUE_LEAD_SECONDS = 2.0
_GIVE_UP_SECONDS = 60.0  # without new signal, if only so many seconds of it are wanted
_CANNOT_RECALIBRATE = (
    "The resting reference cannot be taken again: this model has none, or the model or the board's runtime "
    "is from an earlier release. Train with --calibrate, and use that model."
)


def follow(
    link: Link,
    seconds: float | None,
    cue_times: Sequence[float],
    cued_now: Callable[[], bool] | None,
    *,
    needs_daisy: bool = False,
    recalibrate: bool = False,
    recalibrate_now: Callable[[], bool] | None = None,
) -> Generator[Decision | Health, None, None]:
    """`seconds` and `cue_times` count the signal from now on. It outlasts a restart of the board.

    `recalibrate` is done once, as soon as the runtime answers, and is an error if it cannot be. With
    `needs_daisy`, a missing Daisy is an error too.
    """
    if seconds is not None and not 0 < seconds < math.inf:
        raise BrowlineError(f"--seconds is {seconds:g}; give a positive number.")
    cues = deque(sorted(time for time in cue_times if time > 0))
    asker = Asker(link)
    followed = 0.0  # seconds of signal
    reached: float | None = None  # by the board's own count, which a restart sets back
    moved_at = link.now()
    while seconds is None or (followed < seconds and link.now() - moved_at < _GIVE_UP_SECONDS):
        next_deed = min(cues[0] - _CUE_LEAD_SECONDS if cues else math.inf, seconds or math.inf)
        asker.ask(is_urgent=next_deed - followed < 2 * ASK_SECONDS)
        if cued_now and cued_now():
            link.send(frames.CUE)
        link.poll(_POLL_SECONDS)
        if not (about := link.about):
            link.decisions.clear()  # they have waited in the port since another host's time
            continue
        if recalibrate:
            if not about.can_recalibrate:
                raise BrowlineError(_CANNOT_RECALIBRATE)
            _recalibrate(link, about)
            recalibrate = False
        if recalibrate_now and recalibrate_now():
            _recalibrate(link, about)
        while link.decisions:
            yield from_words(about, link.decisions.pop(0))
        if not (status := link.take_status()):
            continue
        asker.hear(status)
        before, reached = reached, signal_seconds(about, status)
        if before is not None and reached > before:
            followed = followed + reached - before
            moved_at = link.now()
        if cues and cues[0] < followed + _CUE_LEAD_SECONDS and status.waiting_cues < MOST_CUES:
            _cue(link, about, cues.popleft() + reached - followed)
        _mind_front_ends(link, about, is_fatal=needs_daisy)
        if health := take_health(link, about, status):
            yield health


def _cue(link: Link, about: About, seconds: float) -> None:
    first = about.streams[0]
    hop = max(0, math.floor(seconds * first.rate / first.hop_samples + 1e-6))
    link.send(frames.CUE, *(hop + about.delay for _ in about.streams))


def _recalibrate(link: Link, about: About) -> None:
    if about.can_recalibrate:
        link.send(frames.RECALIBRATE)
    else:
        log.warning(_CANNOT_RECALIBRATE)


def _mind_front_ends(link: Link, about: About, is_fatal: bool) -> None:
    """`is_fatal` is for a missing Daisy."""
    if not link.front_ends:
        return
    for stream, state in zip(about.streams, link.front_ends.states, strict=False):
        if is_fault(state):
            message = explain(stream.kind, stream.driver, state)
            if is_fatal and state == "no daisy":
                raise BrowlineError(message)
            log.warning("%s", message)
