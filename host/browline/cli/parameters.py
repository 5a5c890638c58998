"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Data = Annotated[list[Path], Argument(metavar="DATA...", help="Recording files, or folders of them.")]
ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A model file from `browline train`.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Recipe = Annotated[
    str,
    Option(
        metavar="R",
        help="The method: default, shin2018, banville2017, omurtag2017, omurtag2017-basic, putze2014, "
        "qiu2022, or a TOML file.",
    ),
]
Montage = Annotated[
    str | None,
    Option(
        metavar="M",
        help="frontal (the default), motor, all, shin10, omurtag7, omurtag5, forehead8, a list (Fp1,S1_D1), "
        "or a file from `montage`.",
    ),
]
Window = Annotated[
    float | None,
    Option(
        metavar="SECONDS",
        help="Cut events into windows and decide continuously, not once at each event's end.",
    ),
]
Calibrate = Annotated[
    float | None, Option(metavar="SECONDS", help="Take so much of a session's first rest as its reference.")
]
Delay = Annotated[
    float | None,
    Option(metavar="SECONDS", help="Decide so long after each event's end, since blood is slow."),
]
Smooth = Annotated[
    float | None, Option(metavar="SECONDS", help="Add a steady output, which smooths over about so long.")
]
Hold = Annotated[
    float | None,
    Option(metavar="SECONDS", help="Add a steady output, which switches once a class has led for so long."),
]
KeepArtefacts = Annotated[
    bool, Option("--keep-artefacts", help="Leave blinks, clenches and movements in the EEG, to decode them.")
]
Prior = Annotated[
    list[Path] | None,
    Option(
        metavar="MODEL_OR_DATA",
        help="Start from other people's model or recordings, so that a few trials are enough.",
    ),
]
Classes = Annotated[str | None, Option(metavar="A,B", help="The event labels to tell apart. Default: all.")]
Duration = Annotated[float | None, Option(metavar="SECONDS", help="Use this duration for every event.")]
Modality = Annotated[str | None, Option(metavar="eeg|nirs", help="Use one modality alone.")]
Mains = Annotated[
    float | None, Option(metavar="50|60", help="The mains frequency. Default: the recording's, or else both.")
]
Firmware = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Other firmware for an emulated board: a file, or built-in for one with the runtime.",
    ),
]
BoardEngine = Annotated[str | None, Option(metavar="fixed|ulab", help="The board's engine. Default: fixed.")]
EegPort = Annotated[str | None, Option(metavar="PORT", help="This computer's serial port for the EEG.")]
NirsPort = Annotated[str | None, Option(metavar="PORT", help="This computer's serial port for the fNIRS.")]
Devices = Annotated[
    list[str] | None,
    Option(
        "--device",
        metavar="NAME[,KEY=VALUE...]",
        help="athena, muse2, ganglion, unicorn, a BrainFlow board's id, or lsl. Repeat it for two.",
    ),
]
Wiring = Annotated[
    str | None, Option(metavar="pico|pico2|FILE", help="The board's UARTs and pins. Default: its preset.")
]
Board = Annotated[
    str | None, Option(metavar="PORT", help="The board's serial port. Default: the one on USB.")
]
EegDriver = Annotated[
    str | None,
    Option(
        metavar="DRIVER",
        help="cyton, daisy, freeeeg32 or chords, with any settings: cyton:gain=8. Default: "
        "as recorded, or by size.",
    ),
]
NirsDriver = Annotated[
    str | None, Option(metavar="DRIVER", help="nirs, hegduino or opennirscap. Default: as recorded, or nirs.")
]
Paradigm = Annotated[
    str,
    Option(
        metavar="P",
        help="arithmetic, three-class, blocks, shin2018, banville2017, omurtag2017, putze2014, qiu2022, or "
        "a TOML file.",
    ),
]


def named_ports(eeg: str | None, nirs: str | None) -> dict[str, str]:
    return {kind: port for kind, port in (("eeg", eeg), ("nirs", nirs)) if port}
