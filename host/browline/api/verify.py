"""Proof that a board decides what the host validated."""

import logging
import math
from collections.abc import Mapping
from pathlib import Path

from browline.boards.install import require_board_engine
from browline.boards.replay.compare import Verification, shortened, verify_recording
from browline.boards.replay.rig import Rig
from browline.pipeline.outdated import warn_if_outdated
from browline.pipeline.schedule import schedule
from browline.recordings import Data, read_for
from browline_export.errors import BrowlineError
from browline_export.model.file import Model
from browline_export.targets.engines import build_tables
from browline_export.targets.tables import Tables, read_tables

log = logging.getLogger("browline")


def verify(
    model: Model,
    data: Data,
    *,
    board: str = "sim",
    engine: str | None = None,
    seconds: float | None = None,
    tables: str | Path | None = None,
    ports: Mapping[str, str] | None = None,
    wiring: str | Path | None = None,
    firmware: str | Path | None = None,
) -> Verification:
    """Play recordings into the deployed loop in real time, and compare its decisions with the host's.

    `board` is "sim", "qemu-m4", "rp2040", or a real board's serial port; then `ports` names the adapters that
    play its "eeg" and "nirs", and `wiring` is a preset or a file. `engine` is "fixed" or "ulab".
    `seconds` limits each recording to its start. `tables` is an exported file to install instead of a
    fresh export of the model. `firmware` replaces the built one of an emulated board.
    """
    require_board_engine(engine)
    if seconds is not None and not 0 < seconds < math.inf:
        raise BrowlineError(f"--seconds is {seconds:g}; give a positive number.")
    warn_if_outdated(model)
    packed = build_tables(model, engine or "fixed") if tables is None else _exported(tables, model, engine)
    rig = Rig(board, adapters=ports or {}, wiring=wiring, firmware=firmware)
    recordings = read_for(model, data)
    result = Verification(board, packed.layout.engine)
    for recording in recordings:
        plan = shortened(schedule(model, recording, recordings), model, seconds)
        if len(plan.hops):
            result = verify_recording(model, packed, plan, rig.start, result)
    if not result.decisions:
        raise BrowlineError(
            f"{recordings[0].signals[0].path}: no decision falls within the signal to replay. "
            "Give a longer recording, or more --seconds."
        )
    if result.saturations:
        log.warning(
            "%d values saturated on the board. It agrees with the host's fixed point there, but that may "
            "stray from float. Look for artefacts in these recordings, or train on ones like them.",
            result.saturations,
        )
    return result


def _exported(path: str | Path, model: Model, engine: str | None) -> Tables:
    tables = read_tables(Path(path))
    if engine not in (None, tables.layout.engine):
        raise BrowlineError(f"{path}: is not for the {engine} engine. Export with --to {engine}.")
    if [stream.kind for stream in tables.layout.streams] != [stream.kind for stream in model.program.streams]:
        raise BrowlineError(f"{path}: is for other front-ends than this model's. Export the model again.")
    return tables
