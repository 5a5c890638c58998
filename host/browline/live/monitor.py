"""Listening to a deployed board, without interrupting it."""

import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing

from ..boards.link import Link
from ..boards.repl import find_board
from ..decisions import Decision
from ..front_ends.ports import SerialPort
from .follow import Health, follow


class _PatientLine:
    """A board that resets vanishes from USB for a moment."""

    def __init__(self, port: SerialPort) -> None:
        self._port, self.write = port, port.write

    def read(self, timeout: float) -> bytes:
        if not (data := self._port.read()):
            time.sleep(min(timeout, 0.02))
        return data


def monitor(
    board: str | None = None,
    *,
    seconds: float | None = None,
    cue_times: Sequence[float] = (),
    cued_now: Callable[[], bool] | None = None,
) -> Generator[Decision | Health, None, None]:
    """A deployed board's decisions as they come, and its health once a second. Options are as for `run`."""
    with closing(SerialPort(find_board(board), 115200, patience_seconds=5)) as port:
        yield from follow(Link(_PatientLine(port)), seconds, cue_times, cued_now, with_health=True)
