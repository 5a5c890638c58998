"""Whether a Pico's console can be written to without waiting. Only its USB controller's registers tell.

A poll promises room for one byte, and to poll for each costs 20,000 cycles. And if the cable is pulled while
the port is open, a poll goes on saying yes, though a write then takes half a second, or before MicroPython
1.27 never returns.
"""

from machine import mem16, mem32

from .compat import const, ticks_diff, ticks_us

PACKET_BYTES = const(63)  # after a full one of 64, an empty one would follow
# The same on the RP2040 and the RP2350.
_CONSOLE_BUFFER = 0x50100090  # the control word of endpoint 2, towards the host
_AWAITS_HOST = const(0x400)
_FRAME_NUMBER = 0x50110048  # SOF_RD

_FRAME_PATIENCE_US = const(1500)  # a host begins a frame each millisecond
_TRUSTED_US = const(1900)  # the bus is suspended 3 ms after its last frame


class PicoUsb:
    def __init__(self) -> None:
        self._frame_seen_at = ticks_us()
        self._last_frame: int | None = -1  # its number, once no more come

    def takes_a_packet(self, patience_ms: int) -> bool:
        """If the host has fetched the last one, nothing else is queued."""
        start = ticks_us()
        while mem16[_CONSOLE_BUFFER] & _AWAITS_HOST:
            if ticks_diff(ticks_us(), start) >= 1000 * patience_ms:
                return False
        return self._frames_come()

    def _frames_come(self) -> bool:
        start = ticks_us()
        if self._last_frame is None and 0 <= ticks_diff(start, self._frame_seen_at) < _TRUSTED_US:
            return True
        frame = mem32[_FRAME_NUMBER]
        while mem32[_FRAME_NUMBER] == frame:
            if frame == self._last_frame or ticks_diff(ticks_us(), start) > _FRAME_PATIENCE_US:
                self._last_frame = frame
                return False
        self._frame_seen_at = ticks_us()
        self._last_frame = None
        return True
