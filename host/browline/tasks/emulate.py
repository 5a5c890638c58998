"""Emulated front-ends in real time: on virtual ports, on adapters, or wired to an emulated board."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from browline_export.errors import BrowlineError
from browline_export.model import Model
from browline_export.program import Stream

from ..boards.qemu import boot
from ..front_ends.digitise import digitise
from ..front_ends.emulators import Cyton, Samples
from ..front_ends.faults import Fault
from ..front_ends.player import Looped, Player
from ..front_ends.ports import HostPort, VirtualPort, port_for
from ..recordings import Recording
from ..recordings.montage import electrodes_in
from ..simulator.live import LivePerson
from ..training.channels import choose_streams
from ..training.headset import plan_headset

_STALE_SECONDS = 1.0


@dataclass
class Stage:
    """`ports` has the paths for clients: "eeg" and "nirs", or "board"; and "cues" for a live person."""

    name: str
    ports: dict[str, str]
    players: list[tuple[Player, HostPort]]
    person: LivePerson | None = None
    cue_port: HostPort | None = None

    def serve(self, is_over: Callable[[], bool] = lambda: False) -> None:
        before, cue_text = time.monotonic(), b""
        drained_at = [before] * len(self.players)
        while not is_over():
            time.sleep(0.004)
            now = time.monotonic()
            for index, (player, port) in enumerate(self.players):
                port.write(player.advance(now - before, port.read()))
                if not port.unsent or now - drained_at[index] > _STALE_SECONDS:
                    port.unsent, drained_at[index] = b"", now  # a real line keeps nothing for a reader
            if self.person and self.cue_port:
                *lines, cue_text = (cue_text[-1000:] + self.cue_port.read()).split(b"\n")
                for line in lines:
                    self.person.cue(self.players[0][0].time, line.decode(errors="replace"))
            before = now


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
    with_board: bool = False,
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
    with ExitStack() as stack:
        players = []
        for stream, samples in _sources(recording or person, model, montage, specs):  # type: ignore[arg-type]
            player = Player(stream, samples, faults, seed)
            if with_board and isinstance(player.emulator, Cyton):
                player.emulator.start_byte = 0x41  # wired straight to the board's UART
            players.append((player, stack.enter_context(closing(port_for(stream, adapters)))))
        ports: dict[str, str] = {player.emulator.stream.kind: port.path for player, port in players}
        if with_board:
            ports = {"board": stack.enter_context(boot(ports, firmware))}
        cue_port = stack.enter_context(closing(VirtualPort())) if person else None
        ports |= {"cues": cue_port.path} if cue_port else {}
        yield Stage(recording.name if recording else "a simulated person", ports, players, person, cue_port)
