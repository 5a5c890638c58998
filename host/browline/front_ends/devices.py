"""The front-ends' rates and converter scales."""

from dataclasses import dataclass

FULL_SCALE = 2**23 - 1
MICROVOLTS_PER_COUNT = 4.5e6 / 24 / FULL_SCALE  # a Cyton at its default gain
RESTING_LIGHT = 2**20  # where replayed light starts: room for 8 times more and 4096 times less

_NEARLY_RAILED = FULL_SCALE - 2**13
VALID_COUNTS = {"eeg": (-_NEARLY_RAILED, _NEARLY_RAILED), "nirs": (2**8, _NEARLY_RAILED)}
FLAT_SECONDS = {"eeg": 0.5, "nirs": 3.0}  # no live signal holds one count for so long


@dataclass(frozen=True)
class FrontEnd:
    """`name` is that of its driver. The board filters `block` samples at a time."""

    name: str
    rate: int
    most_channels: int
    block: int


CYTON = FrontEnd("cyton", 250, 8, 25)
DAISY = FrontEnd("daisy", 125, 16, 25)
NIRS = FrontEnd("nirs", 10, 128, 1)
BY_KIND = {"eeg": (CYTON, DAISY), "nirs": (NIRS,)}
