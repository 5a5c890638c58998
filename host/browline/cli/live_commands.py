"""Commands that follow a headset as it is worn."""

import queue
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import browline

from .output import print_json, print_table
from .parameters import EegPort, Json, NirsPort, named_ports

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


def _enter_key() -> Callable[[], bool]:
    """A function that is true once for each line on standard input."""
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        # Unbuffered, since a buffer's lock would keep Python from exiting.
        with suppress(OSError, ValueError), open(0, "rb", buffering=0, closefd=False) as keys:
            for line in keys:
                lines.put(line)

    threading.Thread(target=listen, daemon=True).start()
    return lambda: not lines.empty() and bool(lines.get())


def _cue_times(events: Path | None) -> list[float]:
    from browline.recordings.tables import read_events

    return [event.onset + event.duration for event in read_events(events)] if events else []


def run(
    model: Annotated[Path, Argument(metavar="MODEL", help="A model file, or its ONNX export.")],
    eeg_port: EegPort = None,
    nirs_port: NirsPort = None,
    seconds: Seconds = None,
    events: Events = None,
    log: Log = None,
    json: Json = False,
) -> None:
    """Decode front-ends that are plugged into this computer."""
    from browline.live.log import decision_log

    if json and str(log) == "-":
        raise browline.BrowlineError("--json and --log - both take standard output. Choose one.")
    ports, decisions = named_ports(eeg_port, nirs_port), []
    live = browline.run(model, ports, seconds=seconds, cue_times=_cue_times(events), cued_now=_enter_key())
    print(
        "Ctrl-C stops. A model that was trained without --window decides when you press Enter.",
        file=sys.stderr,
    )
    with suppress(KeyboardInterrupt), decision_log(log) as write:
        for each in live:
            write(each)
            if json:
                decisions.append(each)
            elif str(log) != "-":
                confidence = f"{max(each.probabilities.values()):.2f}"
                print_table([(f"{each.time:8.1f} s", confidence, f"{each.source or '':6}", each.label)])
                sys.stdout.flush()
    live.close()
    if json:
        print_json({"decisions": decisions})
