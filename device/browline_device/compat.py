"""What differs between MicroPython and CPython."""

from array import array

TYPE_CHECKING = False

try:
    from time import ticks_diff, ticks_us  # type: ignore[attr-defined]

    from micropython import const
except ImportError:
    from time import monotonic_ns

    _TICKS_PERIOD = 1 << 30  # as on a board

    def const(value: int) -> int:
        return value

    def ticks_us() -> int:
        return monotonic_ns() // 1000 % _TICKS_PERIOD

    def ticks_diff(later: int, earlier: int) -> int:
        half = _TICKS_PERIOD // 2
        return (later - earlier + half) % _TICKS_PERIOD - half


WATCHDOG_MS = const(8192)  # the samd port rounds down to a power of two, and a Pico allows little more

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol, TypeAlias

    Words: TypeAlias = array[int]
    ReadInto: TypeAlias = Callable[[memoryview, int], int | None]  # a port's `readinto`

    class Port(Protocol):
        """A front-end's serial line, as `machine.UART` is. Asking for more than `any()` bytes would wait."""

        def any(self) -> int: ...

        def readinto(self, __buffer: bytearray | memoryview, __most: int) -> int | None: ...

        def write(self, __data: bytes | bytearray) -> int | None: ...

    class HostLine(Protocol):
        """The line to the host. Neither call waits."""

        def readinto(self, __buffer: bytearray | memoryview) -> int | None: ...

        def write(self, __data: bytes | bytearray | memoryview) -> int | None: ...


def zeros(count: int) -> "Words":
    """An array of 32-bit words."""
    # From a range, MicroPython sizes the array at once and needs no second copy.
    words = array("i", range(count))
    for index in range(count):
        words[index] = 0
    return words


def bind(owner: object, *methods: str) -> None:
    """Make methods attributes. MicroPython otherwise searches all attributes first, at every call."""
    for name in methods:
        setattr(owner, name, getattr(owner, name))
