"""The operations that a model is made of, and what each means in float64. `base.Op` says what one provides.

Arrays are (rows, channels). Rows are samples up to a hop operation, entries of a ring after it, and after a
window decisions, or each decision's parts in turn. Sums run in a fixed order, without BLAS, so that no bit
depends on how the rows were chunked.
"""

from .base import STAGES, Array, Context, Op
from .decisions import *  # noqa: F403
from .hops import *  # noqa: F403
from .pointwise import *  # noqa: F403
from .samples import *  # noqa: F403
from .screening import *  # noqa: F403
from .sites import *  # noqa: F403

__all__ = ["BY_NAME", "STAGES", "Array", "Context", "Op"]

# Every operation that the modules above list. A model file stores it under this name.
BY_NAME: dict[str, type[Op]] = {
    name: value for name, value in globals().items() if isinstance(value, type) and Op in value.__mro__[1:]
}
