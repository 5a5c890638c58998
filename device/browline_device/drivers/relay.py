"""A BrainFlow device or an LSL stream, whose samples the host's `browline.relay` turns into these frames."""

from ..compat import const
from .base import DARK, FULL_SCALE, NEARLY_RAILED
from .frames import Framed

_FIRST_SAMPLE = const(4)  # after two sync bytes and the counter
_SAMPLE_BYTES = const(3)


class Driver(Framed):
    needs_usb = True
    microvolts = 0.1  # which leaves room for a dry electrode's offset of 0.8 V
    counter = (2, 0xFFFF, 0)
    longest_gap = 30000
    checks = [(0, 0xFF, 0xB5, 0xB5), (1, 0xFF, 0x2E, 0x2E)]
    start_command = b"b"
    stop_command = b"s"

    def __init__(
        self, device: str = "lsl", electrodes: str = "0", pairs: str = "0", rate: str = "250"
    ) -> None:
        """`device` is as for --device. Give either `electrodes`, perhaps with their `rate`, or `pairs`."""
        self.device = device
        self.channels = int(electrodes) or 2 * int(pairs)
        if self.channels < 1:
            raise ValueError("it has no channel; give electrodes or pairs")
        if int(electrodes):
            self.rate = int(rate)
        else:
            self.kind = "nirs"
            self.rate = 10
            self.block = 1
            self.counts = (0, FULL_SCALE)
            self.valid = (DARK, NEARLY_RAILED)
        self.length = _FIRST_SAMPLE + _SAMPLE_BYTES * self.channels
        self.bytes_per_second = self.rate * self.length
        self.offsets = list(range(_FIRST_SAMPLE, self.length, _SAMPLE_BYTES))
