"""Finding bad signal, and keeping it from the filters. A block holds several pieces, and marks a row each."""

from ..compat import TYPE_CHECKING, const
from .counts import LOST, RAILED, Faults
from .kernel import Kernel
from .subset import blank, np, overwrite, require

if TYPE_CHECKING:
    from typing import Any

    from .kernel import Fields

# browline_export.model.ops.screening explains these.
_FAULT_DEBT = const(20)
_MOST_LONE = const(16)
_DISTRUSTED = const(5)
_LONE_HASTE = const(4)
_MOST_LEARNT = 1.5
_MOST_LOUD = const(5)
_SHUT = const(3)
_LEAST_FAST_SHARE = 0.25
_STARTING_SHARE = 0.25
_MOST_SIZE = const(8192)
_JUMP = const(5)


class SiteFaults(Faults):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._group = fields["group"]
        self._reach = fields["reach"]
        # By the mark's column. Usually both are empty.
        self._faulty: dict[int, bytearray] = {}  # 1 for each such sample of the block
        self._debts: dict[int, int] = {}

    def _mark(self, row: int, channel: int, fault: int) -> None:
        if fault == LOST:
            column = self.width - 1
        else:
            column = channel // self._group + (0 if fault == RAILED else self.width // 2)
        if column not in self._faulty:
            self._faulty[column] = bytearray(self.source.rows)
            self._debts.setdefault(column, 0)
        self._faulty[column][row] = 1

    def run(self, clock: int) -> None:
        super().run(clock)
        piece = self.source.rows // self.rows
        for column in list(self._debts):
            faulty = self._faulty.pop(column, b"")
            debt = self._debts.pop(column)
            for row in range(self.rows):
                faults = sum(faulty[row * piece : (row + 1) * piece])
                debt = max(0, debt + _FAULT_DEBT * faults - piece)
                if debt > self._reach:
                    self.value[row, column] = 1.0
                    if faults:
                        debt = 2 * self._reach
            if debt:
                self._debts[column] = debt


class Screen(Kernel):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        require("minimum")
        self._memory = fields["memory"]
        self._decay = fields["decay"]
        self._quiet = fields["quiet"]
        self._least = fields["least"]
        self._most = fields["most"]
        self._lone = blank(1, self.source.width)
        self._usual_slow = self._usual_fast = _STARTING_SHARE * self._most
        self._heard = 0.0  # pieces
        self._loudness = 0.0

    def run(self, clock: int) -> None:
        channels = self.source.width
        slow, fast = self._sizes()
        sizes = slow + fast
        trust = self._trust(sizes)
        overwrite(self.value[:, :channels], trust)
        overwrite(self.value[:, channels : 2 * channels], np.minimum(sizes / self._quiet, _MOST_SIZE))
        slow *= trust
        fast *= trust
        for row, loudest in enumerate(zip(np.max(slow, axis=1), np.max(fast, axis=1))):
            gain = self._gain(*loudest)
            self.value[row, 2 * channels] = gain
            self.value[row, 2 * channels + 1] = gain * gain

    def _sizes(self) -> "tuple[Any, Any]":
        """The slow and the fast, each as (pieces, channels)."""
        piece = self.source.rows // self.rows
        slow = blank(self.rows, self.source.width)
        fast = blank(self.rows, self.source.width)
        for row in range(self.rows):
            samples = self.source.value[row * piece : (row + 1) * piece]
            slow[row] = np.sum(samples, axis=0)
            if piece > 1:
                fast[row] = np.sum(abs(samples[1:] - samples[:-1]), axis=0)
        return abs(slow) / piece, fast / piece

    def _trust(self, sizes: "Any") -> "Any":
        """From and to (pieces, channels)."""
        channels = self.source.width
        lone = blank(self.rows, channels)
        for row in range(self.rows):
            own = sizes[row]
            ratios = np.minimum(own / (sorted(own)[channels // 2] + self._quiet), _MOST_LONE)
            self._lone += (ratios - self._lone) * (_LONE_HASTE / self._memory)
            lone[row : row + 1] = self._lone
        return np.minimum(np.maximum(lone * -1.0 + _DISTRUSTED, 0.0), 1.0)

    def _gain(self, slow: float, fast: float) -> float:
        """From the loudest trusted channel's sizes in the next piece."""
        before = self._loudness
        ratio = max(slow / self._usual_slow, fast / self._usual_fast)
        self._loudness = max(min(ratio, _MOST_LOUD), before * self._decay)
        weight = _clipped((slow + fast) / self._quiet - 1, 0.0, 1.0)
        share = weight / (self._heard + 2)
        self._heard = min(self._heard + weight, self._memory - 2)
        self._usual_slow = self._learnt(self._usual_slow, slow, share, self._least)
        self._usual_fast = self._learnt(self._usual_fast, fast, share, _LEAST_FAST_SHARE * self._least)
        return _clipped(_SHUT - max(before, self._loudness), 0.0, 1.0)

    def _learnt(self, usual: float, size: float, share: float, least: float) -> float:
        return _clipped(usual + share * (min(size, _MOST_LEARNT * usual) - usual), least, self._most)


def _clipped(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


class Mute(Kernel):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._marks = sources[1].value
        self._past = blank(self.rows // len(self._marks), self.width)

    def run(self, clock: int) -> None:
        piece = len(self._past)
        overwrite(self.value[:piece], self._past)
        if piece < self.rows:
            overwrite(self.value[piece:], self.source.value[:-piece])
        overwrite(self._past, self.source.value[-piece:])
        gains = self._marks[:, : self.width] * self._marks[:, -2:-1]
        if np.min(gains) < 1:
            for row in range(len(gains)):
                samples = self.value[row * piece : (row + 1) * piece]
                samples *= gains[row : row + 1]


class Steps(Kernel):
    """ulab takes all channels as calm, and then those that wait are put right one by one."""

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        require("minimum")
        self._span = 1 << fields["bits"]
        self._floor = fields["floor"]
        self._most = fields["most"]
        self._previous = blank(1, self.width)
        self._usual = blank(1, self.width) + self._most / 4
        self._level = blank(1, self.width)
        self._offset = blank(1, self.width)
        self._held = blank(1, self.width)
        self._waits: dict[int, int] = {}  # by channel, for those that wait

    def run(self, clock: int) -> None:
        overwrite(self.value, self.source.value)
        for row in range(self.rows):
            sample = self.value[row : row + 1]
            self._find_jumps(sample)
            self._level += (sample - self._level) / self._span
            sample -= self._offset
            for channel in list(self._waits):
                wait = self._waits.pop(channel)
                if wait > 1:
                    self._waits[channel] = wait - 1
                if wait > 2 * self._span:
                    self._level[0, channel] = self._previous[0, channel]
                sample[0, channel] = self._held[0, channel]
                self._offset[0, channel] = self._level[0, channel] - self._held[0, channel]

    def _find_jumps(self, sample: "Any") -> None:
        changes = abs(sample - self._previous)
        overwrite(self._previous, sample)
        excess = changes - self._usual * _JUMP
        self._usual += (np.minimum(changes, self._most) - self._usual) / (4 * self._span)
        if np.max(excess) > self._floor:
            for channel in range(self.width):
                if max(excess[0, channel], excess[0, channel ^ 1]) > self._floor:  # or its pair's other
                    if channel not in self._waits:
                        self._held[0, channel] = self._level[0, channel] - self._offset[0, channel]
                    self._waits[channel] = 4 * self._span
