"""The Python twin of native/step.h. A signal is stored channel after channel, `rows` values each."""

from ..compat import TYPE_CHECKING, const
from ..opcodes import Instruction
from ..words import LIMIT
from .arithmetic import log2_fixed

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..compat import Words

_WIDE = const(2)  # words in an entry of a ring, the lower first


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

    def add_to_entry(self, channel: int, total: int) -> None:
        """Add a block's share to the current entry of the target's ring."""
        if self.clock % self.blocks:
            total += self._load_wide(self._current_entry(channel))
        self.set_entry(channel, total)

    def set_entry(self, channel: int, total: int) -> None:
        address = self._current_entry(channel)
        self.memory[address] = (total + 0x80000000 & 0xFFFFFFFF) - 0x80000000
        self.memory[address + 1] = total >> 32

    def weigh_entries(self, channel: int, taps: "Sequence[int]", end: int) -> int:
        """The weighted sum of the source's entries before `end`: shifted, or with a floor its logarithm."""
        ring = self.source + _WIDE * self.count * channel
        total = 0
        for entry, tap in enumerate(taps, end - len(taps)):
            total += tap * self._load_wide(ring + _WIDE * (entry % self.count))
        return log2_fixed(max(total, self.floor)) if self.floor > 0 else total >> self.shift

    def _current_entry(self, channel: int) -> int:
        return self.target + _WIDE * (channel * self.count + self.clock // self.blocks % self.count)

    def _load_wide(self, address: int) -> int:
        return self.memory[address + 1] << 32 | self.memory[address] & 0xFFFFFFFF
