"""`browline bench`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import browline
from browline.boards.names import described
from browline.support.display import kilobytes, percent

from .output import print_json, print_table
from .parameters import BoardEngine, Firmware, Json

SAME_STAGES = {
    "same_stages": "Cortex-M4: Browline",
    "cmsis_fixed": "Cortex-M4: CMSIS-DSP, fixed point, like error",
    "cmsis_coarse": "Cortex-M4: CMSIS-DSP, fixed point, ten times the error",
    "cmsis_q31": "Cortex-M4: CMSIS-DSP, q31 alone",
    "cmsis_f32": "Cortex-M4: CMSIS-DSP, f32",
    "same_stages_armv6m": "Cortex-M0+: Browline",
    "cmsis_fixed_armv6m": "Cortex-M0+: CMSIS-DSP, fixed point, like error",
    "cmsis_coarse_armv6m": "Cortex-M0+: CMSIS-DSP, fixed point, ten times the error",
}
_OTHER_PEERS = {
    "ulab": "ulab: EEG mix, filters and power at 250 Hz (stated, not measured)",
    "armv6m": "All of Browline with the kernels for Cortex-M0+",
    "python_twins": "All of Browline with the kernels' Python twins",
}
_STAGES = ("resample", "mix", "filter", "sum")


def bench(
    model: Annotated[
        Path | None, Argument(metavar="[MODEL]", help="Default: the reference workload, with its peers.")
    ] = None,
    board: Annotated[str, Option(metavar="qemu-m4|rp2040|PORT", help="Where to measure.")] = "qemu-m4",
    engine: BoardEngine = None,
    firmware: Firmware = None,
    peers: Annotated[
        bool, Option("--peers", help="Also count CMSIS-DSP on the same EEG arithmetic.")
    ] = False,
    json: Json = False,
) -> None:
    """Measure what a model costs on a board."""
    loaded = browline.load_model(model) if model else None
    result = browline.bench(loaded, board=board, firmware=firmware, engine=engine, peers=peers)
    if json:
        print_json(result)
        return
    print_table([("Board", f"{described(board)}, {result.engine} engine"), *_summary(result)])
    print()
    print_table([("Stage", " Per second", " Share"), *_stages(result)])
    if counts := result.peers | result.stated_peers:
        print()
        headings = [f"{heading.capitalize():>9}" for heading in (*_STAGES, "in all")]
        print_table([("The EEG's arithmetic, per second", *headings, "  Error"), *_same_stages(result)])
        print()
        named = [(text, f"{counts[name]:>11,}") for name, text in _OTHER_PEERS.items() if name in counts]
        print_table([("Peer", " Per second"), *named])


def _summary(result: "browline.Benchmark") -> list[tuple[str, str]]:
    unit = result.unit
    caveat = " (not cycles)" if unit == "instructions" else ""
    rows = [
        ("Load", percent(result.load)),
        (unit.capitalize(), f"{result.cost_per_second:,} per second of signal{caveat}"),
    ]
    if result.interrupts_per_second is not None:
        rows.append(("Interrupts and wake-ups", f"{result.interrupts_per_second:,} more"))
    if result.cycles_per_second is not None:
        in_all = f"{result.cycles_per_second:,} cycles, {result.instructions_per_second:,} instructions"
        rows.append(("In all", in_all))
    rows += [
        ("Longest step", f"{result.longest_step:,} {unit}"),
        ("Last sample to decision", f"{result.delay_ms} ms asleep, then {result.delay_cost:,} {unit}"),
        ("Heap", f"{kilobytes(result.heap_bytes)}, of which the model takes {kilobytes(result.model_bytes)}"),
        ("Garbage", f"{result.allocated_bytes_per_second:g} bytes per second"),
        ("Flash", kilobytes(result.flash_bytes)),
    ]
    return rows


def _stages(result: "browline.Benchmark") -> list[tuple[str, str, str]]:
    total = result.cost_per_second
    return [(name, f"{cost:>11,}", f"{percent(cost / total):>6}") for name, cost in result.stages.items()]


def _same_stages(result: "browline.Benchmark") -> list[tuple[str, ...]]:
    rows = []
    for name, text in SAME_STAGES.items():
        if stages := result.peer_stages.get(name):
            costs = [*(stages.get(stage, 0) for stage in _STAGES), result.peers[name]]
            rows.append((text, *(f"{cost:>9,}" for cost in costs), f"{result.peer_errors[name]:7.1e}"))
    return rows
