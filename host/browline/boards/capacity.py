"""Whether a board has the heap and the time for a model."""

import logging
from dataclasses import replace

from browline_export.errors import BrowlineError
from browline_export.model.file import Model
from browline_export.targets.clock import slowest_hertz
from browline_export.targets.engines import build_fixed_tables
from browline_export.targets.fixed.cost import CORES, CoreCost, as_continuous, loop_share, predict_cost
from browline_export.targets.heap import least_heap_bytes
from browline_export.targets.load import HIGHEST_LOAD, ulab_reading_share, whole_load
from browline_export.targets.tables import Tables

from .firmware.built_in import BUILT_IN
from .install import architecture_of
from .repl import Facts
from .self_test import SelfTest
from .wiring import Wiring

log = logging.getLogger("browline")


def require_ram(facts: Facts, tables: Tables, kernels: str, wiring: Wiring) -> None:
    runtime_bytes = least_heap_bytes(
        tables,
        architecture_of(facts),
        unwired=[stream.kind for stream in tables.layout.streams if stream.kind not in wiring],
        is_built_in=kernels == BUILT_IN,
    )
    try:
        tables.require_fit(max(0, facts.free_ram - runtime_bytes))
    except BrowlineError as error:
        without_advice_on_export = str(error).partition(" For a larger")[0]
        raise BrowlineError(f"{facts.name}: {without_advice_on_export}") from None


def warn_of_load(board: str, cost: CoreCost) -> None:
    if cost.load > HIGHEST_LOAD:
        log.warning(
            "%s at %g MHz would work about %.0f %% of the time on this model, and may lose samples. "
            "Train with fewer channels or a lighter --recipe, or use a faster board.",
            board,
            cost.hertz / 1e6,
            100 * cost.load,
        )


class LoadEstimate:
    """A model's load on a board. A core that has no prices is taken for a Cortex-M4."""

    def __init__(self, facts: Facts, model: Model, tables: Tables) -> None:
        self._facts = facts
        self._layout = tables.layout
        self._priced_tables = build_fixed_tables(as_continuous(model))
        self._decisions = 1 / (model.program.step_seconds or 1)  # per second
        like = CORES["cortex-m0+" if architecture_of(facts) == "armv6m" else "cortex-m4"]
        self._core = replace(like, platform=facts.platform, hertz=facts.hertz)

    def warn_by_prices(self, hertz: int) -> None:
        """Before anything is copied, if the prices are those of this engine and this core."""
        if self._layout.engine == "fixed" and architecture_of(self._facts) == self._core.architecture:
            warn_of_load(
                self._facts.name, predict_cost(self._priced_tables, replace(self._core, hertz=hertz))
            )

    def from_timing(self, test: SelfTest, hertz: int) -> float:
        """The load at that clock, from a test at the board's own. It warns if that is high."""
        load = whole_load(self._turn_cycles(test) / hertz, self._layout, self._core.platform, hertz)
        if load > HIGHEST_LOAD:
            log.warning(
                "The board will work %.0f %% of the time, and may lose samples. Use fewer channels.",
                100 * load,
            )
        return load

    def slowest_hertz(self, test: SelfTest) -> int:
        return slowest_hertz(
            self._layout,
            self._core.platform,
            turn_cycles=self._turn_cycles(test),
            decision_cycles=test.decision_seconds * self._core.hertz,
            decisions=self._decisions,
        )

    def _turn_cycles(self, test: SelfTest) -> float:
        """Per second."""
        share = test.engine_share + loop_share(self._priced_tables, self._core)
        if self._layout.engine == "ulab":
            share += ulab_reading_share(self._layout, self._core.hertz)
        return share * self._core.hertz
