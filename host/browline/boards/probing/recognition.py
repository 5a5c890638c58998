"""Which drivers read the bytes that a port has sent. The drivers' own readers decide that."""

import math
import re

import numpy as np

from browline.front_ends.devices import driver_classes, front_end
from browline.front_ends.ports import HostPort
from browline_device.compat import zeros
from browline_device.drivers import chords
from browline_device.drivers.frames import Framed
from browline_device.words import MISSING
from browline_export.model.ops import Array

_FEWEST_SAMPLES = 3
_LEAST_SHARE_IN_FRAMES = 0.5  # of the bytes; the rest may be replies, or frames that were damaged
_NIRS_HEADER = re.compile(rb"\xb5\x1e\x01([\x02-\x80])")  # it ends in the number of channels
_HEGDUINO_LEVELS = 1 << 15  # a Delobotomizer has more


def fitting_drivers(heard: bytes) -> list[str]:
    """With their settings, as --eeg and --nirs take them. The likeliest is first."""
    if not heard:
        return []
    with_variants = {"chords": _chords_boards, "hegduino": _hegduinos, "nirs": _nirs_widths}
    fitting = []
    for name in driver_classes("eeg") | driver_classes("nirs"):
        if name in with_variants:
            fitting += with_variants[name](heard)
        elif len(_read(name, heard)):
            fitting.append(name)
    return fitting


def _chords_boards(heard: bytes) -> list[str]:
    """Boards with as many channels send the same frames. An amplifier rests at the middle of its range."""
    octaves_off = {}
    for board in chords.BOARDS:
        spec = f"chords:board={board}"
        counts = _read(spec, heard)
        if not len(counts):
            continue
        level = max(np.median(counts, axis=0).max(), 1)  # of the highest input, since unused ones may be 0
        if level <= max(front_end(spec).counts):
            octaves_off[spec] = abs(math.log2(level / front_end(spec).zero))
    return sorted(octaves_off, key=octaves_off.__getitem__)


def _hegduinos(heard: bytes) -> list[str]:
    """A Delobotomizer in dim light cannot be told from a HEGduino."""
    delobotomizer = "hegduino:bits=19"
    counts = _read(delobotomizer, heard)
    if not len(counts):
        return []
    if counts.max() // front_end(delobotomizer).step >= _HEGDUINO_LEVELS:
        return [delobotomizer]
    return ["hegduino", delobotomizer]


def _nirs_widths(heard: bytes) -> list[str]:
    specs = {f"nirs:pairs={ord(channels) // 2}" for channels in _NIRS_HEADER.findall(heard)}
    return [spec for spec in sorted(specs) if len(_read(spec, heard))]


def _read(spec: str, heard: bytes) -> Array:
    """Counts as (samples, channels). There are none unless the bytes are that driver's stream."""
    driver = front_end(spec)
    row = zeros(driver.channels)
    reader = driver.reader(_Replay(heard), row, 0, 1, list(range(driver.channels)))
    reader.look()
    samples = []
    while reader.next_block():
        if any(count != MISSING for count in row):
            samples.append(list(row))
    fewest = _FEWEST_SAMPLES
    if isinstance(driver, Framed):  # other bytes may look like a few of its frames by chance
        fewest = max(fewest, int(_LEAST_SHARE_IN_FRAMES * len(heard) / driver.length))
    return np.array(samples if len(samples) >= fewest else [], np.int64).reshape(-1, driver.channels)


class _Replay(HostPort):
    """Gives a reader what was heard. What the reader writes goes nowhere."""

    def __init__(self, heard: bytes) -> None:
        self._heard = heard

    def read(self, most: int = 4096) -> bytes:
        data, self._heard = self._heard[:most], self._heard[most:]
        return data

    def _send(self, data: bytes) -> int:
        return len(data)

    def close(self) -> None:
        pass
