"""Finding bad signal, and keeping it from the filters. A block holds several pieces, and marks a row each."""

from ..compat import TYPE_CHECKING, const
from .counts import LOST, RAILED, Faults
from .kernel import Kernel
from .subset import blank, matrix, np, overwrite, require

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

_HALF = matrix([0.5], 1)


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
        require("minimum", "sort")
        self._memory = fields["memory"]
        self._decay = fields["decay"]
        self._quiet = fields["quiet"]
        self._least = fields["least"]
        self._most = fields["most"]
        self._changes = blank(max(1, self.source.rows // self.rows - 1), self.source.width)  # within a piece
        self._lone = blank(1, self.source.width)
        self._usual_slow = self._usual_fast = _STARTING_SHARE * self._most
        self._heard = 0.0  # pieces
        self._loudness = 0.0

    def run(self, clock: int) -> None:
        channels = self.source.width
        slow, fast = self._sizes()
        sizes = slow + fast
        sizes /= self._quiet
        overwrite(self.value[:, channels : 2 * channels], _at_most(sizes, _MOST_SIZE))
        trust = self._trust(sizes)
        overwrite(self.value[:, :channels], trust)
        slow *= trust
        fast *= trust
        gains = matrix(
            [self._gain(*sizes) for sizes in zip(np.max(slow, axis=1), np.max(fast, axis=1))], self.rows
        )
        both = self.value[:, -2:]
        overwrite(both, gains)
        square = both[:, 1:]
        square *= gains

    def _sizes(self) -> "tuple[Any, Any]":
        """The slow and the fast, each as (pieces, channels)."""
        signal = self.source.value
        piece = len(signal) // self.rows
        slow = blank(self.rows, self.source.width)
        fast = blank(self.rows, self.source.width)
        for start, own_slow, own_fast in zip(range(0, len(signal), piece), slow, fast):
            own_slow += np.sum(signal[start : start + piece], axis=0)
            if piece > 1:
                overwrite(self._changes, signal[start + 1 : start + piece])
                self._changes -= signal[start : start + piece - 1]
                own_fast += np.sum(_magnitudes(self._changes), axis=0)
        slow /= piece
        fast /= piece
        return _magnitudes(slow), fast

    def _trust(self, sizes: "Any") -> "Any":
        """From and to (pieces, channels). The sizes are in units of what is quiet, and are used up."""
        middle = self.source.width // 2
        sizes /= np.sort(sizes, axis=1)[:, middle : middle + 1] + 1.0
        share = _LONE_HASTE / self._memory
        lone = _at_most(sizes, _MOST_LONE)
        lone *= share
        before = self._lone[0]
        for own in lone:
            own += before * (1 - share)
            before = own
        overwrite(self._lone, lone[-1:])
        lone *= -1.0
        lone += _DISTRUSTED
        return np.minimum(lone if np.min(lone) > 0 else np.maximum(lone, 0.0), 1.0)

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


def _magnitudes(values: "Any") -> "Any":
    """In their place, since `abs` would make a copy."""
    values *= values
    values **= _HALF
    return values


def _at_most(values: "Any", most: float) -> "Any":
    """Usually they are, and that takes no copy."""
    return values if np.max(values) <= most else np.minimum(values, most)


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


class _RunningMean:
    """Each sample moves it by one part in `span`."""

    def __init__(self, span: int, rows: int, value: "Any") -> None:
        self.value = value
        self.kept = (1 - 1 / span) ** rows  # of it, after a block
        self._span = span
        self._weights = matrix([(1 - 1 / span) ** (rows - 1 - row) / span for row in range(rows)], 1)

    def add_sample(self, sample: "Any") -> None:
        self.value += (sample - self.value) / self._span

    def add_block(self, block: "Any") -> None:
        self.value *= self.kept
        self.value += np.dot(self._weights, block)


class Steps(Kernel):
    """A calm block is taken at once, and any other a sample at a time."""

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        require("minimum")
        self._span = 1 << fields["bits"]
        self._floor = fields["floor"]
        self._most = fields["most"]
        self._previous = blank(1, self.width)
        self._usual = _RunningMean(4 * self._span, self.rows, blank(1, self.width) + self._most / 4)
        self._level = _RunningMean(self._span, self.rows, blank(1, self.width))
        self._offset = blank(1, self.width)
        self._held = blank(1, self.width)
        self._waits: dict[int, int] = {}  # by channel, for those that wait

    def run(self, clock: int) -> None:
        signal = self.source.value
        overwrite(self.value[:1], self._previous)
        if self.rows > 1:
            overwrite(self.value[1:], signal[:-1])
        overwrite(self._previous, signal[-1:])
        self.value -= signal
        changes = abs(self.value)
        overwrite(self.value, signal)
        # Within the block, the usual change cannot sink below its kept part.
        if self._waits or np.max(changes - self._usual.value * (_JUMP * self._usual.kept)) > self._floor:
            for row in range(self.rows):
                self._find_jumps(changes[row : row + 1])
                self._correct(self.value[row : row + 1])
        else:
            self._usual.add_block(_at_most(changes, self._most))
            self._level.add_block(signal)
            self.value -= self._offset

    def _find_jumps(self, changes: "Any") -> None:
        excess = changes - self._usual.value * _JUMP
        self._usual.add_sample(np.minimum(changes, self._most))
        if np.max(excess) > self._floor:
            by_channel = list(excess[0])
            for channel in range(self.width):
                if max(by_channel[channel], by_channel[channel ^ 1]) > self._floor:  # or its pair's other
                    if channel not in self._waits:
                        self._held[0, channel] = self._level.value[0, channel] - self._offset[0, channel]
                    self._waits[channel] = 4 * self._span

    def _correct(self, sample: "Any") -> None:
        self._level.add_sample(sample)
        # A vector's entry makes less garbage than a matrix's.
        values, level, offset, held = sample[0], self._level.value[0], self._offset[0], self._held[0]
        waiting = list(self._waits)
        for channel in waiting:
            wait = self._waits.pop(channel)
            if wait > 1:
                self._waits[channel] = wait - 1
            if wait > 2 * self._span:
                level[channel] = values[channel]
            offset[channel] = level[channel] - held[channel]
        sample -= self._offset
        for channel in waiting:
            values[channel] = held[channel]
