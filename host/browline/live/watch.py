"""Watching a board for a few seconds after it has been started, to see what its front-ends do."""

from browline.boards.line import Line, PatientLine
from browline.boards.link import BoardError, Link
from browline.boards.reports import FrontEnds
from browline_device import link as frames
from browline_device.compat import ticks_diff

from .asking import last_error

_WATCH_SECONDS = 3.0  # of the board's, from when every front-end has sent frames or failed
_LONGEST_SECONDS = 25.0  # the slowest handshake, a Daisy's with a gain, takes about ten
_ASK_SECONDS = 0.5
_SILENCE_SECONDS = 45.0  # a board starts within two, but an emulated one on a busy computer is far slower


def watch_start(line: Line) -> dict[str, str]:
    """Each wired front-end's state, by its kind."""
    link = Link(PatientLine(line))
    watched = settled = 0.0  # seconds
    latest = _ask(link)
    while settled < _WATCH_SECONDS and watched < _LONGEST_SECONDS:
        before, latest = latest, _ask(link)
        passed = max(0, ticks_diff(latest.micros, before.micros)) / 1e6
        watched += passed
        settled = 0 if "starting" in latest.states else settled + passed
    assert link.about
    states = zip(link.about.kinds, latest.states, strict=True)
    return {kind: state for kind, state in states if state != "unwired"}


def _ask(link: Link) -> FrontEnds:
    link.front_ends = None
    deadline = link.now() + _SILENCE_SECONDS
    while not (link.about and link.front_ends):
        if link.now() > deadline:
            raise BoardError(f"The model is on the board, but the runtime does not answer.{last_error(link)}")
        link.send(frames.ASK_FRONT_ENDS if link.about else frames.ASK_ABOUT)
        link.listen(_ASK_SECONDS)
    return link.front_ends
