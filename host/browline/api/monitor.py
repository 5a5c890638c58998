"""Listening to a deployed board, without interrupting it."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing

from browline.boards.line import PatientLine, SerialLine, find_board
from browline.boards.link import Link
from browline.live.follow import follow
from browline.live.health import Health
from browline.pipeline.decisions import Decision


def monitor(
    board: str | None = None,
    *,
    seconds: float | None = None,
    cue_times: Sequence[float] = (),
    cued_now: Callable[[], bool] | None = None,
    recalibrate: bool = False,
    recalibrate_now: Callable[[], bool] | None = None,
) -> Generator[Decision | Health, None, None]:
    """A deployed board's decisions as they come, and its health once a second.

    With `recalibrate`, the board first takes its resting reference again. The other options are as for `run`.
    """
    with closing(SerialLine(find_board(board))) as line:
        yield from follow(
            Link(PatientLine(line)),
            seconds,
            cue_times,
            cued_now,
            recalibrate=recalibrate,
            recalibrate_now=recalibrate_now,
        )
