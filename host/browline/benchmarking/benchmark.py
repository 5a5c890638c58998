"""From a stand's measurements to the figures that `bench` gives."""

import logging
from dataclasses import dataclass, field, replace
from pathlib import Path

from browline_export.errors import BrowlineError
from browline_export.model.file import Model
from browline_export.targets.load import whole_load
from browline_export.targets.tables import Tables

from .peers import measure_peers
from .stages import cost_by_stage
from .stand import Stand, stand

log = logging.getLogger("browline")

SECONDS = 4  # the loop falls back into step with the hops once in so many decisions
# ulab 6.12 in float32 at -Os, for the EEG's mix, filters and power. Its firmware cannot be built here.
STATED_PEERS = {"ulab": 5_120_000}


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


def measure(ready: Stand) -> Benchmark:
    plain = ready.time_turns(SECONDS)
    profile = ready.time_turns(SECONDS, profile=True)
    count = ready.count(SECONDS)
    layout = ready.tables.layout
    weighed = profile if layout.engine == "ulab" else plain
    turns_share = plain.per_second / ready.units_per_second
    result = Benchmark(
        instructions_per_second=plain.per_second if ready.unit == "instructions" else None,
        heap_bytes=plain.heap_bytes,
        allocated_bytes_per_second=weighed.allocated_bytes / weighed.seconds,
        decisions_per_second=len(plain.to_decisions) / plain.seconds,
        unit=ready.unit,
        cost_per_second=plain.per_second,
        stages=cost_by_stage(ready.tables, profile, plain.per_second),
        longest_step=max(plain.turns),
        delay_ms=max(plain.waits_ms),
        delay_cost=max(plain.to_decisions),
        model_bytes=ready.tables.ram_bytes,
        flash_bytes=ready.flash_bytes,
        load=whole_load(turns_share, layout, ready.facts.platform, ready.facts.hertz),
        engine=layout.engine,
    )
    if not count:
        return result
    awake = round(count.load * ready.units_per_second)
    between_turns = max(0, awake - plain.per_second)
    result = replace(result, load=round(count.load, 4), interrupts_per_second=between_turns)
    if ready.unit != "cycles":
        return result
    return replace(result, cycles_per_second=awake, instructions_per_second=count.instructions)


def own_peers(model: Model, tables: Tables, firmware: str | Path | None) -> dict[str, int]:
    """Instructions per second on qemu-m4, of the whole runtime with other kernels."""

    def instructions(kernels: str, seconds: int) -> int:
        with stand(model, tables, "qemu-m4", kernels=kernels, firmware=firmware) as ready:
            return ready.time_turns(seconds).per_second

    return {"armv6m": instructions("armv6m", SECONDS), "python_twins": instructions("python", 1)}


def cmsis_peers() -> dict[str, int]:
    try:
        return measure_peers()
    except BrowlineError as error:  # a machine that was given its firmware may have no compiler
        log.warning("CMSIS-DSP was not measured. %s", error)
        return {}
