"""Putting a model on a board for good. It is tested before it replaces the old one, and watched after."""

import logging
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from browline.boards import slots
from browline.boards.capacity import LoadEstimate, require_ram
from browline.boards.clock import Clock, chosen_hertz, clocked, require_clock, stated_hertz
from browline.boards.install import (
    choose_kernels,
    compiled_app,
    model_files,
    require_board_engine,
    runtime_files,
)
from browline.boards.line import Line, SerialLine, find_board
from browline.boards.platforms import examine, model_wiring
from browline.boards.repl import connect
from browline.boards.self_test import self_test, signal_files
from browline.front_ends.advice import explain
from browline.front_ends.devices import require_uart
from browline.live.watch import watch_start
from browline.pipeline.outdated import warn_if_outdated
from browline.support import progress
from browline_export.model.file import Model
from browline_export.targets.engines import build_tables, probe_replay

from .export import require_agreement

log = logging.getLogger("browline")


@dataclass(frozen=True)
class Deployment:
    """`free_ram_bytes` is the heap left beside the model. `load` is the share of its time that the core will
    be awake at `hertz`, and `slowest_hertz` the slowest clock that leaves a safe margin. `front_ends` has
    each wired one's state a few seconds after the start, as `Health` names them.
    """

    port: str
    board: str
    architecture: str
    engine: str
    flash_bytes: int
    free_ram_bytes: int
    load: float
    front_ends: dict[str, str] = field(default_factory=dict)
    hertz: int = 0
    slowest_hertz: int = 0


def deploy(
    model: Model,
    *,
    board: str | None = None,
    engine: str | None = None,
    wiring: str | Path | None = None,
    app: str | Path | None = None,
    clock: int | str | None = None,
) -> Deployment:
    """Make the board run the model from power-on. `board` is a serial port; by default it is found.

    `engine` is "fixed" or "ulab"; by default, fixed where it runs. `app` is a file with
    `on_decision(decision)`. `clock` slows a Pico to so many megahertz, or with "auto" as far as is safe.
    """
    require_board_engine(engine)
    require_clock(clock)
    warn_if_outdated(model)
    for stream in model.program.streams:
        require_uart(stream.front_end)
    app_code = compiled_app(Path(app)) if app else None
    # Before the board is stopped, which then has no time to spare if its watchdog runs.
    _require_agreement(model, engine or "fixed")
    with closing(SerialLine(find_board(board))) as line:
        return deploy_on(line, model, engine=engine, wiring=wiring, app_code=app_code, clock=clock)


def deploy_on(
    line: Line,
    model: Model,
    *,
    engine: str | None = None,
    wiring: str | Path | None = None,
    app_code: bytes | None = None,
    clock: Clock = None,
) -> Deployment:
    """As `deploy`, on a line that is open. `app_code` is compiled."""
    with connect(line) as repl, progress.bar("Deploying", None):
        facts = examine(repl)
        hertz = stated_hertz(facts, clock)
        kernels = choose_kernels(facts, engine)
        tables = build_tables(model, "ulab" if kernels == "ulab" else "fixed")
        if kernels == "ulab" and not engine:
            _require_agreement(model, "ulab")
        wired = model_wiring(facts, wiring, model)
        files = model_files(tables, facts, wired, app_code)
        files |= runtime_files(kernels, tables) | signal_files(model, tables)

        require_ram(facts, tables, kernels, wired)
        estimate = LoadEstimate(facts, model, tables)
        estimate.warn_by_prices(hertz)

        folder = slots.spare_folder(repl)
        flash_bytes = slots.fill(repl, folder, files)
        test = self_test(repl, folder, model, tables)
        slowest_hertz = estimate.slowest_hertz(test)
        hertz = chosen_hertz(facts, clock, slowest_hertz)
        if hertz != facts.hertz:
            slowed = model_files(tables, replace(facts, hertz=hertz), wired, app_code)
            changed = {name: content for name, content in slowed.items() if content != files[name]}
            with clocked(repl, facts, hertz):  # so the old model stays if USB fails at that clock
                slots.add(repl, folder, changed | {slots.CLOCK_NAME: b"%d" % hertz})
        slots.make_current(repl, folder)
    return Deployment(
        port=line.name,
        board=facts.name,
        architecture=facts.architecture,
        engine=tables.layout.engine,
        flash_bytes=flash_bytes,
        free_ram_bytes=test.free_ram_bytes,
        load=estimate.from_timing(test, hertz),
        front_ends=_watch(line, model),
        hertz=hertz,
        slowest_hertz=slowest_hertz,
    )


def undeploy(board: str | None = None) -> None:
    """Remove Browline from a board, and give it back the main.py that it had."""
    with closing(SerialLine(find_board(board))) as line, connect(line) as repl:
        slots.remove_all(repl)


def _require_agreement(model: Model, engine: str) -> None:
    require_agreement(model, engine, [probe_replay(model)], "it was not deployed")


def _watch(line: Line, model: Model) -> dict[str, str]:
    with progress.bar("Watching the board start", None):
        states = watch_start(line)
    for stream in model.program.streams:
        if states.get(stream.kind, "streaming") != "streaming":
            log.warning("%s", explain(stream.kind, stream.front_end, states[stream.kind]))
    return states
