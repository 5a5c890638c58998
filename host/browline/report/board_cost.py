"""What a model costs on the board, as `export --to fixed` would find it."""

from dataclasses import dataclass, field, replace

from browline.support import progress
from browline.training.examples import Examples
from browline.training.fitting import fit_model
from browline.training.options import Options
from browline_export.errors import BrowlineError
from browline_export.targets import engines
from browline_export.targets.tables import DEFAULT_RAM_BYTES


@dataclass
class BoardCost:
    """`problems` says why the model could not be exported. What they kept from being measured is None."""

    allowed_ram_bytes: int
    allowed_error: float
    has_trees: bool = False
    table_bytes: int | None = None
    ram_bytes: int | None = None
    agreement: engines.Agreement | None = None
    problems: list[str] = field(default_factory=list)


def board_cost(examples: Examples, options: Options) -> BoardCost:
    """Of one model trained on all the examples."""
    cost = BoardCost(
        allowed_ram_bytes=DEFAULT_RAM_BYTES, allowed_error=engines.MOST_PROBABILITY_ERROR["fixed"]
    )
    try:
        with progress.bar("Measuring the cost on the board", None):
            # A prior's size is the same whoever is left out of it.
            prior = next(iter(examples.prior_by_person.values()), examples.prior)
            model = fit_model(replace(examples, prior=prior), options)
            tables = engines.build_tables(model)
            cost.has_trees = engines.has_trees(model)
            cost.table_bytes = len(tables.to_bytes())
            cost.ram_bytes = tables.ram_bytes
            cost.agreement = engines.measure_agreement(model, "fixed", [engines.probe_replay(model)])
        if not engines.is_close_enough(model, "fixed", cost.agreement):
            cost.problems.append(
                "Fixed point strays too far from float. Leave noisy channels out with --montage."
            )
        tables.require_fit(cost.allowed_ram_bytes)
    except BrowlineError as error:
        cost.problems.append(str(error))
    return cost
