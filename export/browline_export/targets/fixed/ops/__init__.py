"""Each operation in integers, under the same name as in `browline_export.model.ops`.

`apply` is the host's reference. It shares no loop with the board's kernels, so each checks the other.
"""

from . import decisions, hops, pointwise, samples, screening, sites
from .base import Encoded, FixedOp, Inputs, Sizes

__all__ = ["BY_NAME", "Encoded", "FixedOp", "Inputs", "Sizes"]

BY_NAME: dict[str, type[FixedOp]] = {
    name: value
    for module in (samples, pointwise, hops, decisions, screening, sites)
    for name, value in vars(module).items()
    if isinstance(value, type) and FixedOp in value.__mro__[1:]
}
