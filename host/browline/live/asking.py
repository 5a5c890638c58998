"""Asking a running board for its reports, and minding its silence."""

import logging
import math

from browline.boards.link import BoardError, Link, encode
from browline.boards.reports import Status
from browline_device import link as frames

log = logging.getLogger("browline")

ASK_SECONDS = 1.0
_URGENT_SECONDS = 0.25  # shortly before a cue or the end
_FIRST_ANSWER_SECONDS = 30.0
_QUIET_SECONDS = 5.0


class Asker:
    """Asks once a second, since each answer costs the board a turn.

    A board that does not answer gets only a short question: once its input is full, Ctrl-C cannot reach it.
    """

    def __init__(self, link: Link) -> None:
        self._link = link
        self._status: Status | None = None
        self._doubts_front_ends = True
        self._heard_at = link.now()
        self._asked_at = -math.inf
        self._asked_all_at = -math.inf

    def hear(self, status: Status) -> None:
        """While every stream moves on without a loss, its front-end's state is no news."""
        before, self._status = self._status, status
        self._heard_at = self._link.now()
        if not (before and self._link.front_ends):
            return
        streams = zip(self._link.front_ends.states, before.blocks, status.blocks, strict=True)
        all_move = all(
            state == "unwired" or (state == "streaming" and old < new) for state, old, new in streams
        )
        if not all_move or (before.lost, before.restarts) != (status.lost, status.restarts):
            self._doubts_front_ends = True

    def ask(self, is_urgent: bool = False) -> None:
        link = self._link
        now = link.now()
        is_answering = link.about and now - self._heard_at < _QUIET_SECONDS
        if is_answering and now - self._asked_all_at >= ASK_SECONDS:
            self._asked_at = self._asked_all_at = now
            front_ends = [frames.ASK_FRONT_ENDS] if self._doubts_front_ends or not link.front_ends else []
            questions = [*front_ends, frames.ASK_QUALITY, frames.ASK_STATUS]
            self._doubts_front_ends = False
            link.write(b"".join(encode([question]) for question in questions))
        elif now - self._asked_at >= (_URGENT_SECONDS if is_answering and is_urgent else ASK_SECONDS):
            self._asked_at = now
            link.send(frames.ASK_STATUS if link.about else frames.ASK_ABOUT)
            self._mind_silence(now - self._heard_at)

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
