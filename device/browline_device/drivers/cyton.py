"""OpenBCI Cyton: 8 channels at 250 Hz in 33-byte packets, with a counter but no checksum."""

from ..compat import const
from .frames import Protocol

PACKET_BYTES = const(33)


def packet_checks(start: int) -> "list[tuple[int, int, int, int]]":
    # The dongle starts a packet with 0xA0, the board's own UART with 0x41. Stop bytes run from 0xC0 up.
    return [(start, 0xFF, 0xA0, 0x41), (start + PACKET_BYTES - 1, 0xF8, 0xC0, 0xC0)]


def packet_samples(start: int) -> "list[int]":
    return [start + 2 + 3 * channel for channel in range(8)]


def protocol(channels: int) -> Protocol:
    return Protocol(
        length=PACKET_BYTES,
        checks=packet_checks(0),
        counter=(0, 0xFF, 0),
        longest_gap=254,
        sample_offsets=packet_samples(0)[:channels],
        start_command=b"cb",  # `c` switches off a Daisy, which would halve the rate
    )
