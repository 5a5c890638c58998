"""The Python twin of native/step.h. A signal is stored channel after channel, `rows` values each."""

from ..compat import TYPE_CHECKING, const
from ..opcodes import Instruction
from ..words import LIMIT
from .arithmetic import log2_fixed

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..compat import Words

_WIDE = const(2)  # words in an entry of a ring, the lower first


def wrapped(value: int) -> int:
    """Its low word, with a sign."""
    return (value + 0x80000000 & 0xFFFFFFFF) - 0x80000000


class Step(Instruction):
    """One instruction, with the memory that it works on."""

    def __init__(self, code: "Words", memory: "Words", at: int, clock: int) -> None:
        super().__init__(code, at)
        self.memory = memory
        self.clock = clock
        self.saturated = 0

    def channel(self, index: int) -> "Words":
        start = self.source + index * self.rows
        return self.memory[start : start + self.rows]

    def saturate(self, value: int) -> int:
        if -LIMIT <= value <= LIMIT:
            return value
        self.saturated += 1
        return -LIMIT if value < 0 else LIMIT

    def sum_of_products(self, pair: int) -> int:
        """Over the block, of that one of the listed pairs of channels."""
        shift = self.shift
        left, right = self.listed(2 * pair, 2)
        return sum((x >> shift) * (y >> shift) for x, y in zip(self.channel(left), self.channel(right)))

    def add_to_total(self, channel: int, share: int) -> None:
        """For a target whose rings have one entry, which never ends."""
        address = self.target + _WIDE * channel
        self._store_wide(address, self.load_wide(address) + share)

    def add_to_entry(self, channel: int, total: int) -> None:
        """Add a block's share to the current entry of the target's ring."""
        if self.clock % self.blocks:
            total += self.load_wide(self._current_entry(channel))
        self.set_entry(channel, total)

    def set_entry(self, channel: int, total: int) -> None:
        self._store_wide(self._current_entry(channel), total)

    def weigh_entries(self, channel: int, taps: "Sequence[int]", end: int) -> int:
        """The weighted sum of the source's entries before `end`, as a window gives it."""
        ring = self.source + _WIDE * self.count * channel
        total = 0
        for entry, tap in enumerate(taps, end - len(taps)):
            total += tap * self.load_wide(ring + _WIDE * (entry % self.count))
        return self.log_or_shift(total)

    def log_or_shift(self, total: int) -> int:
        return log2_fixed(max(total, self.floor)) if self.floor > 0 else total >> self.shift

    def _current_entry(self, channel: int) -> int:
        return self.target + _WIDE * (channel * self.count + self.clock // self.blocks % self.count)

    def _store_wide(self, address: int, total: int) -> None:
        self.memory[address] = wrapped(total)
        self.memory[address + 1] = total >> 32

    def load_wide(self, address: int) -> int:
        return self.memory[address + 1] << 32 | self.memory[address] & 0xFFFFFFFF
