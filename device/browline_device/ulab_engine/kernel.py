"""What the operations in float share. A signal is a matrix of (rows, channels).

Each kernel writes into its own `value`, and keeps no result of ulab's: those would lie scattered over the
heap, until no large array found room.
"""

from ..compat import TYPE_CHECKING
from .subset import ZERO, blank

if TYPE_CHECKING:
    from typing import Any

    Fields = dict[str, Any]


class Kernel:
    """It is made from its node's fields in the tables, where each matrix is already an array.

    With a field "value", it shares that array with kernels whose turn is over or still to come.
    """

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        self.source = sources[0] if sources else self
        self.rows = fields["rows"]
        self.width = fields["width"]
        self.value: Any = fields["value"] if "value" in fields else blank(self.rows, self.width)

    def run(self, clock: int) -> None:
        """`clock` is the block's index in a block section, and the hop in a window section."""
        raise NotImplementedError

    def forget(self) -> None:
        """Clear what it holds of the resting reference."""
        self.value *= ZERO
