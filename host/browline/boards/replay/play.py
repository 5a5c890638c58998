"""Plays a signal through emulated front-ends into a board, in the board's real time, to its end."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence

from browline.boards.link import BoardError, Link, Status
from browline.emulation.player import Mirrored, Player
from browline.front_ends.advice import explain, is_fault
from browline_device.link import CUE
from browline_device.scheduler import MOST_CUES
from browline_export.model.ops import Array
from browline_export.model.program import Stream

_ASK_SECONDS = 1.0
_START_ASK_SECONDS = 0.1
_OVERTIME_SECONDS = 10.0


def players_for(streams: Sequence[Stream], counts: Sequence[Array | None]) -> dict[str, Player]:
    """They play on past the end, since a board takes silence for loss."""
    players: dict[str, Player] = {}
    for stream, samples in zip(streams, counts, strict=True):
        if samples is not None:
            players[stream.kind] = player = Player(stream, Mirrored(samples))
            # One that streams unasked would be past its first sample by the time that the board reads it.
            player.held = not player.emulator.device.start_command
    return players


def replay(
    link: Link,
    players: Mapping[str, Player],
    lengths: Mapping[str, int],
    cues: Sequence[Sequence[int]],
    advance: Callable[[float], None],
) -> Status:
    """Until the board has counted so many samples of each kind. It is cued on each row of hops in `cues`."""
    status, unsent = link.await_status(), deque(cues)
    assert link.about  # which a runtime sends first
    streams = {stream["kind"]: (index, stream) for index, stream in enumerate(link.about["streams"])}
    wired = {kind: streams[kind] for kind in players if kind in streams}
    await_start(link, players)
    deadline = (
        link.now() + max(lengths[kind] / players[kind].emulator.rate for kind in wired) + _OVERTIME_SECONDS
    )
    while link.now() < deadline:
        for _ in range(min(len(unsent), MOST_CUES - status.waiting_cues)):
            link.send(CUE, *(max(hops, 0) for hops in unsent.popleft()))
        link.listen(_ASK_SECONDS)
        status = link.ask_status()
        received = {kind: status.samples(index, stream["rows"]) for kind, (index, stream) in wired.items()}
        advance(min(samples / players[kind].emulator.rate for kind, samples in received.items()))
        if not unsent and all(samples >= lengths[kind] for kind, samples in received.items()):
            break
    return status


def await_start(link: Link, players: Mapping[str, Player]) -> None:
    assert link.about
    while "starting" in (front_ends := link.ask_front_ends()).states:
        for player in players.values():
            player.held &= not front_ends.have_started
        link.listen(_START_ASK_SECONDS)
    for stream, state in zip(link.about["streams"], front_ends.states, strict=True):
        if is_fault(state):
            raise BoardError(explain(stream["kind"], stream["driver"], state))
