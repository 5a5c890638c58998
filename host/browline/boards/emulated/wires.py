"""What is soldered to an emulated board: serial lines to its UARTs, and a receiver on one of its pins."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from browline.emulation.player import Player
from browline_export.model.ops import Array

from .steps import arrival_words

_BITS_PER_BYTE = 10  # with start and stop bit
_AT_ONCE = np.zeros(1)


class Wire:
    """A serial line. Bytes cross it at its baud rate, whether or not the board is ready for them.

    With a `player`, that is its other end. Without one, what the board sends collects in `heard`.
    """

    def __init__(self, baudrate: int, player: Player | None = None) -> None:
        self.baudrate = baudrate
        self.player = player
        self.heard = b""
        self._bytes = np.zeros(0, np.int64)  # on their way
        self._times = np.zeros(0)  # at which each is whole, in microseconds from now

    def send(self, data: bytes, leaving: Array = _AT_ONCE) -> None:
        """It leaves in equal pieces, at so many microseconds from now. Each waits until the line is free."""
        if not data:
            return
        byte_micros = 1e6 * _BITS_PER_BYTE / self.baudrate
        order = np.arange(len(data))
        ready = leaving[order * len(leaving) // len(data)]
        ready[0] = max(ready[0], self._times[-1] if len(self._times) else 0)
        times = np.maximum.accumulate(ready - order * byte_micros) + (order + 1) * byte_micros
        self._bytes = np.concatenate([self._bytes, np.frombuffer(data, np.uint8)])
        self._times = np.concatenate([self._times, times])

    def arrivals(self, micros: int) -> Array:
        """Those of the next step, as `steps.Request` has them."""
        if self.player:
            self._play(self.player, micros)
        count = np.searchsorted(self._times, micros)
        words = arrival_words(self._times[:count], self._bytes[:count])
        self._bytes = self._bytes[count:]
        self._times = self._times[count:] - micros
        return words

    def _play(self, player: Player, micros: int) -> None:
        """Each frame leaves at its sample's own moment within the step."""
        before = player.samples_due
        data = player.advance(micros / 1e6, commands=self.heard)
        self.heard = b""
        taken = np.arange(int(before + 1e-6), int(player.samples_due + 1e-6)) + 1
        self.send(data, (taken - before) * 1e6 / player.emulator.rate if len(taken) else _AT_ONCE)


class _Edge(NamedTuple):
    seconds: float
    is_high: bool


class PinReceiver:
    """Reads bytes off a pin's edges, as a radio module does: 8 bits, no parity, one stop bit."""

    def __init__(self, baudrate: int) -> None:
        self._bit_seconds = 1 / baudrate
        self._edges: list[_Edge] = []

    def note(self, seconds: float, is_high: bool) -> None:
        self._edges.append(_Edge(seconds, is_high))

    def bytes_until(self, seconds: float) -> bytes:
        received = bytearray()
        while self._edges:
            start, is_high = self._edges[0]
            if start + _BITS_PER_BYTE * self._bit_seconds > seconds:
                break
            if is_high:
                del self._edges[0]
                continue
            # For the middle of each bit after the start bit, the last edge before it.
            latest = [
                bisect_right(self._edges, (start + (bit + 0.5) * self._bit_seconds, True)) - 1
                for bit in range(1, _BITS_PER_BYTE)
            ]
            *bits, stop_bit = (self._edges[at].is_high for at in latest)
            if stop_bit:
                received.append(sum(1 << place for place, is_set in enumerate(bits) if is_set))
            del self._edges[: latest[-1] + 1]
        return bytes(received)
