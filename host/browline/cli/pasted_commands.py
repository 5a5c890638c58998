"""The commands that `emulate` prints: those that read what it plays."""

from collections.abc import Sequence
from pathlib import Path

from browline.api.emulate import Emulation
from browline.boards.wiring import PRESETS
from browline.front_ends.devices import front_end
from browline.recordings.montage import electrodes_in
from browline.support.shell import command_line
from browline_export.errors import BrowlineError
from browline_export.model.program import Stream


def commands_for(
    played: Emulation, model: Path | None, wiring: str | None, on_adapters: bool
) -> dict[str, str]:
    """By their verbs. Files go by their whole paths, since the other terminal may be in another folder.

    Adapters lead to a real board, which the commands find on USB.
    """
    ports = played.ports
    streams = played.streams
    has_board = on_adapters or "board" in ports
    board = ["--board", ports["board"]] if "board" in ports else []
    if wiring and wiring not in PRESETS and Path(wiring).exists():
        wiring = str(Path(wiring).absolute())
    wired = ["--wiring", wiring] if wiring else []
    if has_board:
        source = board + wired + (["--modality", streams[0].kind] if len(streams) == 1 else [])
    else:
        source = [word for stream in streams for word in (f"--{stream.kind}-port", ports[stream.kind])]

    headset = source + _front_end_options(streams)
    cues = ["--cue-port", ports["cues"]] if "cues" in ports else []
    force = ["--force"] if any(map(_has_idle_inputs, streams)) else []
    arguments = {"view": headset, "record": ["data", *headset, *cues, "--simulated", *force]}
    if model and has_board:
        arguments["deploy"] = [str(model.absolute()), *board, *wired]
        arguments["monitor"] = board
    elif model:
        arguments["run"] = [str(model.absolute()), *source]
    return {verb: command_line(["browline", verb, *words]) for verb, words in arguments.items()}


def _front_end_options(streams: Sequence[Stream]) -> list[str]:
    options = []
    for stream in streams:
        options += [f"--{stream.kind}", stream.front_end]
        if stream.kind == "eeg":
            options += ["--montage", _montage(stream)]
    return options


def _montage(stream: Stream) -> str:
    """The electrodes in the order of the inputs. An input goes by its number where no name will do."""
    names = dict(zip(stream.inputs, stream.channels, strict=True))
    numbered = [f"input{number + 1}" for number in range(max(names) + 1)]
    montage = ",".join(names.get(number, name) for number, name in enumerate(numbered))
    try:
        if len(electrodes_in(montage)) == len(numbered):
            return montage
    except BrowlineError:
        pass
    return ",".join(numbered) if len(numbered) > 1 else "Fpz"  # a lone name must be a site on the scalp


def _has_idle_inputs(stream: Stream) -> bool:
    """Whether `record` reads inputs on which nothing is played. They would fail its check of the signal."""
    read = max(stream.inputs) + 1 if stream.kind == "eeg" else front_end(stream.front_end).channels
    return len(stream.inputs) < read
