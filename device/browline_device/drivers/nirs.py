"""Browline's own fNIRS protocol, described for builders in docs/front-ends.md."""

from ..compat import const
from .frames import Protocol

HEADER = b"\xb5\x1e\x01"  # two sync bytes and the version
_FIRST_SAMPLE = const(6)


def protocol(channels: int) -> Protocol:
    return Protocol(
        length=_FIRST_SAMPLE + 3 * channels + 2,
        checks=[(offset, 0xFF, byte, byte) for offset, byte in enumerate(list(HEADER) + [channels])],
        counter=(4, 0xFFFF, 0),
        longest_gap=600,
        sample_offsets=[_FIRST_SAMPLE + 3 * channel for channel in range(channels)],
        start_command=b"b",
        has_crc=True,
    )
