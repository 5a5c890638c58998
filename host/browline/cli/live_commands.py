"""Commands that follow a headset as it is worn."""

import queue
import sys
import threading
from collections.abc import Callable, Generator
from contextlib import closing, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import browline
from browline.support.display import printable

from .headset_options import HeadsetOptions, with_board_found, with_headset_options
from .output import print_json, print_table
from .parameters import (
    Board,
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
    seconds: Seconds = None,
    events: Events = None,
    log: Log = None,
    lsl: Lsl = None,
    json: Json = False,
) -> None:
    """Decode front-ends that are plugged into this computer."""
    ports = named_ports(eeg_port, nirs_port)
    cued_now, recalibrate_now = _keyboard()
    updates = browline.run(
        model,
        ports,
        seconds=seconds,
        cue_times=_cue_times(events),
        cued_now=cued_now,
        recalibrate_now=recalibrate_now,
    )
    _show(updates, log, lsl, json)


def monitor(
    board: Board = None,
    seconds: Seconds = None,
    events: Events = None,
    log: Log = None,
    lsl: Lsl = None,
    recalibrate: Annotated[
        bool, Option("--recalibrate", help="First take the resting reference again. So does r and Enter.")
    ] = False,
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
    _show(updates, log, lsl, json)


def _show(
    updates: "Generator[browline.Decision | browline.Health, None, None]",
    log: Path | None,
    lsl: str | None,
    json: bool,
) -> None:
    from browline.live.log import decision_log
    from browline.live.lsl import Publisher

    from .dashboard import dashboard

    if json and str(log) == "-":
        raise browline.BrowlineError("--json and --log - both take standard output. Choose one.")
    publisher = Publisher(lsl) if lsl else None
    decisions = []
    health = None
    print(
        "Ctrl-C stops. A model that was trained without --window decides when you press Enter.\n"
        "One that was trained with --calibrate takes its resting reference again when you type r and Enter.",
        file=sys.stderr,
    )
    screen = nullcontext(lambda update: None) if json or str(log) == "-" else dashboard()
    with suppress(KeyboardInterrupt), closing(updates), decision_log(log) as write, screen as show:
        for update in updates:
            show(update)
            if isinstance(update, browline.Health):
                health = update
                continue
            write(update)
            if publisher:
                publisher.publish(update)
            if json:
                decisions.append(update)
    if json:
        print_json({"decisions": decisions} | ({"health": health} if health else {}))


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
            print("Nothing was recorded. Reseat these sensors and try again, or use --force.")
    if not result.files:
        raise Exit(1)


def _prompt(text: str) -> None:
    bell = "\a" if sys.stderr.isatty() else ""
    print(printable(text) + bell, file=sys.stderr, flush=True)
