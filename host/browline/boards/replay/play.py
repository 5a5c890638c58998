"""Plays a signal through emulated front-ends into a board, in the board's real time, to its end."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence

from browline.boards.link import BoardError, Link
from browline.boards.reports import Status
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
            player = Player(stream, Mirrored(samples))
            # One that streams unasked would be past its first sample by the time that the board reads it.
            player.held = not player.emulator.device.start_command
            players[stream.kind] = player
    return players


def replay(
    link: Link,
    players: Mapping[str, Player],
    lengths: Mapping[str, int],
    cues: Sequence[Sequence[int]],
    advance: Callable[[float], None],
) -> Status:
    """Until the board has counted so many samples of each kind. It is cued on each row of hops in `cues`."""
    status = link.await_status()
    assert link.about  # which a runtime sends first
    wired = {index: stream for index, stream in enumerate(link.about.streams) if stream.kind in players}
    rates = {kind: player.emulator.rate for kind, player in players.items()}
    seconds = max(lengths[stream.kind] / rates[stream.kind] for stream in wired.values())
    await_start(link, players)
    deadline = link.now() + seconds + _OVERTIME_SECONDS
    unsent = deque(cues)
    while link.now() < deadline:
        for _ in range(min(len(unsent), MOST_CUES - status.waiting_cues)):
            link.send(CUE, *(max(hops, 0) for hops in unsent.popleft()))
        link.listen(_ASK_SECONDS)
        status = link.ask_status()
        received = {stream.kind: status.samples(index, stream.rows) for index, stream in wired.items()}
        advance(min(samples / rates[kind] for kind, samples in received.items()))
        if not unsent and all(samples >= lengths[kind] for kind, samples in received.items()):
            break
    return status


def await_start(link: Link, players: Mapping[str, Player]) -> None:
    """Until frames arrive from every front-end. Held players are let go when the handshakes are over."""
    assert link.about
    while "starting" in (front_ends := link.ask_front_ends()).states:
        if front_ends.have_started:
            for player in players.values():
                player.held = False
        link.listen(_START_ASK_SECONDS)
    for stream, state in zip(link.about.streams, front_ends.states, strict=True):
        if is_fault(state):
            raise BoardError(explain(stream.kind, stream.driver, state))
