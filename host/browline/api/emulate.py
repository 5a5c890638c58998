"""Emulated front-ends in real time: on virtual ports, on adapters, or wired to an emulated board."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from browline.boards.emulated.terminal import BoardServer, on_board
from browline.emulation.emulators import SampleSupply
from browline.emulation.faults import Fault
from browline.emulation.person.live import LivePerson
from browline.emulation.player import Looped, Player
from browline.emulation.serving import PortServer, on_ports
from browline.emulation.virtual_port import open_virtual_port
from browline.front_ends.ports import HostPort
from browline.pipeline.channels import choose_streams
from browline.pipeline.digitise import digitise
from browline.pipeline.plan import plan_signals
from browline.recordings import Recording
from browline.recordings.montage import electrodes_in
from browline_export.errors import BrowlineError
from browline_export.model.file import Model
from browline_export.model.program import Stream

_LONGEST_CUE_BYTES = 1000


@dataclass(frozen=True, kw_only=True)
class Emulation:
    name: str  # of what is played
    players: dict[str, Player]  # by kind
    server: PortServer | BoardServer
    person: LivePerson | None
    cue_port: HostPort | None  # where that person listens

    @property
    def ports(self) -> dict[str, str]:
        """The paths for clients: "eeg" and "nirs", or "board", "controls" and perhaps "radio"; and "cues"."""
        return self.server.paths | ({"cues": self.cue_port.path} if self.cue_port else {})

    @property
    def streams(self) -> list[Stream]:
        return [player.emulator.stream for player in self.players.values()]

    @property
    def channels(self) -> dict[str, tuple[str, ...]]:
        return {stream.kind: stream.channels for stream in self.streams}

    def serve(self) -> None:
        """Until it is interrupted."""
        first_player, *_ = self.players.values()
        cue_text = b""
        while True:
            self.server.play_a_moment()
            if self.person and self.cue_port:
                *lines, cue_text = (cue_text[-_LONGEST_CUE_BYTES:] + self.cue_port.read()).split(b"\n")
                for line in lines:
                    self.person.cue(first_player.time, line.decode(errors="replace"))


@contextmanager
def emulate(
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
    sockets: bool = False,
) -> Iterator[Emulation]:
    """Without a recording, a live simulated person. With a `model`, its own channels and front-ends.

    With `sockets`, virtual ports are sockets even where the system has pseudo-terminals.
    """
    person = None
    if recording is None:
        person = LivePerson(_electrodes(model, montage), seed, effect)
        recording = person.days[None]
        streams = _streams(recording, model, "all", specs)
        samples: Sequence[SampleSupply] = [person.samples(stream) for stream in streams]
    else:
        streams = _streams(recording, model, montage, specs)
        samples = _looped(recording, streams)
    players: dict[str, Player] = {
        stream.kind: Player(stream, own, faults, seed) for stream, own in zip(streams, samples, strict=True)
    }
    with (
        on_board(players, board, wiring, firmware, sockets)
        if board
        else on_ports(players, adapters, sockets) as server,
        closing(open_virtual_port(sockets)) if person else nullcontext() as cue_port,
    ):
        yield Emulation(name=recording.name, players=players, server=server, person=person, cue_port=cue_port)


def _electrodes(model: Model | None, montage: str | None) -> Sequence[str]:
    for stream in model.program.streams if model else ():
        if stream.kind == "eeg":
            return stream.channels
    return electrodes_in(montage or "forehead8", on_scalp=True)


def _streams(
    recording: Recording, model: Model | None, montage: str | None, specs: Mapping[str, str | None]
) -> Sequence[Stream]:
    chosen = model.program.streams if model else choose_streams([recording], montage, specs=specs)
    present = [stream for stream in chosen if recording.signal(stream.kind)]
    return plan_signals(present or chosen, window_seconds=1, continuous=False, mains_hz=()).streams


def _looped(recording: Recording, streams: Sequence[Stream]) -> list[Looped]:
    looped = []
    for counts in digitise(recording, streams).counts:
        if counts is None or not len(counts):
            raise BrowlineError(
                f"{recording.signals[0].path}: is too short to play. Give a longer recording."
            )
        looped.append(Looped(counts))
    return looped
