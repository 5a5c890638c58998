"""Putting a model on a board for good. It is tested before it replaces the old one, and watched after."""

import logging
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from browline.boards import slots
from browline.boards.firmware.built_in import BUILT_IN
from browline.boards.install import (
    architecture_of,
    choose_kernels,
    compiled,
    model_files,
    require_board_engine,
    runtime_files,
)
from browline.boards.line import Line, SerialLine, find_board
from browline.boards.link import BoardError
from browline.boards.platforms import examine, require_wiring_fits, warn_of_cable
from browline.boards.repl import Facts, connect
from browline.boards.self_test import self_test, signal_files
from browline.boards.wiring import Wiring, choose_wiring, for_classes
from browline.front_ends.advice import explain
from browline.front_ends.devices import front_end, require_uart
from browline.live.watch import watch_start
from browline.support import progress
from browline_export.errors import BrowlineError
from browline_export.files import read_file
from browline_export.model.file import Model
from browline_export.targets.engines import build_fixed_tables, build_tables, probe_replay
from browline_export.targets.fixed.cost import CORES, Core, as_continuous, loop_share, predict_cost
from browline_export.targets.load import HIGHEST_LOAD, ulab_reading_share, whole_load
from browline_export.targets.tables import Tables

from .export import require_agreement, warn_of_load

log = logging.getLogger("browline")

_RUNTIME_RAM_BYTES = 24 * 1024  # its objects and serial rings, and room to load the tables
_CODE_RAM_BYTES = 40 * 1024  # unless it is built in
_ULAB_RAM_BYTES = 14 * 1024  # that engine's code, and some room for its garbage
_BOARD_VOLTS = 3.3


@dataclass(frozen=True)
class Deployment:
    """`free_ram_bytes` is the heap left beside the model. `load` is the share of its time that the core will
    be awake. `front_ends` has each wired one's state a few seconds after the start, as `Health` names them.
    """

    port: str
    board: str
    architecture: str
    engine: str
    flash_bytes: int
    free_ram_bytes: int
    load: float
    front_ends: dict[str, str] = field(default_factory=dict)


def deploy(
    model: Model,
    *,
    board: str | None = None,
    engine: str | None = None,
    wiring: str | Path | None = None,
    app: str | Path | None = None,
) -> Deployment:
    """Make the board run the model from power-on. `board` is a serial port; by default it is found.

    `engine` is "fixed" or "ulab"; by default, fixed where it runs. `app` is a file with
    `on_decision(decision)`.
    """
    require_board_engine(engine)
    for stream in model.program.streams:
        require_uart(stream.front_end)
    app_code = compiled_app(Path(app)) if app else None
    # Before the board is stopped, which then has no time to spare if its watchdog runs.
    _require_agreement(model, engine or "fixed")
    with closing(SerialLine(find_board(board))) as line:
        return deploy_on(line, model, engine=engine, wiring=wiring, app_code=app_code)


def deploy_on(
    line: Line,
    model: Model,
    *,
    engine: str | None = None,
    wiring: str | Path | None = None,
    app_code: bytes | None = None,
) -> Deployment:
    with connect(line) as repl, progress.bar("Deploying", None):
        facts = examine(repl)
        kernels = choose_kernels(facts, engine)
        tables = build_tables(model, "ulab" if kernels == "ulab" else "fixed")
        if kernels == "ulab" and not engine:
            _require_agreement(model, "ulab")
        files = model_files(tables, facts, _wiring(model, facts, wiring), has_app=bool(app_code))
        files |= runtime_files(kernels) | signal_files(model, tables)
        if app_code:
            files["browline_app.mpy"] = app_code
        _require_ram(facts, tables, kernels)
        fixed_tables, core = build_fixed_tables(as_continuous(model)), _core_like(facts)
        if kernels != "ulab" and architecture_of(facts) == core.architecture:
            warn_of_load(facts.name, predict_cost(fixed_tables, core))
        folder = slots.spare_folder(repl)
        flash_bytes = slots.fill(repl, folder, files)
        test = self_test(repl, folder, model, tables)
        slots.make_current(repl, folder)
    turns_share = test.engine_share + loop_share(fixed_tables, core)
    if kernels == "ulab":
        turns_share += ulab_reading_share(tables.layout, core.hertz)
    load = whole_load(turns_share, tables.layout, facts.platform, facts.hertz)
    if load > HIGHEST_LOAD:
        log.warning(
            "The board will work %.0f %% of the time, and may lose samples. Use fewer channels.", 100 * load
        )
    return Deployment(
        port=line.name,
        board=facts.name,
        architecture=facts.architecture,
        engine=tables.layout.engine,
        flash_bytes=flash_bytes,
        free_ram_bytes=test.free_ram_bytes,
        load=load,
        front_ends=_watch(line, model),
    )


def undeploy(board: str | None = None) -> None:
    """Remove Browline from a board, and give it back the main.py that it had."""
    with closing(SerialLine(find_board(board))) as line, connect(line) as repl:
        slots.remove_all(repl)


def compiled_app(path: Path) -> bytes:
    if b"on_decision" not in read_file(path):
        raise BrowlineError(f"{path}: has no function on_decision(decision). Add one.")
    try:
        return compiled(path, path.name)
    except BoardError as error:
        raise BrowlineError(f"{path}: is not valid MicroPython. {error}") from error


def _require_agreement(model: Model, engine: str) -> None:
    require_agreement(model, engine, [probe_replay(model)], "it was not deployed")


def _wiring(model: Model, facts: Facts, choice: str | Path | None) -> Wiring:
    streams = model.program.streams
    wiring = choose_wiring(choice, facts.platform, [stream.kind for stream in streams], need_all=False)
    require_wiring_fits(facts, wiring)
    warn_of_cable(facts)
    for stream in streams:
        if stream.kind in wiring and (volts := front_end(stream.front_end).volts) > _BOARD_VOLTS:
            log.warning(
                "%s sends at %g V, which harms a 3.3 V board. Put a divider in that wire.",
                stream.front_end,
                volts,
            )
    return for_classes(wiring, model.classes, choice)


def _core_like(facts: Facts) -> Core:
    """One without prices is taken for a Cortex-M4."""
    like = CORES["cortex-m0+" if architecture_of(facts) == "armv6m" else "cortex-m4"]
    return replace(like, platform=facts.platform, hertz=facts.hertz)


def _require_ram(facts: Facts, packed: Tables, kernels: str) -> None:
    beside = _RUNTIME_RAM_BYTES + _CODE_RAM_BYTES * (kernels != BUILT_IN)
    beside += _ULAB_RAM_BYTES * (kernels == "ulab")
    try:
        packed.require_fit(max(0, facts.free_ram - beside))
    except BrowlineError as error:
        raise BrowlineError(f"{facts.name}: {str(error).partition(' For a larger')[0]}") from None


def _watch(line: Line, model: Model) -> dict[str, str]:
    with progress.bar("Watching the board start", None):
        states = watch_start(line)
    for stream in model.program.streams:
        if states.get(stream.kind, "streaming") != "streaming":
            log.warning("%s", explain(stream.kind, stream.front_end, states[stream.kind]))
    return states
