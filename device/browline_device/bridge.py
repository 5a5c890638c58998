"""Passes the front-ends' bytes between their UARTs and the host, which can then record through the board.

Either way, a line is the stream's initial, the bytes in base64, and their CRC-32, with spaces between.
Each turn ends with a line for CLOCK: the board's microseconds, up to which all bytes have been passed on.
"""

import sys
from binascii import a2b_base64, b2a_base64, crc32

from .compat import TYPE_CHECKING, const, ticks_us

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

CLOCK = "t"
PERIOD_MS = const(20)
_CHUNK_BYTES = const(510)
_LONGEST_LINE_BYTES = const(200)


def wrap(kind: str, data: bytes) -> bytes:
    return f"{kind[0]} {b2a_base64(data).decode().strip()} {crc32(data):08x}\n".encode()


def unwrap(line: bytes) -> "tuple[str, bytes]":
    """The initial and the bytes; no bytes if the line is damaged."""
    try:
        initial, text, check = line.decode().split()
        data = a2b_base64(text)
        return initial, data if crc32(data) == int(check, 16) else b""
    except ValueError:
        return "", b""


def _send(line: bytes) -> None:
    """Unlike the runtime it waits, since the host wants every byte. If that is gone, the watchdog acts."""
    while line:
        line = line[sys.stdout.buffer.write(line) or 0 :]


def run(uarts: "dict[str, Any]", console: "Any", feed_watchdog: "Callable[[], None]") -> None:
    """`uarts` are by initial."""
    byte = bytearray(1)
    line = b""  # from the host, so far
    while True:
        feed_watchdog()
        now = ticks_us()
        for initial, uart in uarts.items():
            waiting = uart.any()
            for start in range(0, waiting, _CHUNK_BYTES):
                _send(wrap(initial, uart.read(min(waiting - start, _CHUNK_BYTES))))
        _send(wrap(CLOCK, now.to_bytes(4, "little")))
        console.wait(PERIOD_MS)
        while console.readinto(byte):
            line = line[-_LONGEST_LINE_BYTES:] + byte
            if byte == b"\n":
                initial, data = unwrap(line)
                if initial in uarts:
                    uarts[initial].write(data)
                line = b""
