"""The ulab engine's kernel for each operation, by the name that the tables give it."""

from ..compat import TYPE_CHECKING
from .counts import Change, Faults, Samples
from .decisions import Softmax, Tangent
from .hops import HopProducts, HopSums, Window
from .linear import Affine, Biquads, Resample

if TYPE_CHECKING:
    from typing import Any

_COMMON = (Samples, Change, Faults, Affine, Biquads, Resample, HopSums, HopProducts, Window, Tangent, Softmax)


def kernel_class(operation: str) -> "Any":
    """None if this runtime has none."""
    if operation == "MixedTangent":
        return Tangent
    for kernel in _COMMON:
        if kernel.__name__ == operation:
            return kernel
    from .features import KERNELS  # most models need none of these, and spare the heap

    return KERNELS.get(operation)
