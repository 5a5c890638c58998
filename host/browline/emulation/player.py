"""An emulated front-end as time passes, with the faults of its line, its clock and its power."""

import sys
from collections.abc import Sequence

import numpy as np

from browline_export.model.ops import Array, mirrored
from browline_export.model.program import Stream

from .emulators import Samples, emulator_for
from .faults import Fault, Spoiled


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

    def __init__(self, stream: Stream, samples: Samples, faults: Sequence[Fault] = (), seed: int = 0) -> None:
        self._random = np.random.default_rng([seed, stream.kind == "nirs"])
        own = [each for each in faults if each.stream in (None, stream.kind)]
        self._coming = sorted(own, key=lambda fault: -fault.start)
        self._active: list[Fault] = []
        self.emulator = emulator_for(stream, Spoiled(samples, stream, own, self._random))
        self.time = 0.0
        self.samples_due = 0.0
        self.held = False
        self._started = False
        self._delayed = b""

    def advance(self, seconds: float, commands: bytes = b"") -> bytes:
        """Let so much time pass, then take the commands. Returns what came down the line."""
        emulator, before, data = self.emulator, self.time, b""
        self._started |= emulator.streaming and not self.held
        amounts = {}
        if self._started:
            self.time += seconds
            amounts = self._update_faults()
        else:  # those of the handshake must show before the start
            emulator.faults = [fault.kind for fault in self._coming if fault.covers(emulator.clock)]
        self.samples_due += (self.time - before) * emulator.rate * (1 + 1e-6 * amounts.get("drift", 0))
        if "unplug" not in amounts:
            data = emulator.play_until(self.samples_due) + emulator.wait(seconds) + emulator.obey(commands)
        emulator.position = int(self.samples_due + 1e-6)
        self._delayed += b"" if "gap" in amounts else self._garble(data, amounts)
        period = amounts.get("burst")
        if "stall" in amounts or (period and self.time // period == before // period):
            return b""
        data, self._delayed = self._delayed, b""
        return data

    def _update_faults(self) -> dict[str, float]:
        loses_power = False
        while self._coming and self._coming[-1].start <= self.time:
            self._active.append(self._coming.pop())
            loses_power |= self._active[-1].kind in ("unplug", "restart")
        self._active = [each for each in self._active if each.covers(self.time) and each.kind != "restart"]
        amounts = {each.kind: each.amount for each in self._active}
        self.emulator.faults = amounts
        if loses_power:
            self.emulator.power_on()
        return amounts

    def _garble(self, data: bytes, amounts: dict[str, float]) -> bytes:
        if not amounts.keys() & {"drop", "corrupt", "repeat"}:
            return data
        dropped, corrupt, repeated = (
            self._random.random(len(data)) < amounts.get(kind, 0) for kind in ("drop", "corrupt", "repeat")
        )
        flipped = np.frombuffer(data, np.uint8) ^ corrupt * self._random.integers(1, 256, len(data), np.uint8)
        return flipped.repeat(~dropped * (1 + repeated)).tobytes()
