"""onnxruntime as the device runtime's engine."""

from collections import deque
from itertools import chain, pairwise
from typing import TYPE_CHECKING

import numpy as np

from browline_device.decision import UNUSED
from browline_device.engine import Engine
from browline_device.words import PROBABILITY_BITS
from browline_export.model.ops import Array

from .session import Session

if TYPE_CHECKING:
    from browline_device.compat import Words


class OnnxEngine(Engine):
    """A decision may be for a hop that a stream has passed, so each stream's recent states are kept."""

    def __init__(self, session: Session) -> None:
        super().__init__(session.layout.to_json())
        self._session = session
        self._streams = session.layout.streams
        self._state_parts = [slice(*ends) for ends in pairwise(session.layout.state_starts)]  # by stream
        self._state = session.at_rest
        self._decided = session.at_rest  # the state that the last decision gave
        self._hops = [0] * len(self._streams)
        self._recent = [deque([self._state], stream.slack + 1) for stream in self._streams]

    def push(self, stream: int, block: int) -> None:
        described = self._streams[stream]
        samples = np.frombuffer(self.memory, np.int32)[described.input :][: described.block_words]
        counts: list[Array | None] = [None] * len(self._streams)
        counts[stream] = samples.reshape(described.channels, described.rows).T
        self._state = self._session.run(counts, self._state)[-1]
        if (block + 1) % described.blocks_per_hop == 0:
            self._hops[stream] += 1
            self._recent[stream].append(self._state)

    def decide(self, hops: "Words") -> None:
        state = self._session.at_rest.copy()  # a stream at rest has no window, and is left out
        for stream, (hop, part) in enumerate(zip(hops, self._state_parts, strict=True)):
            if hop != UNUSED:
                state[part] = self._recent[stream][hop - self._hops[stream] - 1][part]
        probabilities, head, reasons, self._decided = self._session.run([None] * len(hops), state)
        scores = np.zeros(self.classes)  # the graph gives none
        if head == UNUSED:
            label, shares = UNUSED, np.zeros(self.classes)
        else:
            label, shares = probabilities.argmax(), (probabilities * 2**PROBABILITY_BITS).round()
        np.frombuffer(self.result, np.int32)[:] = [*hops, head, label, reasons, *scores, *shares]

    def ruling(self, stream: int, column: int) -> int:
        return int(self._session.ruling(self._decided, stream)[column])

    def _exceeds(self, value: int) -> bool:
        """The graph does not give its guards' values, which only an earlier release's model is asked for."""
        return False

    def forget_reference(self) -> None:
        """In the kept states too: a decision on an earlier hop is then unsettled, as on a board."""
        for state in chain([self._state], *self._recent):
            for start, length in self._session.layout.reference:
                state[start : start + length] = 0
