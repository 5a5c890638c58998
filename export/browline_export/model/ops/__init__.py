"""The operations that a model is made of, and what each means in float64.

Arrays are (rows, channels). Rows are samples up to a hop operation, entries of a ring after it, and after a
window decisions, or each decision's parts in turn. Sums run in a fixed order, without BLAS, so that no bit
depends on how the rows were chunked.
"""

from .base import Array, Context, Operation
from .decisions import (
    Mean,
    Parts,
    Softmax,
    Tangent,
    Trees,
    Window,
    floor_to_float32,
    of_eigenvalues,
    weigh_hops,
)
from .hops import HopProducts, HopSpectra, HopSums
from .pointwise import Affine, Pairwise
from .samples import Biquads, Change, Faults, Median, Resample, Samples, hold_and_origin, mirrored

Op = (
    Samples
    | Change
    | Faults
    | Biquads
    | Resample
    | Median
    | Affine
    | Pairwise
    | HopSums
    | HopProducts
    | HopSpectra
    | Window
    | Parts
    | Mean
    | Tangent
    | Trees
    | Softmax
)

__all__ = [
    "Affine",
    "Array",
    "Biquads",
    "Change",
    "Context",
    "Faults",
    "HopProducts",
    "HopSpectra",
    "HopSums",
    "Mean",
    "Median",
    "Op",
    "Operation",
    "Pairwise",
    "Parts",
    "Resample",
    "Samples",
    "Softmax",
    "Tangent",
    "Trees",
    "Window",
    "floor_to_float32",
    "hold_and_origin",
    "mirrored",
    "of_eigenvalues",
    "weigh_hops",
]
