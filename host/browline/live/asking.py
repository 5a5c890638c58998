"""Asking a running board for its reports, and minding its silence."""

import logging
import math

from browline.boards.link import BoardError, Link, encode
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

    def __init__(self, link: Link, with_quality: bool) -> None:
        self._link = link
        quality = [frames.ASK_QUALITY] if with_quality else []
        self._all_questions = [frames.ASK_FRONT_ENDS, *quality, frames.ASK_STATUS]
        self.heard_at = link.now()
        self._asked_at = -math.inf
        self._asked_all_at = -math.inf

    def ask(self, is_urgent: bool = False) -> None:
        link = self._link
        now = link.now()
        is_answering = link.about and now - self.heard_at < _QUIET_SECONDS
        if is_answering and now - self._asked_all_at >= ASK_SECONDS:
            self._asked_at = self._asked_all_at = now
            link.write(b"".join(encode([question]) for question in self._all_questions))
        elif now - self._asked_at >= (_URGENT_SECONDS if is_answering and is_urgent else ASK_SECONDS):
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
