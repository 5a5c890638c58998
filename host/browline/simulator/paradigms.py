from dataclasses import dataclass

import numpy as np

from ..recordings import Event

_LEAD_IN_SECONDS = 15.0


@dataclass(frozen=True)
class Paradigm:
    classes: tuple[str, ...]
    task_seconds: float
    pause_seconds: tuple[float, float]
    trials: int  # per session

    def events(self, trials: int, random: np.random.Generator) -> list[Event]:
        """Every class once, in random order, then again, until there are enough trials."""
        rounds = -(-trials // len(self.classes))
        labels = [str(label) for _ in range(rounds) for label in random.permutation(self.classes)]
        events, onset = [], _LEAD_IN_SECONDS
        for label in labels[:trials]:
            events.append(Event(round(onset, 3), self.task_seconds, label))
            onset += self.task_seconds + random.uniform(*self.pause_seconds)
        return events


PARADIGMS = {
    "arithmetic": Paradigm(("arithmetic", "rest"), 10.0, (15.0, 17.0), 30),
    "shin2018": Paradigm(("arithmetic", "rest"), 5.0, (15.0, 17.0), 30),
    "three-class": Paradigm(("arithmetic", "rest", "words"), 10.0, (15.0, 17.0), 30),
    "blocks": Paradigm(("arithmetic", "rest"), 30.0, (15.0, 17.0), 12),
}
