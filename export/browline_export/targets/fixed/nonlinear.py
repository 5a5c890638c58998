"""Scales and integers for spectra, functions of pairs, and trees."""

import math
from dataclasses import replace

import numpy as np

from browline_device import opcodes
from browline_device.opcodes import LIMIT
from browline_export.model import ops

from . import ops as fixed
from .ranges import MOST_SUM, USABLE, Range, needed_reach, require

_ONE = 2**30
_ROOT_BITS = 43.5  # the kernel's 1 / sqrt(x) has so many after the point
_MOST_NODES = 2**15  # two children's numbers share a word


def spectra(op: ops.HopSpectra, source: Range, history: int) -> tuple[fixed.HopSpectra, Range]:
    bits = min(29, 31 - op.size.bit_length())
    turn = 2 * np.pi * np.arange(op.size) / op.size
    waves = np.round(np.array([np.cos(turn), np.sin(turn)]) * 2**bits).astype(np.int64)
    amplitude = (source.bound + 2) * (op.size // 2 + 1) << bits

    def bound(shift: int) -> int:
        return 2 * op.segments * ((amplitude >> shift) + 1) ** 2

    shift = next(shift for shift in range(63) if bound(shift) * history <= MOST_SUM)
    scale = (source.scale * 2.0 ** (shift - bits)) ** 2
    return fixed.HopSpectra(op, waves, bits, shift), Range(scale, bound(shift), source.drifts)


def pairwise(op: ops.Pairwise, columns: list[Range], peak: float) -> tuple[fixed.Pairwise, Range]:
    scales = np.array([column.scale for column in columns])[op.pairs]
    extents = np.array([column.scale * column.bound for column in columns])[op.pairs]
    drifts = any(columns[index].drifts for index in op.pairs.ravel())
    left, right = scales.max(axis=0)

    def result(
        function: int, scale: float, reach: float, worst: float, shift: int = 0, ridge: int = 0
    ) -> tuple[fixed.Pairwise, Range]:
        gains = np.round(scales / [left, right] * _ONE).astype(np.int64)
        bound = min(LIMIT, math.ceil(worst / scale * LIMIT / USABLE) + 2)
        return fixed.Pairwise(function, op.pairs, gains, shift, ridge), Range(
            scale, bound, drifts, reach < worst
        )

    if op.function == "magnitude":
        return result(opcodes.MAGNITUDE, left, math.inf, extents[:, 0].max())
    if op.function in ("sum", "difference"):
        worst = extents.sum(axis=1).max()
        reach = needed_reach(worst, peak, drifts)
        left = max(left, right, reach / USABLE)
        right = left if op.function == "sum" else -left
        return result(opcodes.SUM, left, reach, worst)
    if op.function == "product":
        worst = extents.prod(axis=1).max()
        reach = needed_reach(worst, peak, drifts)
        shift = max(0, math.ceil(math.log2(reach / USABLE / (left * right))))
        return result(opcodes.PRODUCT, left * right * 2**shift, reach, worst, shift)
    if op.function == "cosine":
        left = right = max(left, right)
        function, under_root, worst = opcodes.COSINE, left**2, 1.0
        reach = worst
    else:
        function, under_root = opcodes.OVER_ROOT, right
        worst = extents[:, 0].max() / math.sqrt(max(op.ridge, right))
        reach = needed_reach(worst, peak, drifts)
    ridge, unit = max(1, round(op.ridge / under_root)), left / math.sqrt(under_root) / 2**_ROOT_BITS
    shift = max(14, math.ceil(math.log2(reach / USABLE / unit)))
    require(ridge < 2**61 and shift <= 62, "a ratio is out of range", "Check the recordings' units")
    return result(function, unit * 2**shift, reach, worst, shift, ridge)


def trees(op: ops.Trees, columns: list[Range]) -> tuple[ops.Trees, Range]:
    require(
        len(op.features) + len(op.leaves) < _MOST_NODES, "its trees are too large", "Grow fewer or lower ones"
    )
    scales = np.array([column.scale for column in columns])[op.features]
    thresholds = np.clip(np.floor(op.thresholds / scales), -LIMIT - 1, LIMIT).astype(np.int64)
    scale = (len(op.roots) * np.abs(op.leaves).max() or 1.0) / USABLE
    return replace(op, thresholds=thresholds, leaves=np.round(op.leaves / scale).astype(np.int64)), Range(
        scale, LIMIT
    )
