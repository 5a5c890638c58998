"""Following a running runtime over its link: its decisions, and once a second its health."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any

from browline_device import link as frames
from browline_device.scheduler import MOST_CUES
from browline_export.errors import BrowlineError

from ..boards.link import BoardError, Link, Status
from ..decisions import Decision, from_words, reason_names

log = logging.getLogger("browline")

_ASK_SECONDS = 0.25
_FIRST_ANSWER_SECONDS = 20.0
_QUIET_SECONDS = 5.0


@dataclass(frozen=True)
class Health:
    """The dictionaries are by stream. `quality` lists what is wrong with each of its channels.

    `time` is in seconds of signal since the board started, `load` is the share of its time that it works, and
    `printed` is what else it wrote since the last report.
    """

    time: float
    load: float
    saturations: int
    lost_samples: dict[str, int]
    restarts: dict[str, int]
    quality: dict[str, dict[str, list[str]]]
    simulated_model: bool
    printed: str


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
        _seconds(streams, status),
        status.load,
        status.saturations,
        lost,
        restarts,
        quality,
        about["simulated"],
        printed,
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
    started = heard_at = time.monotonic()
    asks = 0
    while seconds is None or (
        followed < seconds and time.monotonic() - started < seconds + _FIRST_ANSWER_SECONDS
    ):
        if time.monotonic() - started >= asks * _ASK_SECONDS:
            asks = int((time.monotonic() - started) / _ASK_SECONDS) + 1
            link.send(frames.ASK_STATUS if link.about else frames.ASK_ABOUT)
            if with_health and asks % 4 == 0:
                link.send(frames.ASK_QUALITY)
            _mind_silence(link, time.monotonic() - heard_at)
        if cued_now and cued_now():
            link.send(frames.CUE)
        link.poll(0.05)
        if not (about := link.about):
            link.decisions.clear()
            continue
        while link.decisions:
            yield from_words(about, link.decisions.pop(0))
        if status := link.take_status():
            heard_at, now = time.monotonic(), _seconds(about["streams"], status)
            followed, reached = followed + max(0.0, now - (now if reached is None else reached)), now
            if cues and cues[0] < followed + 2 and status.waiting_cues < MOST_CUES:
                first = about["streams"][0]
                hop = (
                    (cues.popleft() + now - followed)
                    * first["rate"]
                    / first["rows"]
                    / first["blocks_per_hop"]
                )
                link.send(frames.CUE, *[max(0, math.floor(hop + 1e-6))] * len(about["streams"]))
            if link.quality:
                yield _health(link, about, status, link.quality)
                link.quality = None


def _mind_silence(link: Link, seconds: float) -> None:
    if not link.about and seconds > _FIRST_ANSWER_SECONDS:
        printed = link.transcript.decode(errors="replace").strip().splitlines()
        errors = [line for line in printed if "Error" in line and not line.startswith("SyntaxError")]
        raise BoardError(
            "No Browline runtime answers there. Put one on the board with `browline deploy`."
            + (f" It last printed: {errors[-1]}" if errors else "")
        )
    if link.about and seconds > _QUIET_SECONDS:
        log.warning("The board has stopped answering. Waiting for it to come back.")
