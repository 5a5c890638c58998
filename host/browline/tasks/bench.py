"""What a model costs on a board: counted instructions on the emulated one, microseconds on a real one."""

import logging
import tempfile
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from browline_device import opcodes
from browline_export.errors import BrowlineError
from browline_export.fixed.cost import as_continuous, instructions_in
from browline_export.model import Model
from browline_export.tables import Packed
from browline_export.targets import build_tables

from .. import progress
from ..boards.firmware import find_firmware
from ..boards.measure import SCAN, Measurement, measure
from ..boards.peers import measure_peers
from ..front_ends.devices import require_uart
from ..simulator.simulate import Simulation, simulate
from ..training.options import Options
from ..training.train import train

log = logging.getLogger("browline")

SECONDS = 4  # the loop falls back into step with the hops once in so many decisions
# ulab 6.12 in float32 at -Os, for the EEG's mix, filters and power. Its firmware cannot be built here.
_STATED_ULAB_INSTRUCTIONS = 5_120_000
_BLOCK_STAGES = {
    "check samples": (opcodes.CHANGE, opcodes.FAULTS),
    "resample": (opcodes.RESAMPLE,),
    "mix": (opcodes.AFFINE, opcodes.SPARSE, opcodes.PAIRWISE, opcodes.COPY),
    "filter": (opcodes.BIQUADS, opcodes.MEDIAN),
    "sum": (opcodes.SUMS, opcodes.PRODUCTS, opcodes.FIRST_PRODUCTS, opcodes.SPECTRA),
}


@dataclass(frozen=True)
class Benchmark:
    """From the UARTs' receive rings to decisions on the link.

    Costs are in `unit`: "instructions", which are not cycles, on the emulated board, and "microseconds" on a
    real one. `cost_per_second`, `stages` and `interrupts_per_second` are per second of signal; the receive
    interrupts are no part of the others. A decision's last sample waits `delay_ms` for the loop to wake, and
    the decision then takes `delay_cost`. `model_bytes` are among the `heap_bytes`. Only the emulated board
    has `instructions_per_second` and `interrupts_per_second`.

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


def reference_model() -> Model:
    """8 EEG channels to 3 x 6 components of three biquads each, 9 optode pairs, a fused decision a second."""
    with tempfile.TemporaryDirectory() as folder:
        recordings = simulate(folder, Simulation(sessions=1, trials=12, paradigm="shin2018"))
        return train(recordings, Options(recipe="shin2018", window=5))


def bench(
    model: Model | None = None, *, board: str = "qemu-m4", firmware: str | Path | None = None
) -> Benchmark:
    """Measure a model, by default the reference workload. A cue-locked model is measured as if continuous.

    `board` is "qemu-m4" or a serial port. A real board needs no wires, and keeps its own program.
    """
    if board == "sim":
        raise BrowlineError("--board sim has no cost to measure. Give qemu-m4, or a board's serial port.")
    port = None if board == "qemu-m4" else board
    if not port:
        find_firmware(firmware)
    has_peers, model = not (model or port), as_continuous(model or reference_model())
    for stream in model.program.streams:
        require_uart(stream.front_end)
    tables = build_tables(model)
    run = partial(measure, model, tables, port=port, firmware=firmware)
    with progress.bar("Measuring", None):
        plain, profile = run(SECONDS), run(SECONDS, profile=True)
    result = Benchmark(
        None if port else plain.per_second,
        plain.heap_bytes,
        plain.allocated_bytes / plain.seconds,
        len(plain.to_decisions) / plain.seconds,
        unit="microseconds" if port else "instructions",
        cost_per_second=plain.per_second,
        stages=_stages(tables, profile, plain.per_second),
        interrupts_per_second=None if port else profile.interrupts_per_second,
        longest_step=max(plain.turns),
        delay_ms=max(plain.waits_ms),
        delay_cost=max(plain.to_decisions),
        model_bytes=tables.ram_bytes,
        flash_bytes=plain.flash_bytes,
    )
    if not has_peers:
        return result
    with progress.bar("Measuring the peers", None):
        own = {
            "armv6m": run(SECONDS, kernels="armv6m").per_second,
            "python_twins": run(1, kernels="python").per_second,
        }
    return replace(result, peers=_cmsis_peers() | own, stated_peers={"ulab": _STATED_ULAB_INSTRUCTIONS})


def _cmsis_peers() -> dict[str, int]:
    try:
        return measure_peers()
    except BrowlineError as error:  # a machine that was given its firmware may have no compiler
        log.warning("CMSIS-DSP was not measured. %s", error)
        return {}


def _stages(tables: Packed, profile: Measurement, total: int) -> dict[str, int]:
    """The kernels are timed one by one, and the loop is what remains of the total."""
    layout, costs = tables.layout, Counter({"read frames": profile.kernels[SCAN]})
    for stream in layout["streams"]:
        for stage, members in _BLOCK_STAGES.items():
            for at in instructions_in(tables.code, stream["block_section"]):
                costs[f"{stream['kind']}: {stage}"] += profile.kernels[at] * (tables.code[at] in members)
    sections = [("windows", stream["window_section"]) for stream in layout["streams"]]
    for stage, section in [*sections, ("classify", layout["classifier_section"])]:
        costs[stage] += sum(profile.kernels[at] for at in instructions_in(tables.code, section))
    stages = {stage: round(cost / profile.seconds) for stage, cost in costs.items() if cost > 0}
    return stages | {"loop and link": total - sum(stages.values())}
