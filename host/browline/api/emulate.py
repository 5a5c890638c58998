"""Emulated front-ends in real time: on virtual ports, on adapters, or wired to an emulated board."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from browline.boards.emulated.terminal import on_board
from browline.emulation.emulators import Samples
from browline.emulation.faults import Fault
from browline.emulation.person.live import LivePerson
from browline.emulation.player import Looped, Player
from browline.emulation.serving import on_ports
from browline.emulation.virtual_port import VirtualPort
from browline.front_ends.ports import HostPort
from browline.pipeline.channels import choose_streams
from browline.pipeline.digitise import digitise
from browline.pipeline.plan import plan_signals
from browline.recordings import Recording
from browline.recordings.montage import electrodes_in
from browline_export.errors import BrowlineError
from browline_export.model.file import Model
from browline_export.model.program import Stream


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
    streams = plan_signals(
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
        server = (
            stack.enter_context(on_board(players, board, wiring, firmware))
            if board
            else stack.enter_context(on_ports(players, adapters))
        )
        ports, play = server.paths, server.play_a_moment
        cue_port = stack.enter_context(closing(VirtualPort())) if person else None
        ports |= {"cues": cue_port.path} if cue_port else {}
        name = recording.name if recording else "a simulated person"
        yield Stage(name, ports, list(players.values()), play, person, cue_port)
