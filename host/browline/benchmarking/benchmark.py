"""From a stand's measurements to the figures that `bench` gives."""

from dataclasses import dataclass, field, replace

from browline_export.targets.load import whole_load

from .meter_host import Measurement
from .stages import cost_by_stage
from .stand import Stand

SECONDS = 4  # the loop falls back into step with the hops once in so many decisions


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

    `peers` are instructions per second, counted in the same run; `stated_peers` are quoted. `same_stages` is
    Browline's resampling, mixing, filtering and sums of products of the EEG. `cmsis_fixed` is CMSIS-DSP's
    fastest fixed point for those with a like error, and `cmsis_q31` and `cmsis_f32` keep to one format.
    `cmsis_coarse` may have ten times the error. With `_armv6m`, they are built for a Cortex-M0+. Each has its
    `peer_stages` and `peer_errors`, and CMSIS-DSP's have their `peer_functions`. `armv6m` and `python_twins`
    are the whole runtime with those kernels.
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
    peer_stages: dict[str, dict[str, int]] = field(default_factory=dict)
    peer_errors: dict[str, float] = field(default_factory=dict)
    peer_functions: dict[str, list[str]] = field(default_factory=dict)


def measure(ready: Stand, profile: Measurement) -> Benchmark:
    plain = ready.time_turns(SECONDS)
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
