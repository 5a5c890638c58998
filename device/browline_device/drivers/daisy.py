"""Cyton with Daisy: 16 channels at 125 Hz. An even packet holds channels 9-16, the next one 1-8."""

from .cyton import PACKET_BYTES, packet_checks, packet_samples
from .frames import Protocol


def protocol(channels: int) -> Protocol:
    counter_parity = [(1, 1, 0, 0), (PACKET_BYTES + 1, 1, 1, 1)]
    return Protocol(
        length=2 * PACKET_BYTES,
        checks=packet_checks(0) + packet_checks(PACKET_BYTES) + counter_parity,
        counter=(0, 0x7F, 1),
        longest_gap=126,
        sample_offsets=(packet_samples(PACKET_BYTES) + packet_samples(0))[:channels],
        start_command=b"Cb",
        zero_is_invalid=True,
    )
