"""An emulated front-end as time passes, with the faults of its line, its clock and its power."""

import sys
from collections.abc import Sequence

import numpy as np

from browline_export.ops import Array
from browline_export.program import Stream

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


class Player:
    """`time` runs from the front-end's first start, and goes on while it is stopped, as a person does."""

    def __init__(self, stream: Stream, samples: Samples, faults: Sequence[Fault] = (), seed: int = 0) -> None:
        self._random = np.random.default_rng([seed, stream.kind == "nirs"])
        self._coming = sorted(
            (each for each in faults if each.stream in (None, stream.kind)), key=lambda each: -each.start
        )
        self._active: list[Fault] = []
        self.emulator = emulator_for(stream, Spoiled(samples, stream, self._coming, self._random))
        self.time, self.samples_due, self._started, self._held = 0.0, 0.0, False, b""

    def advance(self, seconds: float, commands: bytes = b"") -> bytes:
        """Let so much time pass, then take the commands. Returns what came down the line."""
        emulator, before, data = self.emulator, self.time, b""
        self._started |= emulator.streaming
        self.time += seconds * self._started
        amounts = self._update_faults() if self._started else {}
        self.samples_due += (self.time - before) * emulator.rate * (1 + 1e-6 * amounts.get("drift", 0))
        due = int(self.samples_due + 1e-6)
        if "unplug" not in amounts:
            data = emulator.play_until(due) + emulator.obey(commands)
        emulator.position = due
        self._held += b"" if "gap" in amounts else self._garble(data, amounts)
        period = amounts.get("burst")
        if "stall" in amounts or (period and self.time // period == before // period):
            return b""
        data, self._held = self._held, b""
        return data

    def _update_faults(self) -> dict[str, float]:
        while self._coming and self._coming[-1].start <= self.time:
            self._active.append(self._coming.pop())
            if self._active[-1].kind in ("unplug", "restart"):
                self.emulator.power_on()
        self._active = [each for each in self._active if each.covers(self.time) and each.kind != "restart"]
        return {each.kind: each.amount for each in self._active}

    def _garble(self, data: bytes, amounts: dict[str, float]) -> bytes:
        if not amounts.keys() & {"drop", "corrupt", "repeat"}:
            return data
        dropped, corrupt, repeated = (
            self._random.random(len(data)) < amounts.get(kind, 0) for kind in ("drop", "corrupt", "repeat")
        )
        flipped = np.frombuffer(data, np.uint8) ^ corrupt * self._random.integers(1, 256, len(data), np.uint8)
        return flipped.repeat(~dropped * (1 + repeated)).tobytes()
