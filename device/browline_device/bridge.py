"""Passes the front-ends' bytes between their UARTs and the host, which can then record through the board.

Either way, a line is the stream's initial, the bytes in base64, and their CRC-32, with spaces between.
"""

from binascii import a2b_base64, b2a_base64, crc32

from .compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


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


def run(uarts: "dict[str, Any]", console: "Any", feed_watchdog: "Callable[[], None]") -> None:
    """`uarts` are by initial."""
    byte, chunk, line = bytearray(1), bytearray(510), b""
    console.write(b"ready\n")
    while True:
        feed_watchdog()
        console.wait(10)
        while console.readinto(byte):
            line = line[-200:] + byte
            if byte[0] == 10:
                initial, data = unwrap(line)
                if initial in uarts:
                    uarts[initial].write(data)
                line = b""
        for initial, uart in uarts.items():
            while count := uart.readinto(chunk):
                console.write(wrap(initial, bytes(chunk[:count])))
                if count < len(chunk):
                    break
