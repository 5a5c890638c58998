"""Commands that follow a headset as it is worn."""

import queue
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import browline
from browline.support.display import printable

from .headset_options import HeadsetOptions, with_board_found, with_headset_options
from .live_output import live_output
from .output import print_json, print_table
from .parameters import (
    Board,
    Devices,
    EegPort,
    Json,
    NirsPort,
    Paradigm,
    named_ports,
)

Seconds = Annotated[float | None, Option(metavar="N", help="Stop after so much signal. Default: at Ctrl-C.")]
Log = Annotated[
    Path | None,
    Option(metavar="FILE", help="A new .csv or .jsonl file, or - for JSON Lines on standard output."),
]
Events = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="Cue a model that has no window at the ends of these events. Enter cues too."
    ),
]
Lsl = Annotated[str | None, Option(metavar="NAME", help="Publish the probabilities as an LSL stream.")]
Markers = Annotated[
    str | None, Option(metavar="NAME", help="Take the cues from this LSL stream, by its name or type.")
]
MarkedSeconds = Annotated[
    float | None,
    Option(metavar="SECONDS", help="How long each marker's event lasts. Default: until the next marker."),
]
View = Annotated[bool, Option("--view", help="Also show it on a page in the browser.")]
NoBrowser = Annotated[bool, Option("--no-browser", help="With --view, only print the page's address.")]


def _keyboard() -> tuple[Callable[[], bool], Callable[[], bool]]:
    """Two functions. The second is true once for each line "r" on standard input, the first for any other."""
    cues: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    recalibrations: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        # Unbuffered, since a buffer's lock would keep Python from exiting.
        with suppress(OSError, ValueError), open(0, "rb", buffering=0, closefd=False) as keys:
            for line in keys:
                (recalibrations if line.strip().lower() == b"r" else cues).put(line)

    def take(lines: queue.SimpleQueue[bytes]) -> bool:
        return not lines.empty() and bool(lines.get())

    threading.Thread(target=listen, daemon=True).start()
    return partial(take, cues), partial(take, recalibrations)


def _cue_times(events: Path | None) -> list[float]:
    from browline.recordings.sidecars import read_events

    return [event.onset + event.duration for event in read_events(events)] if events else []


def run(
    model: Annotated[Path, Argument(metavar="MODEL", help="A model file, or its ONNX export.")],
    eeg_port: EegPort = None,
    nirs_port: NirsPort = None,
    devices: Devices = None,
    seconds: Seconds = None,
    events: Events = None,
    markers: Markers = None,
    duration: MarkedSeconds = None,
    log: Log = None,
    lsl: Lsl = None,
    view: View = False,
    no_browser: NoBrowser = False,
    json: Json = False,
) -> None:
    """Decode front-ends or a device on this computer."""
    cued_now, recalibrate_now = _keyboard()
    cue_times = _cue_times(events)
    with live_output(
        log=log, lsl=lsl, view=view, browser=not no_browser, json=json, on_board=False
    ) as output:
        decisions = browline.run(
            model,
            named_ports(eeg_port, nirs_port),
            devices=devices or (),
            seconds=seconds,
            cue_times=cue_times,
            cued_now=cued_now,
            markers=markers,
            duration=duration,
            recalibrate_now=recalibrate_now,
            on_health=output.show,
        )
        output.show_all(decisions)


def monitor(
    board: Board = None,
    seconds: Seconds = None,
    events: Events = None,
    log: Log = None,
    lsl: Lsl = None,
    recalibrate: Annotated[
        bool, Option("--recalibrate", help="First take the resting reference again. So does r and Enter.")
    ] = False,
    view: View = False,
    no_browser: NoBrowser = False,
    json: Json = False,
) -> None:
    """Watch a deployed board's decisions, signal quality, losses and load."""
    cued_now, recalibrate_now = _keyboard()
    updates = browline.monitor(
        board,
        seconds=seconds,
        cue_times=_cue_times(events),
        cued_now=cued_now,
        recalibrate=recalibrate,
        recalibrate_now=recalibrate_now,
    )
    with live_output(log=log, lsl=lsl, view=view, browser=not no_browser, json=json, on_board=True) as output:
        output.show_all(updates)


@with_headset_options
def record(
    headset: HeadsetOptions,
    out: Annotated[Path, Argument(metavar="OUT", help="A BIDS folder to add to, or a new one.")],
    subject: Annotated[str, Option(metavar="LABEL", help="Letters and digits.")] = "01",
    session: Annotated[str, Option(metavar="LABEL", help="Letters and digits.")] = "1",
    paradigm: Paradigm = "arithmetic",
    trials: Annotated[int | None, Option(metavar="N", help="Default: the paradigm's.")] = None,
    cue_port: Annotated[
        str | None, Option(metavar="PORT", help="Also send each cue there, as a line.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", min=0, help="Of the trials' order and timing.")] = None,
    force: Annotated[bool, Option("--force", help="Record even if the signal fails its check.")] = False,
    simulated: Annotated[
        bool, Option("--simulated", help="Mark the files: no person is wearing it.")
    ] = False,
    markers: Markers = None,
    duration: MarkedSeconds = None,
    seconds: Annotated[
        float | None, Option(metavar="N", help="With --markers, stop after so long. Default: at Ctrl-C.")
    ] = None,
    view: Annotated[bool, Option("--view", help="Show the signal, then the cues, in the browser.")] = False,
    no_browser: NoBrowser = False,
    json: Json = False,
) -> None:
    """Check the signal, then record a cued session as BIDS."""
    sitting = browline.Sitting(
        subject=subject,
        session=session,
        paradigm=paradigm,
        trials=trials,
        **with_board_found(headset),
        cue_port=cue_port,
        seed=seed,
        force=force,
        simulated=simulated,
        markers=markers,
        duration=duration,
        seconds=seconds,
        view=view,
        browser=not no_browser,
    )
    result = browline.record(out, sitting, show=_prompt)
    if json:
        print_json(result)
    else:
        print_table([(name, ", ".join(problems)) for name, problems in result.quality.items() if problems])
        if result.files:
            lost = sum(result.lost_samples.values())
            print(f"Recorded {result.trials} trials in {result.seconds:.0f} s, with {lost} samples lost:")
            print_table([[f"  {file}"] for file in result.files])
        else:
            print(f"Nothing was recorded. {_remedy(result.quality)}")
    if not result.files:
        raise Exit(1)


def _remedy(quality: Mapping[str, Sequence[str]]) -> str:
    """Samples are lost for all of a front-end's channels at once, which no sensor can cause."""
    from browline.pipeline.advice import NOTHING_ARRIVES

    problems = {problem for problems in quality.values() for problem in problems}
    if "lost" not in problems:
        return "Reseat these sensors and try again, or use --force."
    others = "" if problems == {"lost"} else " Reseat the other sensors."
    return f"{NOTHING_ARRIVES} `browline ports PORT` finds what is on a port.{others}"


def _prompt(text: str) -> None:
    bell = "\a" if sys.stderr.isatty() else ""
    print(printable(text) + bell, file=sys.stderr, flush=True)
