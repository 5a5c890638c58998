"""A profile's costs, grouped into the stages that `bench` shows."""

from collections import Counter
from typing import Any

from browline_device import opcodes
from browline_export.model.layout import UlabLayout
from browline_export.targets.fixed.cost import instructions_in
from browline_export.targets.tables import Tables

from .meter_host import SCAN, Measurement

_BLOCK_STAGES = {  # the fixed engine's opcodes, and the ulab engine's operations
    "check samples": (opcodes.CHANGE, opcodes.FAULTS, "Samples", "Change", "Faults"),
    "resample": (opcodes.RESAMPLE, "Resample"),
    "mix": (opcodes.AFFINE, opcodes.SPARSE, opcodes.PAIRWISE, opcodes.COPY, "Affine", "Pairwise"),
    "filter": (opcodes.BIQUADS, opcodes.MEDIAN, "Biquads", "Median"),
    "sum": (
        opcodes.SUMS,
        opcodes.PRODUCTS,
        opcodes.FIRST_PRODUCTS,
        opcodes.SPECTRA,
        "HopSums",
        "HopProducts",
        "HopSpectra",
    ),
}


def cost_by_stage(tables: Tables, profile: Measurement, total: int) -> dict[str, int]:
    """The kernels are timed one by one, and the loop is what remains of the total."""
    layout, costs = tables.layout, Counter({"read frames": profile.kernels[SCAN]})
    for stream in layout.streams:
        kernels = _kernels_in(tables, stream.block_section)
        for stage, members in _BLOCK_STAGES.items():
            costs[f"{stream.kind}: {stage}"] = sum(
                profile.kernels[at] for at in kernels if kernels[at] in members
            )
    sections = [("windows", stream.window_section) for stream in layout.streams]
    for stage, section in [*sections, ("classify", layout.classifier_section)]:
        costs[stage] += sum(profile.kernels[at] for at in _kernels_in(tables, section))
    stages = {stage: round(cost / profile.seconds) for stage, cost in costs.items() if cost > 0}
    rest = total - sum(stages.values())
    if layout.engine != "ulab":
        return stages | {"loop and link": rest}
    # The timers fill the heap further, which makes ulab's allocations dearer. Then nothing may remain.
    return stages | ({"loop, link and collecting": rest} if rest > 0 else {})


def _kernels_in(tables: Tables, section: Any) -> dict[int, int | str]:
    """Each one's opcode or operation, by its place in a profile."""
    if isinstance(tables.layout, UlabLayout):
        return {1 + index: tables.layout.nodes[index].op for index in section}
    return {at: tables.code[at] for at in instructions_in(tables.code, section)}
