"""Emulated front-ends in real time: on virtual ports, on adapters, or wired to an emulated board."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from browline.boards.emulated.lock_step import EmulatedBoard
from browline.boards.emulated.start import switched_on, wires_for
from browline.boards.emulated.steps import UARTS
from browline.boards.emulated.terminal import ConsolePort, Controls
from browline.boards.wiring import LINES, read_wiring
from browline.emulation.emulators import Samples
from browline.emulation.faults import Fault
from browline.emulation.person.live import LivePerson
from browline.emulation.player import Looped, Player
from browline.emulation.serving import on_ports
from browline.emulation.virtual_port import VirtualPort
from browline.front_ends.ports import HostPort
from browline.pipeline.channels import choose_streams
from browline.pipeline.digitise import digitise
from browline.pipeline.headset import plan_headset
from browline.recordings import Recording
from browline.recordings.montage import electrodes_in
from browline_export.errors import BrowlineError
from browline_export.model.file import Model
from browline_export.model.program import Stream

_MOST_BEHIND_SECONDS = 0.2


class _OnBoard:
    """Front-ends wired to a board, by its clock. That keeps up with this computer's as well as it can.

    It makes up for little lost time, since rushing would run a watchdog out before the host could feed it.
    """

    def __init__(self, board: EmulatedBoard, console: ConsolePort, controls: Controls) -> None:
        self._board, self._console, self._controls = board, console, controls
        self._due = time.monotonic()

    def play_a_moment(self) -> None:
        before = self._board.now()
        self._console.serve()
        self._controls.serve()
        self._board.step()
        self._console.serve()
        self._due = max(self._due + self._board.now() - before, time.monotonic() - _MOST_BEHIND_SECONDS)
        time.sleep(max(0.0, self._due - time.monotonic()))


@dataclass
class Stage:
    """`ports` has the paths for clients: "eeg" and "nirs", or "board", "controls" and perhaps "radio"; and
    "cues" for a live person.
    """

    name: str
    ports: dict[str, str]
    players: list[Player]
    play_a_moment: Callable[[], None]
    person: LivePerson | None = None
    cue_port: HostPort | None = None

    def serve(self) -> None:
        cue_text = b""
        while True:
            self.play_a_moment()
            if self.person and self.cue_port:
                *lines, cue_text = (cue_text[-1000:] + self.cue_port.read()).split(b"\n")
                for line in lines:
                    self.person.cue(self.players[0].time, line.decode(errors="replace"))


def _sources(
    source: Recording | LivePerson, model: Model | None, montage: str | None, specs: Mapping[str, str | None]
) -> list[tuple[Stream, Samples]]:
    recording = source.days[None] if isinstance(source, LivePerson) else source
    if isinstance(source, LivePerson):
        montage = "all"
    chosen = model.program.streams if model else choose_streams([recording], montage, specs=specs)
    streams = plan_headset(
        [each for each in chosen if recording.signal(each.kind)] or chosen, 1, False, ()
    ).streams
    if isinstance(source, LivePerson):
        return [(stream, source.samples(stream)) for stream in streams]
    counts = digitise(recording, streams).counts
    if not all(each is not None and len(each) for each in counts):
        raise BrowlineError(f"{recording.signals[0].path}: is too short to play. Give a longer recording.")
    return [(stream, Looped(each)) for stream, each in zip(streams, counts, strict=True) if each is not None]


@contextmanager
def stage(
    recording: Recording | None,
    *,
    model: Model | None = None,
    montage: str | None = None,
    specs: Mapping[str, str | None],
    faults: Sequence[Fault] = (),
    adapters: Mapping[str, str],
    board: str | None = None,
    wiring: str | Path | None = None,
    firmware: Path | None = None,
    seed: int = 0,
    effect: float = 1.0,
) -> Iterator[Stage]:
    """Without a recording, a live simulated person. With a `model`, its own channels and front-ends."""
    person = None
    if recording is None:
        wanted = (
            [name for stream in model.program.streams if stream.kind == "eeg" for name in stream.channels]
            if model
            else []
        )
        person = LivePerson(wanted or electrodes_in(montage or "forehead8", on_scalp=True), seed, effect)
    sources = _sources(recording or person, model, montage, specs)  # type: ignore[arg-type]
    players: dict[str, Player] = {
        stream.kind: Player(stream, samples, faults, seed) for stream, samples in sources
    }
    with ExitStack() as stack:
        if board:
            ports, play = _wire_to_board(stack, players, board, wiring, firmware)
        else:
            server = stack.enter_context(on_ports(players, adapters))
            ports, play = server.paths, server.play_a_moment
        cue_port = stack.enter_context(closing(VirtualPort())) if person else None
        ports |= {"cues": cue_port.path} if cue_port else {}
        name = recording.name if recording else "a simulated person"
        yield Stage(name, ports, list(players.values()), play, person, cue_port)


def _wire_to_board(
    stack: ExitStack,
    players: Mapping[str, Player],
    name: str,
    choice: str | Path | None,
    firmware: Path | None,
) -> tuple[dict[str, str], Callable[[], None]]:
    wiring = read_wiring(choice or "pico")
    if any(wiring.get(section, {}).get("uart", 0) >= UARTS for section in LINES):
        raise BrowlineError(f"{choice}: names a UART that {name} lacks. It has 0 and 1.")
    board = stack.enter_context(switched_on(name, wires_for(players, wiring), firmware, wiring))
    console = stack.enter_context(closing(ConsolePort(board)))
    controls = stack.enter_context(closing(Controls(board, wiring)))
    ports = {"board": str(console.path), "controls": controls.port.path}
    ports |= {"radio": controls.radio.path} if controls.radio else {}
    return ports, _OnBoard(board, console, controls).play_a_moment
