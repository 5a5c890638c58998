"""Copies many frames' samples into a block at once, which takes a Python loop ten times as long."""

from ..compat import TYPE_CHECKING, const
from .subset import np, view

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_WORD_BYTES = const(4)
_HIGHEST_POSITIVE_BYTE = const(127)


def unpack_frames(frames: "Any", count: int, offsets: "Sequence[int]", size: int, block: "Any", row: int) -> None:
    """`frames` are `count` whole ones, with a big-endian sample of `size` bytes at each of `offsets`.

    `block` is little-endian words, channel after channel. They go to its rows from `row` on.
    """
    source, target = view(frames, np.uint8, count), view(block, np.uint8, len(offsets))
    first = 0
    while first < len(offsets):
        stop = first + 1
        while stop < len(offsets) and offsets[stop] == offsets[stop - 1] + size:
            stop += 1
        samples = source[:, offsets[first] : offsets[stop - 1] + size].T
        _widen(samples, size, target[first:stop, _WORD_BYTES * row : _WORD_BYTES * (row + count)])
        first = stop


def _widen(samples: "Any", size: int, words: "Any") -> None:
    """`samples` is (channels * size, frames), and `words` is (channels, frames * 4). Three bytes are signed."""
    words *= 0
    for place in range(size):
        column = words[:, place::_WORD_BYTES]
        column += samples[size - 1 - place :: size]
    if size == 3:
        signs = words[:, 3::_WORD_BYTES]
        signs += samples[::size] > _HIGHEST_POSITIVE_BYTE
        signs *= 255
