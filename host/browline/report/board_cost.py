"""What a model costs on the board, as `export --to fixed` would find it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from browline_export import targets
from browline_export.errors import BrowlineError
from browline_export.tables import DEFAULT_RAM_BYTES

from .. import progress
from ..recordings import Recording
from ..training.options import Options
from ..training.train import train


@dataclass
class BoardCost:
    """`problems` says why the model could not be exported. What they kept from being measured is None."""

    allowed_ram_bytes: int
    allowed_error: float
    has_trees: bool = False
    table_bytes: int | None = None
    ram_bytes: int | None = None
    agreement: targets.Agreement | None = None
    problems: list[str] = field(default_factory=list)


def board_cost(recordings: Sequence[Recording], options: Options) -> BoardCost:
    """Of one model trained on all the recordings."""
    cost = BoardCost(DEFAULT_RAM_BYTES, targets.MOST_PROBABILITY_ERROR["fixed"])
    try:
        with progress.bar("Measuring the cost on the board", None):
            model = train(recordings, options)
            tables, cost.has_trees = targets.build_tables(model), targets.has_trees(model)
            cost.table_bytes, cost.ram_bytes = len(tables.to_bytes()), tables.ram_bytes
            cost.agreement = targets.measure_agreement(model, "fixed", [targets.probe_replay(model)])
        if not targets.is_close_enough(model, "fixed", cost.agreement):
            cost.problems.append(
                "Fixed point strays too far from float. Leave noisy channels out with --montage."
            )
        tables.require_fit(cost.allowed_ram_bytes)
    except BrowlineError as error:
        cost.problems.append(str(error))
    return cost
