"""Copies many frames' samples into a block at once, which takes a Python loop ten times as long."""

from ..compat import TYPE_CHECKING
from ..kernels.wire import read_block
from .subset import np, view

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any


def next_block(reader: "Any") -> bool:
    """As `reader.next_block`, but sooner if it reads frames."""
    if not reader.is_framed:
        return reader.next_block()
    return read_block(reader.words, reader.data, reader.memory, reader.readinto, reader.landing, _unpack)


def _unpack(frames: "Any", count: int, offsets: "Sequence[int]", size: int, block: "Any", row: int) -> None:
    """`frames` are `count` whole ones, with a big-endian sample of `size` bytes at each of `offsets`.

    They go to the rows from `row` on of `block`, which is 32-bit words, channel after channel. ulab has no
    such type, so their halves are filled apart. Of three bytes, the first is signed.
    """
    channels = len(offsets)
    unsigned = view(frames, np.uint8, count).T
    signed = view(frames, np.int8, count).T
    low_halves = view(block, np.uint16, channels)[:, 2 * row : 2 * (row + count) : 2]
    high_halves = view(block, np.int16, channels)[:, 2 * row + 1 : 2 * (row + count) : 2]
    low_halves *= 0
    high_halves *= 0
    first = 0
    while first < channels:  # each run of neighbouring samples
        stop = first + 1
        while stop < channels and offsets[stop] == offsets[stop - 1] + size:
            stop += 1
        start = offsets[first]
        end = offsets[stop - 1] + size
        low = low_halves[first:stop]
        high = high_halves[first:stop]
        low += unsigned[start + size - 2 : end : size]
        low *= 256
        low += unsigned[start + size - 1 : end : size]
        if size == 3:
            high += signed[start:end:size]
        first = stop
