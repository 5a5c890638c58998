"""Each operation in integers, under the same name as in `browline_export.model.ops`.

`apply` is the host's reference. It shares no loop with the board's kernels, so each checks the other.
"""

from . import decisions, hops, narrow, packed, pointwise, samples, screening, sites
from .base import Alternative, Encoded, FixedOp, Inputs, Sizes
from .packed import PackedRing

__all__ = ["ALTERNATIVES", "BY_NAME", "Encoded", "FixedOp", "Inputs", "PackedRing", "Sizes"]

BY_NAME: dict[str, type[FixedOp]] = {
    name: value
    for module in (samples, pointwise, hops, decisions, screening, sites)
    for name, value in vars(module).items()
    if isinstance(value, type) and FixedOp in value.__mro__[1:]
}

ALTERNATIVES: dict[str, type[Alternative]] = {
    "Resample": narrow.NarrowResample,
    "Biquads": narrow.NarrowBands,
    "Affine": narrow.NarrowMix,
    "HopProducts": narrow.NarrowCovariance,
    "Tangent": narrow.NarrowTangent,
    "Window": packed.PackedWindow,
}
