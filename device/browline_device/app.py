"""A builder's own code, from `deploy --app`."""

from .compat import TYPE_CHECKING
from .decision import HEAD, LABEL, UNUSED
from .reasons import NAMES
from .words import PROBABILITY_BITS

if TYPE_CHECKING:
    from typing import Any

    from .console import Console
    from .engine import Engine
    from .steady import Steady


class LatestDecision:
    """What a builder's `on_decision` gets. The one object is used again, so copy what you keep.

    `label` is a class name and `source` is "hybrid", "eeg" or "nirs"; both are None if no signal was healthy.
    `steady` is the steady output's class. It is None while that is unknown, and for a model without one.
    """

    def __init__(self, settings: "dict[str, Any]", engine: "Engine", steady: "Steady | None") -> None:
        self.classes = settings["classes"]
        self.label = None
        self.source = None
        self.steady = None
        self._sources = settings["sources"]  # by head
        self._sites = settings["sites"]  # their names, by stream
        self._engine = engine
        self._steady = steady

    def refresh(self) -> None:
        head = self._engine.verdict[HEAD]
        self.label = None if head == UNUSED else self.classes[self._engine.verdict[LABEL]]
        self.source = None if head == UNUSED else self._sources[head]
        steady = UNUSED if self._steady is None else self._steady.label
        self.steady = None if steady == UNUSED else self.classes[steady]

    @property
    def left_out(self) -> "dict[str, list[str]]":
        """The electrodes and pairs that it did without, with the reasons. Only asking for it takes heap."""
        left_out = {}
        for stream, names in enumerate(self._sites):
            for site, name in enumerate(names):
                if bits := self._engine.site_reasons(stream, site):
                    left_out[name] = [reason for bit, reason in enumerate(NAMES) if bits >> bit & 1]
        return left_out

    def probability(self, name: str) -> float:
        return self._engine.probabilities[self.classes.index(name)] / (1 << PROBABILITY_BITS)


class App:
    def __init__(
        self, settings: "dict[str, Any]", engine: "Engine", steady: "Steady | None", console: "Console"
    ) -> None:
        self._on_decision = __import__("browline_app").on_decision
        self._decision = LatestDecision(settings, engine, steady)
        self._console = console

    def call(self) -> None:
        self._decision.refresh()
        try:
            self._on_decision(self._decision)
        except Exception as error:  # a builder's mistake must not stop the decoder
            self._console.print_exception(error)
