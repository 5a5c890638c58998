"""Proof that a board decides what the host validated."""

import math
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from pathlib import Path

import numpy as np

from browline_device import tables as device_tables
from browline_export.errors import BrowlineError
from browline_export.files import read_file
from browline_export.fixed.export import build_tables
from browline_export.fixed.quantise import FixedProgram
from browline_export.model import Model

from .. import progress
from ..boards.firmware import find_firmware
from ..boards.link import Link
from ..boards.qemu import run_on_qemu
from ..boards.replay import port_paths, replay, wired
from ..boards.sim import run_on_sim
from ..recordings import Data, read_recordings
from ..schedule import Schedule, feed, schedule

BOARDS = ("sim", "qemu-m4")
StartBoard = Callable[[bytes, Mapping[str, str]], AbstractContextManager[Link]]


@dataclass(frozen=True)
class Verification:
    """A mismatch is a decision that is missing, extra, or different in any integer.

    `seconds` is how much signal was replayed. `saturations` is the board's own count.
    """

    board: str
    decisions: int = 0
    mismatches: int = 0
    lost_samples: int = 0
    saturations: int = 0
    seconds: float = 0.0
    first_mismatch: str | None = None

    @property
    def passed(self) -> bool:
        return self.decisions > 0 and self.mismatches == 0 and self.lost_samples == 0


def verify(
    model: Model,
    data: Data,
    *,
    board: str = "sim",
    seconds: float | None = None,
    tables: str | Path | None = None,
    firmware: str | Path | None = None,
) -> Verification:
    """Replay recordings into a board, and compare its decisions with the host's fixed-point reference.

    `seconds` limits each recording to its start. `tables` is an exported file to install instead of a
    fresh export of the model. `firmware` replaces the built one for "qemu-m4".
    """
    if board not in BOARDS:
        raise BrowlineError(f"--board is {board!r}; choose {' or '.join(BOARDS)}.")
    if seconds is not None and not 0 < seconds < math.inf:
        raise BrowlineError(f"--seconds is {seconds:g}; give a positive number.")
    quantised, packed = build_tables(model) if tables is None else build_tables(model, ram_bytes=2**31)
    table_file = packed.to_bytes() if tables is None else _read_tables(Path(tables))
    start: StartBoard = run_on_sim if board == "sim" else partial(run_on_qemu, firmware=firmware)
    if board == "qemu-m4":
        find_firmware(firmware)  # now, so that a build shows its own progress bar
    recordings, result = read_recordings(data), Verification(board)
    for recording in recordings:
        plan = shortened(schedule(model, recording), quantised, seconds)
        if len(plan.hops):
            result = verify_recording(quantised, table_file, plan, start, result)
    if not result.decisions:
        raise BrowlineError(
            f"{recordings[0].signals[0].path}: no decision falls within the signal to replay. "
            "Give a longer recording, or more --seconds."
        )
    return result


def _read_tables(path: Path) -> bytes:
    table_file = read_file(path)
    try:
        device_tables.parse(table_file)
    except ValueError as error:
        raise BrowlineError(f"{path}: {error}. Export the model again.") from error
    return table_file


def shortened(plan: Schedule, quantised: FixedProgram, seconds: float | None) -> Schedule:
    if seconds is None or seconds >= plan.signal.seconds:
        return plan
    streams = quantised.program.streams
    counts = tuple(
        None if each is None else each[: int(seconds * stream.rate / stream.hop + 1e-6) * stream.hop]
        for each, stream in zip(plan.signal.counts, streams, strict=True)
    )
    kept = int(np.sum(plan.times - plan.signal.start <= seconds + 1e-7))
    signal = replace(plan.signal, seconds=seconds, counts=counts)
    return Schedule(signal, plan.hops[:kept], plan.times[:kept], plan.truths[:kept])


def verify_recording(
    quantised: FixedProgram, table_file: bytes, plan: Schedule, start: StartBoard, before: Verification
) -> Verification:
    """Add one recording's results to those so far."""
    program, name = quantised.program, plan.signal.recording.name
    cues = plan.hops.tolist() if program.step_seconds is None else []
    with (
        progress.bar(f"Replaying into {before.board}", plan.signal.seconds) as advance,
        wired(program.streams, plan.signal.counts) as wires,
        start(table_file, port_paths(wires)) as link,
    ):
        status = replay(link, wires, cues, advance)
    expected = feed(quantised.engine(), plan.signal).decide(plan.hops).as_words()
    differences = [
        f"{name}, decision {number}: the host has {host}, the board has {board}"
        for number, (host, board) in enumerate(zip_longest(expected, link.decisions), 1)
        if host != board
    ]
    return Verification(
        before.board,
        before.decisions + max(len(expected), len(link.decisions)),
        before.mismatches + len(differences),
        before.lost_samples + sum(wire.lost(status) for wire in wires),
        before.saturations + status.saturations,
        round(before.seconds + plan.signal.seconds, 6),
        before.first_mismatch or next(iter(differences), None),
    )
