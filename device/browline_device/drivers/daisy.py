"""Cyton with Daisy: 16 channels at 125 Hz. An even packet holds channels 9-16, the next one 1-8."""

from .. import states
from . import cyton
from .base import Command
from .cyton import PACKET_BYTES, packet_checks, packet_samples

_COUNTER_PARITY = [(1, 1, 0, 0), (PACKET_BYTES + 1, 1, 1, 1)]


class Driver(cyton.Driver):
    rate = 125
    channels = 16
    length = 2 * PACKET_BYTES
    checks = packet_checks(0) + packet_checks(PACKET_BYTES) + _COUNTER_PARITY
    counter = (0, 0x7F, 1)  # of pairs of packets
    longest_gap = 126
    offsets = packet_samples(PACKET_BYTES) + packet_samples(0)
    zero_is_invalid = True
    # Without a Daisy the packets look the same, so only the banner tells.
    setup = (
        Command(cyton.STOP_AND_RESET, cyton.RESET_MS, confirmation=b"On Daisy", unconfirmed=states.NO_DAISY),
    )
    start_command = b"b"
