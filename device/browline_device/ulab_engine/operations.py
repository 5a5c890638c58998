"""The ulab engine's kernel for each operation, by the name that the tables give it."""

from ..compat import TYPE_CHECKING
from .counts import Change, Faults, Samples
from .decisions import Softmax, Tangent
from .hops import HopProducts, HopSums, Window
from .linear import Affine, Biquads, Resample

if TYPE_CHECKING:
    from typing import Any

_COMMON = (Samples, Change, Faults, Affine, Biquads, Resample, HopSums, HopProducts, Window, Tangent, Softmax)
_SCREENING = ("SiteFaults", "Screen", "Mute", "Steps")
_ON_SITES = ("Judge", "Fill", "Project", "Resting", "RestProducts")


def kernel_class(operation: str) -> "Any":
    """None if this runtime has none. A module that the model does not need stays out of the heap."""
    if operation in ("MixedTangent", "MixedProject"):
        operation = operation[len("Mixed") :]
    for kernel in _COMMON:
        if kernel.__name__ == operation:
            return kernel
    if operation in _SCREENING:
        from . import screening

        return getattr(screening, operation)
    if operation in _ON_SITES:
        from . import sites

        return getattr(sites, operation)
    from .features import KERNELS

    return KERNELS.get(operation)
