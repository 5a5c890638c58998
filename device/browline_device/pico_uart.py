"""A Pico's UART whose bytes arrive by DMA. The firmware's own ring wakes the core for every fourth byte.

One channel fills the ring. At its end a second one sets the first back to the start, so the ring can have any
size and place, and no count runs out. If the reader falls a whole ring behind, it misses just that ring's
bytes, which it notices like any other gap in the stream.
"""

import sys
from array import array
from io import BytesIO

from _rp2 import DMA  # as `rp2` has it, without that module's assembler in the heap
from machine import mem32

from .compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# Of a UART's registers, which start with its data.
_CLEAR_INTERRUPT_MASK = const(0x3038)  # IMSC, at the alias that clears bits
_RECEIVE_INTERRUPTS = const(0x50)
# Of a channel's.
_WRITE_ADDRESS_AND_START = const(11)  # AL2_WRITE_ADDR_TRIG, in words
_ENABLED = const(1)
_BYTES = const(0)
_WORDS = const(2)


class PicoUart:
    """A `Port` for UART `number`, once `open` has it. Raises OSError unless two channels are free."""

    def __init__(self, number: int, ring_bytes: int) -> None:
        self._data = DMA()
        self._rewind = DMA()
        if "with RP2040" in sys.implementation._machine:
            self._base = (0x40034000, 0x40038000)[number]
            request = (21, 23)[number]  # DREQ_UARTn_RX
        else:
            self._base = (0x40070000, 0x40078000)[number]
            request = (29, 31)[number]
        ring = bytes(ring_bytes)
        file = BytesIO(ring)  # of `bytes` it makes no copy, and it reads in bulk without allocating
        self._read: Any = file.readinto
        self._seek = file.seek
        self._tell = file.tell
        self._size = ring_bytes
        self._data.read = ring  # only to learn its address
        self._start = array("i", (self._data.read,))
        self._data.config(read=self._base, write=self._start[0], count=ring_bytes)
        self._rewind.config(read=self._start, write=self._data.registers[_WRITE_ADDRESS_AND_START:], count=1)
        # Before MicroPython 1.26 an RP2350's defaults for the ring and the chain are wrong.
        pack = self._data.pack_ctrl
        common = pack(enable=0, inc_read=0, ring_size=0, ring_sel=0, chain_to=self._rewind.channel)
        self._data.ctrl = pack(default=common, size=_BYTES, treq_sel=request)
        self._rewind.ctrl = pack(default=common, size=_WORDS, inc_write=0)  # a chain to itself is none

    def open(self, uart: "Any") -> "PicoUart":
        """The firmware's `uart` goes on sending."""
        mem32[self._base + _CLEAR_INTERRUPT_MASK] = _RECEIVE_INTERRUPTS
        self.write = uart.write
        return self

    def receiving(self, run: "Callable[[Any], None]") -> "Callable[[Any], None]":
        """`run`, with the channels going for just as long.

        Up to MicroPython 1.26 not even a soft reset stops them, and they would write into a new heap.
        """

        def wrapper(wait: "Any") -> None:
            try:
                self._seek(0)
                self._data.ctrl |= _ENABLED
                self._rewind.ctrl |= _ENABLED
                self._rewind.active(True)
                run(wait)
            finally:  # Ctrl-C acts only at a branch, so a second one cannot cut this short
                self._rewind.ctrl &= ~_ENABLED  # or an aborted channel may start again: RP2350-E5
                self._data.ctrl &= ~_ENABLED
                self._rewind.active(False)
                self._data.active(False)

        return wrapper

    def any(self) -> int:
        return (self._data.write - self._start[0] - self._tell()) % self._size

    def readinto(self, buffer: "bytearray | memoryview", most: int) -> int:
        """It stops at the ring's end. `most` is from 1 to `any()`."""
        count = self._read(buffer, most)
        if not count:
            self._seek(0)
            count = self._read(buffer, most)
        return count
