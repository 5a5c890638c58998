"""A builder's own code, from `deploy --app`."""

from .compat import TYPE_CHECKING
from .decision import HEAD, LABEL, SCORES, UNUSED
from .opcodes import PROBABILITY_BITS

if TYPE_CHECKING:
    from typing import Any

    from .compat import Words
    from .console import Console


class Decision:
    """What a builder's `on_decision` gets. The one object is used again, so copy what you keep.

    `label` is a class name and `source` is "hybrid", "eeg" or "nirs"; both are None if no signal was healthy.
    """

    def __init__(self, settings: "dict[str, Any]", result: "Words") -> None:
        self.classes, self._sources, self._result = settings["classes"], settings["sources"], result
        self._at = len(result) - 2 * len(self.classes) - SCORES
        self.label = self.source = None

    def refresh(self) -> None:
        head, label = self._result[self._at + HEAD], self._result[self._at + LABEL]
        self.label = None if head == UNUSED else self.classes[label]
        self.source = None if head == UNUSED else self._sources[head]

    def probability(self, name: str) -> float:
        return self._result[self.classes.index(name) - len(self.classes)] / (1 << PROBABILITY_BITS)


class App:
    def __init__(self, settings: "dict[str, Any]", result: "Words", console: "Console") -> None:
        self._on_decision = __import__("browline_app").on_decision
        self._decision = Decision(settings, result)
        self._console = console

    def call(self) -> None:
        self._decision.refresh()
        try:
            self._on_decision(self._decision)
        except Exception as error:  # a builder's mistake must not stop the decoder
            self._console.print_exception(error)
