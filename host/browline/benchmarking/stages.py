"""A profile's costs, grouped into the stages that `bench` shows."""

from collections import Counter
from collections.abc import Collection
from typing import Any

from browline_device.opcodes import addresses_in
from browline_export.model import ops
from browline_export.model.layout import UlabLayout
from browline_export.targets.fixed.pack import PACKING, FixedTables
from browline_export.targets.tables import Tables

from .meter_host import SCAN, Measurement


def cost_by_stage(tables: Tables, profile: Measurement, total: int) -> dict[str, int]:
    """The kernels are timed one by one, and the loop is what remains of the total."""
    layout = tables.layout

    def cost_of(section: Any) -> float:
        return sum(profile.kernels[place] for place in _places(tables, section))

    costs: dict[str, float] = {"read frames": profile.kernels[SCAN]}
    windows = sum(cost_of(stream.window_section) for stream in layout.streams)
    for stream in layout.streams:
        costs |= {f"{stream.kind}: {stage}": 0 for stage in ops.STAGES}
        for place in _places(tables, stream.block_section):
            if (stage := _stage(tables, place)) == PACKING:
                windows += profile.kernels[place]
            else:
                costs[f"{stream.kind}: {stage}"] += profile.kernels[place]
    costs["windows"] = windows
    costs["classify"] = cost_of(layout.classifier_section)
    stages = {stage: round(cost / profile.seconds) for stage, cost in costs.items() if cost > 0}
    rest = total - sum(stages.values())
    if layout.engine != "ulab":
        return stages | {"loop and link": rest}
    # The timers fill the heap further, which makes ulab's allocations dearer. Then nothing may remain.
    return stages | ({"loop, link and collecting": rest} if rest > 0 else {})


def cost_of_nodes(tables: FixedTables, profile: Measurement, nodes: Collection[int]) -> dict[str, int]:
    """Per second and by stage, of those nodes' kernels alone. A peer packs no ring, so that is left out."""
    costs: Counter[str] = Counter()
    for address, work in tables.work.items():
        if work.node in nodes and work.stage != PACKING:
            costs[work.stage] += profile.kernels[address]
    return {stage: round(cost / profile.seconds) for stage, cost in costs.items()}


def _places(tables: Tables, section: Any) -> list[int]:
    """Of a section's kernels in a profile: an instruction's address, or one after a node's number."""
    if isinstance(tables.layout, UlabLayout):
        return [1 + node for node in section]
    return list(addresses_in(tables.code, section))


def _stage(tables: Tables, place: int) -> str:
    if isinstance(tables.layout, UlabLayout):
        return ops.BY_NAME[tables.layout.nodes[place - 1].op].stage
    assert isinstance(tables, FixedTables)
    return tables.work[place].stage
