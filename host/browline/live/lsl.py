"""Publishing decisions to Lab Streaming Layer."""

from typing import Any

from browline.pipeline.decisions import Decision
from browline.relay.lsl_library import load_pylsl


class Publisher:
    """A stream of each class's probability, NaN for "unknown"."""

    def __init__(self, name: str) -> None:
        self._lsl = load_pylsl()
        self._name = name
        self._classes: list[str] = []
        self._outlet: Any = None

    def publish(self, decision: Decision) -> None:
        if list(decision.probabilities) != self._classes:
            self._classes = list(decision.probabilities)
            info = self._lsl.StreamInfo(
                name=self._name,
                type="MentalState",
                channel_count=len(self._classes),
                nominal_srate=self._lsl.IRREGULAR_RATE,
                channel_format="float32",
                source_id=f"browline-{self._name}",
            )
            info.set_channel_labels(self._classes)
            self._outlet = self._lsl.StreamOutlet(info)
        self._outlet.push_sample(
            [share if decision.source else float("nan") for share in decision.probabilities.values()]
        )
