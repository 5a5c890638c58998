"""A builder's own code, from `deploy --app`."""

from .compat import TYPE_CHECKING
from .decision import HEAD, LABEL, UNUSED
from .words import PROBABILITY_BITS

if TYPE_CHECKING:
    from typing import Any

    from .console import Console
    from .engine import Engine


class LatestDecision:
    """What a builder's `on_decision` gets. The one object is used again, so copy what you keep.

    `label` is a class name and `source` is "hybrid", "eeg" or "nirs"; both are None if no signal was healthy.
    """

    def __init__(self, settings: "dict[str, Any]", engine: "Engine") -> None:
        self.classes = settings["classes"]
        self.label = None
        self.source = None
        self._sources = settings["sources"]  # by head
        self._engine = engine

    def refresh(self) -> None:
        head = self._engine.verdict[HEAD]
        self.label = None if head == UNUSED else self.classes[self._engine.verdict[LABEL]]
        self.source = None if head == UNUSED else self._sources[head]

    def probability(self, name: str) -> float:
        return self._engine.probabilities[self.classes.index(name)] / (1 << PROBABILITY_BITS)


class App:
    def __init__(self, settings: "dict[str, Any]", engine: "Engine", console: "Console") -> None:
        self._on_decision = __import__("browline_app").on_decision
        self._decision = LatestDecision(settings, engine)
        self._console = console

    def call(self) -> None:
        self._decision.refresh()
        try:
            self._on_decision(self._decision)
        except Exception as error:  # a builder's mistake must not stop the decoder
            self._console.print_exception(error)
