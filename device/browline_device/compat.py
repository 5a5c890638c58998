"""What differs between MicroPython and CPython."""

from array import array

TYPE_CHECKING = False

try:
    from micropython import const
except ImportError:

    def const(value: int) -> int:
        return value


if TYPE_CHECKING:
    from typing import Protocol, TypeAlias

    Words: TypeAlias = array[int]

    class Port(Protocol):
        """A serial line that never blocks a reader, such as `machine.UART`."""

        def readinto(self, __buffer: bytearray | memoryview) -> int | None: ...

        def write(self, __data: bytes | bytearray) -> int | None: ...


def zeros(count: int) -> "Words":
    """An array of 32-bit words."""
    # From a range, MicroPython sizes the array at once and needs no second copy.
    words = array("i", range(count))
    for index in range(count):
        words[index] = 0
    return words
