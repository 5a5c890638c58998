"""Counts as the frames of a front-end, from its driver's description of them."""

import binascii

import numpy as np

from browline_device.drivers.frames import Framed
from browline_export.model.ops import Array


def big_endian(values: Array, size: int) -> Array:
    """Bytes, with `size` for each value along a new last axis."""
    return np.ascontiguousarray(values, ">i4").view(np.uint8).reshape(*values.shape, 4)[..., 4 - size :]


def pack_frames(device: Framed, counts: Array, first: int) -> Array:
    """From (samples, the device's channels) to bytes as (samples, frame length).

    `first` is the counter of the first frame.
    """
    frames = np.zeros((len(counts), device.length), np.uint8)
    for offset, _, value, _ in device.checks:
        frames[:, offset] = value
    at, mask, shift = device.counter
    counters = (first + np.arange(len(counts))) & mask
    frames[:, at : at + 2] |= big_endian(counters << shift, 2)
    places = np.add.outer(device.offsets, range(device.sample_bytes))
    frames[:, places] = big_endian(counts, device.sample_bytes)
    if device.has_crc:
        checksums = np.array([binascii.crc_hqx(frame[:-2].tobytes(), 0xFFFF) for frame in frames])
        frames[:, -2:] = big_endian(checksums, 2)
    return frames
