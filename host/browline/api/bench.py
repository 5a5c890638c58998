"""What a model costs on a board: counted on an emulated one, timed on a real one."""

import logging
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

from browline.benchmarking.peers import measure_peers
from browline.benchmarking.stages import cost_by_stage
from browline.benchmarking.stand import Stand, stand
from browline.boards.emulated.start import prepare
from browline.boards.install import require_board_engine
from browline.boards.names import WITH_FIRMWARE
from browline.front_ends.devices import require_uart
from browline.support import progress
from browline.training.options import Options
from browline_export.errors import BrowlineError
from browline_export.model.file import Model
from browline_export.targets.engines import build_tables
from browline_export.targets.fixed.cost import as_continuous
from browline_export.targets.load import whole_load

from .simulate import Simulation, simulate
from .train import train

log = logging.getLogger("browline")

SECONDS = 4  # the loop falls back into step with the hops once in so many decisions
# ulab 6.12 in float32 at -Os, for the EEG's mix, filters and power. Its firmware cannot be built here.
_STATED_ULAB_INSTRUCTIONS = 5_120_000


@dataclass(frozen=True)
class Benchmark:
    """From the UARTs' receive rings to decisions on the link.

    Costs are in `unit`: "instructions" on qemu-m4, "cycles" on rp2040, and "microseconds" on a real board.
    `cost_per_second`, `stages` and `interrupts_per_second` are per second of signal. The last is all that
    happens between the loop's turns, wake-ups included. It is no part of the others, and only an emulated
    board has it. A decision's last sample waits `delay_ms` for the loop to wake, and the decision then takes
    `delay_cost`. `model_bytes` are among the `heap_bytes`.

    `load` is the share of its time that the core is awake. On qemu-m4, `instructions_per_second` is
    `cost_per_second`. On rp2040, it and `cycles_per_second` count all that the core does.

    `peers` are instructions per second of the reference workload, counted in the same run; `stated_peers` are
    quoted. `cmsis_q31`, `cmsis_f32` and `ulab` do only its EEG mix, filters and power. `armv6m` and
    `python_twins` are the whole runtime with those kernels.
    """

    instructions_per_second: int | None
    heap_bytes: int
    allocated_bytes_per_second: float
    decisions_per_second: float
    peers: dict[str, int] = field(default_factory=dict)
    stated_peers: dict[str, int] = field(default_factory=dict)
    unit: str = "instructions"
    cost_per_second: int = 0
    stages: dict[str, int] = field(default_factory=dict)
    interrupts_per_second: int | None = None
    longest_step: int = 0
    delay_ms: int = 0
    delay_cost: int = 0
    model_bytes: int = 0
    flash_bytes: int = 0
    cycles_per_second: int | None = None
    load: float = 0.0
    engine: str = "fixed"


def reference_model() -> Model:
    """8 EEG channels to 3 x 6 components of three biquads each, 9 optode pairs, a fused decision a second."""
    with tempfile.TemporaryDirectory() as folder:
        recordings = simulate(folder, Simulation(sessions=1, trials=12, paradigm="shin2018"))
        return train(recordings, Options(recipe="shin2018", window=5))


def bench(
    model: Model | None = None,
    *,
    board: str = "qemu-m4",
    firmware: str | Path | None = None,
    engine: str | None = None,
) -> Benchmark:
    """Measure a model, by default the reference workload. A cue-locked model is measured as if continuous.

    `board` is "qemu-m4", "rp2040" or a serial port. A real board needs no wires, and keeps its own program.
    `engine` is "fixed" or "ulab".
    """
    require_board_engine(engine)
    if board == "sim":
        raise BrowlineError("--board sim has no cost to measure. Give qemu-m4, rp2040, or a board's port.")
    if board in WITH_FIRMWARE:
        prepare(board, firmware)
    has_peers = not model and board == "qemu-m4" and engine != "ulab"
    model = as_continuous(model or reference_model())
    for stream in model.program.streams:
        require_uart(stream.front_end)
    tables = build_tables(model, engine or "fixed")
    with progress.bar("Measuring", None), stand(model, tables, board, firmware=firmware) as ready:
        result = _measure(ready)
    if not has_peers:
        return result
    own = {}
    with progress.bar("Measuring the peers", None):
        for name, kernels, seconds in (("armv6m", "armv6m", SECONDS), ("python_twins", "python", 1)):
            with stand(model, tables, board, kernels=kernels, firmware=firmware) as ready:
                own[name] = ready.time_turns(seconds).per_second
    return replace(result, peers=_cmsis_peers() | own, stated_peers={"ulab": _STATED_ULAB_INSTRUCTIONS})


def _measure(ready: Stand) -> Benchmark:
    plain, profile = ready.time_turns(SECONDS), ready.time_turns(SECONDS, profile=True)
    tables, facts, count = ready.tables, ready.facts, ready.count(SECONDS)
    weighed = profile if tables.layout.engine == "ulab" else plain
    result = Benchmark(
        instructions_per_second=plain.per_second if ready.unit == "instructions" else None,
        heap_bytes=plain.heap_bytes,
        allocated_bytes_per_second=weighed.allocated_bytes / weighed.seconds,
        decisions_per_second=len(plain.to_decisions) / plain.seconds,
        unit=ready.unit,
        cost_per_second=plain.per_second,
        stages=cost_by_stage(tables, profile, plain.per_second),
        longest_step=max(plain.turns),
        delay_ms=max(plain.waits_ms),
        delay_cost=max(plain.to_decisions),
        model_bytes=tables.ram_bytes,
        flash_bytes=ready.flash_bytes,
        load=whole_load(
            plain.per_second / ready.units_per_second, tables.layout, facts.platform, facts.hertz
        ),
        engine=tables.layout.engine,
    )
    if not count:
        return result
    awake = round(count.load * ready.units_per_second)
    result = replace(
        result, load=round(count.load, 4), interrupts_per_second=max(0, awake - plain.per_second)
    )
    if ready.unit != "cycles":
        return result
    return replace(result, cycles_per_second=awake, instructions_per_second=count.instructions)


def _cmsis_peers() -> dict[str, int]:
    try:
        return measure_peers()
    except BrowlineError as error:  # a machine that was given its firmware may have no compiler
        log.warning("CMSIS-DSP was not measured. %s", error)
        return {}
