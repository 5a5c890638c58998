"""Following a running runtime over its link: its decisions, and once a second its health."""

import logging
import math
from collections import deque
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import Any

from browline.boards.link import BoardError, Link, Status, encode
from browline.front_ends.advice import explain, is_fault
from browline.pipeline.decisions import Decision, from_words, reason_names
from browline_device import link as frames
from browline_device.scheduler import MOST_CUES
from browline_export.errors import BrowlineError

log = logging.getLogger("browline")

_ASK_SECONDS = 1.0
_URGENT_SECONDS = 0.25  # shortly before a cue or the end
_CUE_LEAD_SECONDS = 2.0
_FIRST_ANSWER_SECONDS = 30.0
_QUIET_SECONDS = 5.0
_GIVE_UP_SECONDS = 60.0  # without new signal, if only so many seconds of it are wanted


@dataclass(frozen=True)
class Health:
    """The dictionaries are by stream. `quality` lists what is wrong with each of its channels.

    `time` is in seconds of signal since the board started, `load` is the share of its time that it is awake,
    and `printed` is what else it wrote since the last report. `front_ends` has each one's state: "unwired",
    "starting", "streaming", "silent", "garbled", "refused" or "no daisy".
    """

    time: float
    load: float
    saturations: int
    lost_samples: dict[str, int]
    restarts: dict[str, int]
    quality: dict[str, dict[str, list[str]]]
    simulated_model: bool
    printed: str
    front_ends: dict[str, str] = field(default_factory=dict)


def _seconds(streams: Sequence[dict[str, Any]], status: Status) -> float:
    """Of the stream that is furthest behind, among those that have begun."""
    reached = [
        blocks * each["rows"] / each["rate"] for each, blocks in zip(streams, status.blocks, strict=True)
    ]
    return min(filter(None, reached), default=0.0)


def _health(link: Link, about: dict[str, Any], status: Status, words: Sequence[int]) -> Health:
    streams, quality, at = about["streams"], {}, 1
    for stream in streams:
        quality[stream["kind"]] = {
            name: reason_names(bits) for name, bits in zip(stream["names"], words[at:], strict=False)
        }
        at += 1 + len(stream["names"])
    printed, link.transcript = link.transcript.decode(errors="replace"), b""
    lost, restarts = (dict(zip(quality, counts, strict=True)) for counts in (status.lost, status.restarts))
    return Health(
        time=_seconds(streams, status),
        load=status.load,
        saturations=status.saturations,
        lost_samples=lost,
        restarts=restarts,
        quality=quality,
        simulated_model=about["simulated"],
        printed=printed,
        front_ends=dict(zip(quality, link.front_ends.states if link.front_ends else (), strict=False)),
    )


def follow(
    link: Link,
    seconds: float | None,
    cue_times: Sequence[float],
    cued_now: Callable[[], bool] | None,
    *,
    with_health: bool,
) -> Generator[Decision | Health, None, None]:
    """`seconds` and `cue_times` count the signal from now on. It outlasts a restart of the board."""
    if seconds is not None and not 0 < seconds < math.inf:
        raise BrowlineError(f"--seconds is {seconds:g}; give a positive number.")
    cues, followed, reached = deque(sorted(each for each in cue_times if each > 0)), 0.0, None
    asker, moved_at = Asker(link, with_health), link.now()
    while seconds is None or (followed < seconds and link.now() - moved_at < _GIVE_UP_SECONDS):
        next_deed = min(cues[0] - _CUE_LEAD_SECONDS if cues else math.inf, seconds or math.inf)
        asker.ask(is_urgent=next_deed - followed < 2 * _ASK_SECONDS)
        if cued_now and cued_now():
            link.send(frames.CUE)
        link.poll(0.05)
        if not (about := link.about):
            link.decisions.clear()  # they have waited in the port since another host's time
            continue
        while link.decisions:
            yield from_words(about, link.decisions.pop(0))
        if not (status := link.take_status()):
            continue
        asker.heard_at, now = link.now(), _seconds(about["streams"], status)
        if reached is not None and now > reached:
            followed, moved_at = followed + now - reached, link.now()
        reached = now
        if cues and cues[0] < followed + _CUE_LEAD_SECONDS and status.waiting_cues < MOST_CUES:
            _cue(link, about["streams"], cues.popleft() + now - followed)
        _mind_front_ends(link, about, is_fatal=not with_health)
        if link.quality:
            yield _health(link, about, status, link.quality)
            link.quality = None


def _cue(link: Link, streams: Sequence[dict[str, Any]], seconds: float) -> None:
    first = streams[0]
    hop = seconds * first["rate"] / first["rows"] / first["blocks_per_hop"]
    link.send(frames.CUE, *[max(0, math.floor(hop + 1e-6))] * len(streams))


def _mind_front_ends(link: Link, about: dict[str, Any], is_fatal: bool) -> None:
    """`is_fatal` is for a missing Daisy."""
    for stream, state in zip(
        about["streams"], link.front_ends.states if link.front_ends else (), strict=False
    ):
        if is_fault(state):
            message = explain(stream["kind"], stream["driver"], state)
            if is_fatal and state == "no daisy":
                raise BrowlineError(message)
            log.warning("%s", message)


class Asker:
    """Asks once a second, since each answer costs the board a turn.

    A board that does not answer gets only a short question: once its input is full, Ctrl-C cannot reach it.
    """

    def __init__(self, link: Link, with_quality: bool) -> None:
        self._link, self._with_quality = link, with_quality
        self.heard_at = link.now()
        self._asked_at = self._asked_all_at = -math.inf

    def ask(self, is_urgent: bool = False) -> None:
        link, now = self._link, self._link.now()
        is_answering = link.about and now - self.heard_at < _QUIET_SECONDS
        if is_answering and now - self._asked_all_at >= _ASK_SECONDS:
            self._asked_at = self._asked_all_at = now
            questions = (
                [frames.ASK_FRONT_ENDS, frames.ASK_QUALITY] if self._with_quality else [frames.ASK_FRONT_ENDS]
            )
            link.write(b"".join(encode([question]) for question in [*questions, frames.ASK_STATUS]))
        elif now - self._asked_at >= (_URGENT_SECONDS if is_answering and is_urgent else _ASK_SECONDS):
            self._asked_at = now
            link.send(frames.ASK_STATUS if link.about else frames.ASK_ABOUT)
            self._mind_silence(now - self.heard_at)

    def _mind_silence(self, seconds: float) -> None:
        if not self._link.about and seconds > _FIRST_ANSWER_SECONDS:
            raise BoardError(
                "No Browline runtime answers there. Put one on the board with `browline deploy`."
                + last_error(self._link)
            )
        if self._link.about and seconds > _QUIET_SECONDS:
            log.warning("The board has stopped answering. Waiting for it to come back.")


def last_error(link: Link) -> str:
    """A REPL takes the host's questions for bad syntax, which is no news."""
    printed = link.transcript.decode(errors="replace").strip().splitlines()
    errors = [line for line in printed if "Error" in line and not line.startswith("SyntaxError")]
    return f" It last printed: {errors[-1]}" if errors else ""
