"""An emulated front-end as time passes, with the faults of its line, its clock and its power."""

import sys
from collections.abc import Sequence

import numpy as np

from browline_export.model.ops import Array, mirrored
from browline_export.model.program import Stream

from .emulators import SampleSupply, emulator_for
from .faults import OF_BYTES, Fault, Spoiled


class Looped:
    """A recording that begins again at its end."""

    def __init__(self, counts: Array) -> None:
        self._counts = counts

    def __len__(self) -> int:
        return sys.maxsize

    def __getitem__(self, rows: slice) -> Array:
        return self._counts[np.arange(rows.start, rows.stop) % len(self._counts)]


class Mirrored(Looped):
    """A recording that runs backwards from its end, so that nothing jumps."""

    def __init__(self, counts: Array) -> None:
        super().__init__(mirrored(counts, 2 * len(counts)))


class Player:
    """`time` runs from the front-end's first start, and goes on while it is stopped, as a person does.

    While it is `held`, the front-end answers commands but its signal does not begin.
    """

    def __init__(
        self, stream: Stream, samples: SampleSupply, faults: Sequence[Fault] = (), seed: int = 0
    ) -> None:
        self._random = np.random.default_rng([seed, 1 if stream.kind == "nirs" else 0])
        own = [fault for fault in faults if fault.stream in (None, stream.kind)]
        self._coming = sorted(own, key=lambda fault: -fault.start)  # the next one last
        self._active: list[Fault] = []
        self.emulator = emulator_for(stream, Spoiled(samples, stream, own, self._random))
        self.time = 0.0
        self.samples_due = 0.0
        self.held = False
        self._started = False
        self._delayed = b""  # by a stall, or until the next burst

    def advance(self, seconds: float, commands: bytes = b"") -> bytes:
        """Let so much time pass, then take the commands. Returns what came down the line."""
        emulator = self.emulator
        before = self.time
        if emulator.streaming and not self.held:
            self._started = True
        amounts = {}
        if self._started:
            self.time += seconds
            amounts = self._update_faults()
        else:  # those of the handshake must show before the start
            emulator.faults = [fault.kind for fault in self._coming if fault.covers(emulator.clock)]
        self.samples_due += (self.time - before) * emulator.rate * (1 + 1e-6 * amounts.get("drift", 0))
        data = b""
        if "unplug" not in amounts:
            data = emulator.play_until(self.samples_due) + emulator.wait(seconds) + emulator.obey(commands)
        emulator.position = int(self.samples_due + 1e-6)
        if "gap" not in amounts:
            self._delayed += self._garble(data, amounts)
        period = amounts.get("burst")
        if "stall" in amounts or (period and self.time // period == before // period):
            return b""
        data, self._delayed = self._delayed, b""
        return data

    def _update_faults(self) -> dict[str, float]:
        """The amounts of those that are now in force, by kind."""
        begun = []
        while self._coming and self._coming[-1].start <= self.time:
            begun.append(self._coming.pop())
        self._active = [
            fault for fault in self._active + begun if fault.covers(self.time) and fault.kind != "restart"
        ]
        amounts = {fault.kind: fault.amount for fault in self._active}
        self.emulator.faults = amounts
        if any(fault.kind in ("unplug", "restart") for fault in begun):
            self.emulator.power_on()
        return amounts

    def _garble(self, data: bytes, amounts: dict[str, float]) -> bytes:
        if amounts.keys().isdisjoint(OF_BYTES):
            return data
        hits = {kind: self._random.random(len(data)) < amounts.get(kind, 0) for kind in OF_BYTES}
        sent = np.frombuffer(data, np.uint8)
        flipped = sent ^ self._random.integers(1, 256, len(data), np.uint8)
        copies = np.select([hits["drop"], hits["repeat"]], [0, 2], default=1)
        return np.where(hits["corrupt"], flipped, sent).repeat(copies).tobytes()
